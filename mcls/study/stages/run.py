"""The run stage: compute a block of cells of one curve."""

import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mcls.errors import InputError, IntegrationWarning, LimitError, TooFewSamples
from mcls.evaluation.failures import own_traceback
from mcls.integration import integrate
from mcls.methods import MethodChoice
from mcls.problems import Problem
from mcls.result import Result
from mcls.study.cells import DEFAULT_DEGREE, Curve, degree_rule, n_rule_label
from mcls.study.options import plain_options
from mcls.study.settings import Settings
from mcls.study.storage.tables import from_rows, write_parquet

COLUMNS = {
    **dict.fromkeys(["problem"], str),
    **dict.fromkeys(["d", "output"], int),
    **dict.fromkeys(["method", "n_rule"], str),
    **dict.fromkeys(["n", "basis_size", "M", "seed", "evaluations"], int),
    **dict.fromkeys(["estimate", "stderr", "stderr_classic", "lower", "upper", "cond"], float),
    **dict.fromkeys(["status"], str),
    **dict.fromkeys(["seconds", "acceptance_rate", "expected_slope"], float),
}


def run_cells(
    asked: Curve, sizes: Sequence[int], seeds: range, settings: Settings, workers: int, path: Path
) -> None:
    problem = settings.problem(asked.problem)
    method = settings.method(asked.method)
    n_rule = n_rule_label(asked.n_rule or DEFAULT_DEGREE) if method.method.uses_degree else ""
    curve = Curve(problem.name, method.label, n_rule)
    d = problem.domain.d
    shared = {**curve._asdict(), "d": d, "expected_slope": method.slope(d)}
    # The seeds of a study give the spread, so all of M goes into one set of points.
    method = method.with_default("replicates", 1)
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IntegrationWarning)  # the status column says it
        for M in sizes:
            for seed in seeds:
                with failure_named(f"the cell {curve.cell_name(M, seed)}"):
                    entropy = curve.entropy(settings.seed, M, seed)
                    outputs = _cell(problem, method, n_rule, M, entropy, workers)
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


def _cell(
    problem: Problem, method: MethodChoice, n_rule: str, M: int, entropy: int, workers: int
) -> list[dict[str, Any]]:
    """One row per output. A cell that cannot exist has one row, with no output number."""
    n = None

    def estimate(f: Callable[..., Any], **evaluation: Any) -> Result:
        seed = np.random.SeedSequence(entropy)
        return integrate(f, problem.domain, method, M=M, n=n, seed=seed, **evaluation)

    try:
        if n_rule not in ("", DEFAULT_DEGREE):
            n = degree_rule(n_rule)(M)
        start = time.perf_counter()
        result = estimate(
            problem.f, vectorized=problem.vectorized, workers=workers, cache=problem.cache
        )
    except TooFewSamples:
        return [{"status": "M-too-small", "n": n}]
    except LimitError:
        return [{"status": "too-large", "n": n}]
    except InputError as error:
        if isinstance(error, MemoryError) or not _refuses_any_model(estimate, error):
            raise
        _warn_once(f"{method.label} is undefined on {problem.name}: {error}")
        return [{"status": "undefined", "n": n}]
    return _rows(result, time.perf_counter() - start)


def _refuses_any_model(estimate: Callable[..., Result], error: InputError) -> bool:
    """Whether the error comes before f is called, as for a closed rule on an infinite axis."""

    def stop(x: np.ndarray) -> None:
        raise InterruptedError

    try:
        estimate(stop)
    except (InputError, InterruptedError) as again:
        return str(again) == str(error)
    return False


@functools.cache
def _warn_once(message: str) -> None:
    print(f"mcls: warning: {message}", file=sys.stderr)


def _rows(result: Result, seconds: float) -> list[dict[str, Any]]:
    if np.iscomplexobj(result.value):
        raise InputError("a study takes real values. Return the two parts as two outputs.")
    shared = {
        "n": result.n,
        "basis_size": result.basis_size,
        "evaluations": result.evaluations,
        "cond": result.cond,
        "status": result.status,
        "seconds": seconds,
        "acceptance_rate": result.details.get("acceptance_rate"),
    }
    names = ("estimate", "stderr", "stderr_classic", "lower", "upper")
    outputs = np.broadcast(result.value, result.stderr, result.stderr_classic, *result.interval)
    return [
        {**shared, "output": output, **dict(zip(names, values, strict=True))}
        for output, values in enumerate(outputs)
    ]
