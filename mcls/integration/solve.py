"""The one way from a problem to a result, which every entry point and every study takes.

An `Evaluator` is made for the problem's question. The method sees only that, and returns an
`Estimate`. The checks look at both, and `result_of` puts the numbers into the user's terms.
"""

import contextlib
import copy
import inspect
import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcls.approximation.least_squares import EPSILON
from mcls.approximation.surrogate import Surrogate
from mcls.domain import Domain
from mcls.errors import InputError, explaining_lack_of_memory
from mcls.evaluation.evaluator import Evaluator, Indicator, Recorded
from mcls.evaluation.model import Model, model_of
from mcls.evaluation.programs import Program
from mcls.evaluation.sources import FileFunction
from mcls.integration.answers import answers_for
from mcls.integration.checks import as_probabilities, concerns_of
from mcls.integration.problem import Problem
from mcls.integration.result import MultilevelResult, Result, flagged
from mcls.methods import Design, Estimate, MethodChoice, MethodLike, choose_method
from mcls.methods.design import ROUNDING_FLOOR
from mcls.methods.multilevel import Levels
from mcls.methods.running import run_method, task_for
from mcls.methods.task import Stop
from mcls.methods.user_functions import definition_of
from mcls.parsing.arguments import FIRST_GUESSES
from mcls.parsing.n_rules import DegreeRule
from mcls.status import Status


class Finding(NamedTuple):
    """What a method found, before the checks."""

    estimate: Estimate
    design: Design | None
    evaluator: Evaluator
    level: float
    method: str


@explaining_lack_of_memory()
def solve(
    problem: Problem,
    method: MethodChoice,
    stop: Stop,
    n: Any = None,
    seed: Any = None,
    workers: Any = 1,
    with_answers: bool = True,
) -> Result:
    return result_of(find(problem, method, stop, n, seed, workers), with_answers)


def find(
    problem: Problem,
    method: MethodChoice,
    stop: Stop,
    n: Any = None,
    seed: Any = None,
    workers: Any = 1,
) -> Finding:
    stop = _checked_stop(problem, method, stop)
    with contextlib.ExitStack() as models:
        evaluator = _evaluator(problem, method, stop, workers, models)
        domain = evaluator.domain
        atol = stop.atol and stop.atol / (abs(domain.volume) or 1)
        limits = {"level": stop.level, "rtol": stop.rtol, "atol": atol}
        if isinstance(evaluator, Levels):  # its M is work, and its terms take the degree
            task = task_for(method, domain, math.ceil(evaluator.limit), None, seed, **limits)
            task = replace(task, n_rule=None if n is None else DegreeRule(n))
        else:
            task = task_for(method, domain, stop.M, n, seed, **limits)
            evaluator.model.plan(task.budget, is_ceiling=task.has_tolerance)
        estimate, design = Estimate(np.zeros(1), np.zeros(1), is_exhaustive=True), None
        if domain.volume:
            estimate, design = run_method(method, task, evaluator)
    evaluator.require_allowed()
    return Finding(estimate, design, evaluator, stop.level, method.label)


def _checked_stop(problem: Problem, method: MethodChoice, stop: Stop) -> Stop:
    """With any tolerance from the method's options, once the three are known to go together."""
    problem.require_an_answer()
    for name, value in method.tolerances.items():
        if getattr(stop, name) not in (None, value):
            raise InputError(f"{name} is given twice, with two values.")
        stop = replace(stop, **{name: value})
    if stop.has_tolerance:
        method.require_tolerance()
    if problem.log and stop.atol is not None:
        raise InputError("with log=True give rtol, which bounds the error of the logarithm.")
    return stop


def _evaluator(
    problem: Problem, method: MethodChoice, stop: Stop, workers: Any, models: contextlib.ExitStack
) -> Evaluator:
    domain, log, imputer = problem.domain, problem.log, None
    if problem.allow_failed:
        from mcls.integration.failed_runs import imputed

        imputer = imputed
    args = problem.args if isinstance(problem.args, tuple) else (problem.args,)

    def model(f: Any, args: tuple[Any, ...]) -> Model:
        names = ("cache", "log", "recheck", "allow_failed", "retry_failed")
        options = {name: getattr(problem, name) for name in names}
        own = model_of(f, domain, problem.vectorized, workers=workers, args=args, **options)
        return models.enter_context(own)

    if method.method.needs_levels and (f := problem.at_level) is not None:
        count = len(f) if isinstance(f, list | tuple) else None
        return Levels(
            lambda level: model(*_at_level(f, level, args, domain)),
            *(domain, log, imputer, count, problem.cost, stop.M),
        )
    if problem.needs_level:
        raise InputError("the problem has levels. Use multilevel(method=..., single=true).")
    source = problem.f if isinstance(problem.f, Recorded) else model(problem.f, args)
    if not problem.is_probability:
        return Evaluator(source, domain, log, imputer)
    domain = copy.copy(domain)
    domain.volume = 1.0  # so that an integral is a mean
    return Indicator(Evaluator(source, domain, log, imputer), problem.below, problem.above)


def _at_level(
    f: Any, level: int, args: tuple[Any, ...], domain: Domain
) -> tuple[Any, tuple[Any, ...]]:
    """What to evaluate at this level, and with which further arguments."""
    if isinstance(f, list | tuple):
        return f[level], args
    if isinstance(f, Program):
        return f.with_values(level=level), args
    if isinstance(f, str) and ".py:" not in f:
        return re.sub(r"\blevel\b", f"({level})", f), args
    names: list[str] = []
    if args:
        f = FileFunction(f) if isinstance(f, str) else f
        with contextlib.suppress(TypeError, ValueError):  # compiled code may have no signature
            names = list(inspect.signature(definition_of(f)).parameters)
    if names[-1:] == ["level"]:
        return f, (*args, level)
    if "level" in names and set(names[1 : names.index("level")]) - {*domain.names, *domain.vectors}:
        raise InputError(
            "it is unclear where `args` go among f's parameters. Put `level` last, or right after "
            "one array of inputs or after parameters that have the inputs' names."
        )
    return f, (level, *args)


