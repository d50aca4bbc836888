"""`multilevel`: the integral of a simulation in the limit of a fine step size."""

import contextlib
import os
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError, TooFewSamples, explaining_lack_of_memory
from mcls.evaluation.levels import Difference, Levels, OutOfWork
from mcls.evaluation.model import Model
from mcls.evaluation.programs import Program
from mcls.integration.integrals import model_of
from mcls.integration.levels.result import MultilevelResult, concerns_of, result_of
from mcls.integration.tasks import checked_method, checked_seed, checked_task
from mcls.integration.to_result import flagged
from mcls.methods import MethodLike
from mcls.methods.multilevel import FIRST_LEVELS, FIRST_SIZE, Hierarchy, Term
from mcls.parsing.arguments import confidence_level, positive_number, true_or_false, whole_number
from mcls.parsing.formula import Formula
from mcls.parsing.lists import list_items
from mcls.sampling.streams import generator

_DEFAULT_WORK = 2**24
_DEFAULT_MAX_LEVEL = 20


@explaining_lack_of_memory()
def multilevel(
    f: Any,
    domain: Any,
    rtol: float | None = None,
    atol: float | None = None,
    *,
    method: MethodLike = "auto",
    cost: Callable[[int], float] | Sequence[float] | str | None = None,
    M: float | str | None = None,
    max_level: int | None = None,
    single: bool = False,
    n: int | str | None = None,
    seed: Any = None,
    level: float = 0.95,
    vectorized: bool = True,
    workers: Any = 1,
    cache: str | os.PathLike[str] | None = None,
    recheck: bool = True,
    rng: Any = None,
    **method_options: Any,
) -> MultilevelResult:
    """The integral of f(x, level) as the level goes to infinity, mostly from the coarse levels.

    The integral at the finest level is that at level 0, plus those of the differences between
    levels. The differences are small, so they need few points. mcls adds levels and points until
    the sampling error and the remaining bias together are within the tolerance.

    Parameters
    ----------
    f
        The model, `f(x, level)` for level = 0, 1, 2, ..., each finer than the last. It may be any
        function that `integrate` takes, with the level as its last argument, a formula that uses
        `level`, or a `Program` with the placeholder `{level}`. It may also be a list of models of
        x alone, from coarse to fine; the answer is then the integral of the last, without a bias.
    domain
        As for `integrate`.
    rtol, atol
        Stop once the half-width of the interval is within `rtol` × |value|, or within `atol`.
        Without either, the answer is the most accurate one for the work `M`.
    method
        The method for each term. If it has no error bar, its change with M stands in for one.
    cost
        The cost of one evaluation: a function of the level, a formula in `level`, or a list. Only
        ratios matter, apart from `M`. The default is 2**level.
    M
        The limit of work, in the units of `cost`. The default is 2**24 times the cost of level 0.
    max_level
        The finest level that may be used. The default is 20, or the last that `cost` lists.
    single
        Estimate from the finest level alone, for comparison. The differences then only bound
        its bias.
    n, seed, rng, level, vectorized, workers, cache, recheck, **method_options
        As for `integrate`; `level` is the confidence level. A number of `workers` starts that
        many processes per level of the model, whereas all levels share an executor.

    Returns
    -------
    MultilevelResult
        A `Result` that also has `bias`, `work`, `levels` and `rates`, and prints them with
        `table()`. Its status is "work-limit" or "level-limit" if that limit came before the
        tolerance, "not-converging" if the differences do not shrink, and "levels-alike" if f seems
        to ignore the level.

    References
    ----------
    M. B. Giles, Multilevel Monte Carlo path simulation, Operations Research 56 (2008) 607-617.

    Examples
    --------
    Euler's method for y' = -k y, with an uncertain k. The mean of y(1) is 1 - 1/e = 0.63212.

    >>> def decay(x, level):
    ...     steps = 2 * 2**level
    ...     return (1 - x[:, 0] / steps) ** steps
    >>> result = multilevel(decay, [(0, 1)], rtol=1e-3, method="sobol", seed=0)
    >>> result.status, result.interval[0] < 0.63212 < result.interval[1]
    ('ok', True)
    """
    domain, choice = Domain(domain), checked_method(method, method_options)
    confidence, single = confidence_level(level), true_or_false(single, "single")
    if rtol is None and atol is None and M is None:
        raise InputError("multilevel needs to know when to stop. Give rtol, atol, or the work M.")
    rtol = rtol and positive_number(rtol, "rtol")
    mean_atol = atol and positive_number(atol, "atol") / (abs(domain.volume) or 1)
    is_complete = isinstance(f, list | tuple)
    cost_of, finest = _costs_and_finest(cost, len(f) if is_complete else None, max_level)
    limit = _DEFAULT_WORK * cost_of(0) if M is None else positive_number(M, "M")
    entropy = int(generator(checked_seed(seed, rng, cache)).integers(2**63))
    label = f"multilevel(method={choice.label}{', single=true' * single})"
    if domain.volume == 0:
        zero = MultilevelResult(0.0, 0.0, (0.0, 0.0), 0, method=label, level=confidence)
        return flagged(zero, domain.doubts)

    def model_at(index: int) -> Model:
        function, args = (f[index], ()) if is_complete else _at_level(f, index)
        model = model_of(function, domain, vectorized, workers, cache, args=args, recheck=recheck)
        return models.enter_context(model)

    def new_term(index: int, alone: bool) -> Term:
        stream = np.random.SeedSequence([entropy, index, alone])
        return Term(
            Difference(levels, index, alone),
            choice,
            lambda size: checked_task(choice, domain, size, n, stream, None, confidence),
        )

    levels = Levels(model_at, cost_of, limit)
    with contextlib.ExitStack() as models:
        try:
            hierarchy = Hierarchy(new_term, finest, is_complete, single, confidence)
        except OutOfWork:
            raise TooFewSamples(
                f"the work M = {limit:g} does not pay for the first {FIRST_SIZE} or more points on "
                f"each of levels 0 to {finest if is_complete else FIRST_LEVELS - 1}. Raise M."
            ) from None
        ending = hierarchy.improve(rtol, mean_atol)
    result = result_of(hierarchy, levels, domain, confidence, label)
    concerns = concerns_of(hierarchy, ending, bool(rtol or atol), limit)
    return flagged(result, domain.doubts | concerns)


