"""The run stage: compute a block of cells of one curve."""

import functools
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcls.errors import InputError, IntegrationWarning, LimitError, TooFewSamples, print_warning
from mcls.evaluation.failures import own_traceback
from mcls.integration.result import Result
from mcls.integration.solve import solve
from mcls.methods import MethodChoice
from mcls.methods.task import Stop
from mcls.problems import Problem
from mcls.status import Status
from mcls.study.cells import DEFAULT_DEGREE, Curve, degree_rule, n_rule_label
from mcls.study.settings import Settings, is_multilevel
from mcls.study.storage.tables import from_rows, write_parquet

COLUMNS = {
    **dict.fromkeys(["problem"], str),
    **dict.fromkeys(["d", "output"], int),
    **dict.fromkeys(["method", "n_rule"], str),
    **dict.fromkeys(["n", "basis_size", "M", "seed", "evaluations"], int),
    **dict.fromkeys(["estimate", "stderr", "stderr_classic", "lower", "upper", "cond"], float),
    **dict.fromkeys(["status"], str),
    **dict.fromkeys(["work", "seconds", "cpu_seconds", "acceptance_rate", "expected_slope"], float),
}
_warn_once = functools.cache(print_warning)


def run_cells(
    asked: Curve, sizes: Sequence[int], seeds: range, settings: Settings, workers: int, path: Path
) -> None:
    problem = settings.problem(asked.problem)
    method = settings.method(asked.method)
    n_rule = n_rule_label(asked.n_rule or DEFAULT_DEGREE) if method.method.uses_degree else ""
    curve = Curve(problem.name, method.label, n_rule)
    d = problem.domain.d
    shared = {**curve._asdict(), "d": d, "expected_slope": method.slope(d)}
    # The seeds give the spread, so M goes into one set of points, unless a tolerance needs a bar.
    method = method if method.tolerances else method.with_default("replicates", 1)
    called = method
    if is_multilevel(curve.method):  # the method inside it may be the user's
        inner = settings.method(method.options["method"])
        called = replace(method, options=method.options | {"method": inner})
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IntegrationWarning)  # the status column says it
        for M in sizes:
            for seed in seeds:
                with failure_named(f"the cell {curve.cell_name(M, seed)}"):
                    entropy = curve.entropy(settings.seed, M, seed)
                    outputs = cell_rows(problem, called, n_rule, M, entropy, workers)
                # One look at whether the cache is still right serves the whole job.
                problem = replace(problem, recheck=False)
                rows += [{**shared, "M": M, "seed": seed, **output} for output in outputs]
    job = {
        **curve._asdict(),
        "options": method.options,
        "problem_options": plain_options(problem.options),
        "method_options": plain_options(method.method.defaults | method.fallbacks | method.options),
        "M": list(sizes),
        "seeds": [seeds[0], seeds[-1]],
        **asdict(settings.only(problem.name, method=curve.method)),
    }
    write_parquet(path, from_rows(rows, COLUMNS), "run", job)


@contextmanager
def failure_named(work: str) -> Iterator[None]:
    """Add `work` and the remedy to an error; one from the user's code keeps its traceback."""
    remedy = "Once that is put right, run the study again; finished jobs are kept."
    try:
        yield
    except MemoryError as error:
        raise InputError(
            f"{work} ran out of memory.\n{own_traceback(error) or ''}Run fewer jobs at once (-j), "
            "lower M or n, or on a cluster raise `mem_mb` under the sweep's `resources`. Then run "
            "the study again; finished jobs are kept."
        ) from None
    except InputError as error:
        raise InputError(f"in {work}: {error} {remedy}") from None
    except Exception as error:
        if shown := own_traceback(error):
            raise InputError(f"in {work}, your code failed:\n{shown}{remedy}") from None
        error.add_note(f"mcls: this happened in {work}. {remedy}")
        raise


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that a table can hold."""
    return {name: value for name, value in options.items() if isinstance(value, int | float | str)}


def cell_rows(
    problem: Problem, method: MethodChoice, n_rule: str, M: int, entropy: int, workers: int
) -> list[dict[str, Any]]:
    """One row per output. A cell that cannot exist has one row, with no output number."""
    n = None

    def answer(asked: Problem, workers: int = 1) -> Result:
        seed = np.random.SeedSequence(entropy)
        return solve(asked, method, Stop(M), n, seed, workers, with_answers=False)

    try:
        if n_rule not in ("", DEFAULT_DEGREE):
            n = degree_rule(n_rule)(M)
        start, cpu_start = time.perf_counter(), time.process_time()
        result = answer(problem, workers)
    except TooFewSamples:
        return [{"status": Status.M_TOO_SMALL, "n": n}]
    except LimitError:
        return [{"status": Status.TOO_LARGE, "n": n}]
    except InputError as error:
        if isinstance(error, MemoryError) or not _refuses_any_model(answer, problem, error):
            raise
        _warn_once(f"{method.label} is undefined on {problem.name}: {error}")
        return [{"status": Status.UNDEFINED, "n": n}]
    return _rows(result, time.perf_counter() - start, time.process_time() - cpu_start)


def _refuses_any_model(
    answer: Callable[[Problem], Result], problem: Problem, error: InputError
) -> bool:
    """Whether the error comes before f is called, as for a closed rule on an infinite axis."""

    def stop(points: np.ndarray, level: int = 0, /) -> None:
        raise InterruptedError

    at_level = problem.at_level and stop
    stand_in = replace(problem, f=stop, at_level=at_level, args=(), cache=None, allow_failed=0)
    try:
        answer(stand_in)
    except (InputError, InterruptedError) as again:
        return str(again) == str(error)
    return False


def _rows(result: Result, seconds: float, cpu_seconds: float) -> list[dict[str, Any]]:
    if np.iscomplexobj(result.value):
        raise InputError("a study takes real values. Return the two parts as two outputs.")
    shared = {
        "n": result.n,
        "basis_size": result.basis_size,
        "evaluations": result.evaluations,
        "work": getattr(result, "work", result.evaluations),
        "cond": result.cond,
        "status": result.status,
        "seconds": seconds,
        "cpu_seconds": cpu_seconds,
        "acceptance_rate": result.details.get("acceptance_rate"),
    }
    names = ("estimate", "stderr", "stderr_classic", "lower", "upper")
    outputs = np.broadcast(result.value, result.stderr, result.stderr_classic, *result.interval)
    return [
        {**shared, "output": output, **dict(zip(names, values, strict=True))}
        for output, values in enumerate(outputs)
    ]