def result_of(finding: Finding, with_answers: bool = True) -> Result:
    """Check the estimate, scale it by the volume, add the interval, and warn of any doubt."""
    estimate, design, evaluator, level, method = finding
    domain, details, concerns = evaluator.domain, estimate.details, dict(evaluator.domain.doubts)
    has_sample = len(evaluator.failed) > 0 and not (evaluator.log or estimate.is_focused)
    numbers = _numbers(finding, has_sample)
    if not np.isfinite(numbers[0]).all():
        concerns[Status.OVERFLOW] = "the integral is beyond floating point. Rescale f."
    if evaluator.model.failures:
        from mcls.integration.failed_runs import account_of

        concerns[Status.FAILED_RUNS], account = account_of(evaluator)
        details = details | account
    if evaluator.log:
        numbers = _logarithms(numbers, estimate.log_unit)
    value, stderr, lower, upper, classic = map(evaluator.shaped, numbers)
    result = (MultilevelResult if isinstance(evaluator, Levels) else Result)(
        value=value,
        stderr=abs(stderr),
        interval=(lower, upper),
        evaluations=evaluator.evaluations,
        basis_size=estimate.basis_size,
        cond=estimate.cond,
        method=method,
        n=estimate.n,
        level=level,
        stderr_classic=abs(classic),
        details=details,
        surrogate=_surrogate(finding),
        names=domain.names,
        log=evaluator.log,
        **estimate.levels,
    )
    result = flagged(result, concerns | concerns_of(estimate, evaluator))
    if not (has_sample and with_answers):
        return result
    return replace(result, answers=answers_for(result, evaluator, design, estimate.is_exhaustive))


def _numbers(finding: Finding, has_sample: bool) -> np.ndarray:
    """The rows are the integral, its error bar, the interval's ends, and the classic error bar."""
    estimate, design, evaluator, level, _ = finding
    domain, magnitude, mean = evaluator.domain, estimate.magnitude, estimate.value
    if magnitude is None:
        magnitude = (np.abs(evaluator.values) / (evaluator.evaluations or 1)).sum(axis=0)
    magnitude = np.maximum(magnitude, np.abs(mean))
    classic = np.nan if estimate.stderr_classic is None else estimate.stderr_classic
    with np.errstate(over="ignore", invalid="ignore"):
        stderr, classic = (
            np.maximum(own, ROUNDING_FLOOR * magnitude) for own in (estimate.stderr, classic)
        )
        half_width = replace(estimate, magnitude=magnitude).half_width(level)
        numbers = np.array([mean, stderr, mean - half_width, mean + half_width])
        if has_sample and not evaluator.is_complex:
            numbers = as_probabilities(
                numbers, evaluator.values, domain, level, design, estimate.is_exhaustive
            )
        if evaluator.is_event:
            numbers[[0, 2, 3]] = numbers[[0, 2, 3]].clip(0, 1)
        rows = [0, 1, 2, 3] if domain.volume > 0 else [0, 1, 3, 2]
        return np.vstack([numbers[rows], classic]) * domain.volume + 0.0  # no negative zero


def _logarithms(numbers: np.ndarray, log_unit: np.ndarray | None) -> np.ndarray:
    """The same rows for the logarithm of the integral."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value, lower, upper = np.log(np.maximum(numbers[[0, 2, 3]], 0)) + (
            0 if log_unit is None else log_unit
        )
        stderr, classic = np.abs(numbers[[1, 4]] / numbers[0])
    # A log f of -1e5 is itself rounded to about 1e-11.
    rounding = 4 * EPSILON * np.abs(np.nan_to_num(value, neginf=0))
    return np.array([value, stderr + rounding, lower - 2 * rounding, upper + 2 * rounding, classic])


def _surrogate(finding: Finding) -> Surrogate | None:
    """Of f itself. The fit of a logarithm is in a unit of its own, and so is none."""
    estimate, design, evaluator, _, _ = finding
    expansion = None if evaluator.log else estimate.expansion
    if expansion is not None and isinstance(evaluator, Indicator):
        values = evaluator.inner.values
        expansion = None if design is None else design.estimate(values, evaluator.domain).expansion
    if expansion is None:
        return None
    return Surrogate(evaluator.domain, expansion.mapped(evaluator.recombine))


def checked_method(method: MethodLike, options: dict[str, Any]) -> MethodChoice:
    """Like `choose_method`, but it knows what other libraries call our arguments."""
    try:
        return choose_method(method, **options)
    except InputError as error:
        for name, value in options.items():
            guess = "breaks" if name == "points" and not isinstance(value, str) else name
            if guess in FIRST_GUESSES and f"no option {name!r}" in str(error):
                raise InputError(f"there is no argument {name}. {FIRST_GUESSES[guess]}") from None
        raise


def checked_seed(seed: Any, rng: Any, cache: object) -> Any:
    if seed is not None and rng is not None:
        raise InputError("rng is another name for seed: give only one of them.")
    seed = rng if seed is None else seed
    # Fresh points would find nothing in the cache, and an interrupted run could never resume.
    return 0 if seed is None and cache is not None else seed
