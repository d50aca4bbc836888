"""One cell: the call that answers a problem, and the rows that its result becomes."""

import functools
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcls.errors import InputError, LimitError, TooFewSamples
from mcls.integration.result import Result
from mcls.integration.solve import solve
from mcls.methods import MethodChoice
from mcls.methods.task import Stop
from mcls.problems import Problem
from mcls.status import Status
from mcls.study.cells import DEFAULT_DEGREE, degree_rule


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


@functools.cache
def _warn_once(message: str) -> None:
    print(f"mcls: warning: {message}", file=sys.stderr)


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
