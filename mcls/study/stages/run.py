"""The run stage: compute a block of cells of one curve."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path

from mcls.errors import InputError, IntegrationWarning
from mcls.evaluation.failures import own_traceback
from mcls.study.cells import DEFAULT_DEGREE, Curve, n_rule_label
from mcls.study.options import plain_options
from mcls.study.settings import Settings, is_multilevel
from mcls.study.stages.cell import cell_rows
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
