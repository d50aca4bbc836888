"""The reference stage: the value that a problem's estimates are compared with."""

from dataclasses import asdict
from pathlib import Path

from mcls.errors import print_warning
from mcls.problems.reference import best_references
from mcls.study.settings import Settings
from mcls.study.stages.run import failure_named
from mcls.study.storage.tables import from_rows, write_parquet

_COLUMNS = {
    "problem": str,
    "output": int,
    "value": float,
    "uncertainty": float,
    "source": str,
    "confirmed": bool,
}


def write_reference(name: str, settings: Settings, workers: int, path: Path) -> None:
    problem = settings.problem(name)
    M = settings.definition(name).get("reference", {}).get("M")
    with failure_named(f"the reference value of {problem.name}"):
        references = best_references(problem, M, workers)
    if not all(reference.confirmed for reference in references):
        print_warning(
            f"a second method did not confirm the reference value of {name}. "
            "Give `exact:`, or more evaluations with `reference: {M: ...}`."
        )
    rows = [
        {"problem": problem.name, "output": output, **asdict(reference)}
        for output, reference in enumerate(references)
    ]
    # Not the root seed: a reference does not depend on it.
    job = {"problem": problem.name, "definition": settings.problems.get(name)}
    write_parquet(path, from_rows(rows, _COLUMNS), "references", job)