def _at_level(f: Any, level: int) -> tuple[Any, tuple[int, ...]]:
    """What to evaluate at this level, and with which further arguments."""
    if isinstance(f, Program):
        return f.with_values(level=level), ()
    if isinstance(f, str) and ".py:" not in f:
        return re.sub(r"\blevel\b", f"({level})", f), ()
    return f, (level,)


def _costs_and_finest(
    cost: Any, count: int | None, max_level: Any
) -> tuple[Callable[[int], float], int]:
    """`count` is the length of a list of models."""
    if count == 0:
        raise InputError("f is an empty list. Give the models from coarse to fine.")
    if count is not None and max_level is not None:
        raise InputError("a list of models ends with its last. Leave max_level out.")
    finest = _DEFAULT_MAX_LEVEL if count is None else count - 1
    if max_level is not None:
        finest = whole_number(max_level, "max_level", minimum=FIRST_LEVELS - 1)
    cost = "2^level" if cost is None else cost
    if isinstance(cost, str):
        cost = list_items(cost) or cost
    if isinstance(cost, list | tuple | np.ndarray):
        if len(cost) != count if count else len(cost) < FIRST_LEVELS:
            wanted = f"{count}, one per model" if count else f"at least {FIRST_LEVELS}"
            raise InputError(f"cost lists {len(cost)} numbers, but needs {wanted}.")
        finest = min(finest, len(cost) - 1)
    elif not callable(cost):
        cost = Formula(cost, ["level"])

    def cost_of(level: int) -> float:
        if isinstance(cost, Formula):
            value = float(cost(level=float(level)))
        else:
            value = cost(level) if callable(cost) else cost[level]
        return positive_number(value, f"the cost of level {level}")

    return cost_of, finest
