"""The aggregate stage: join runs to their references, and summarise over the seeds."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from mcls.atomic import atomically
from mcls.errors import InputError
from mcls.parsing.spec import format_value, parse_spec
from mcls.plots.columns import columns_for
from mcls.study.cells import Curve
from mcls.study.stages.summary import summarise
from mcls.study.storage import pages
from mcls.study.storage.tables import provenance, read_parquet, read_parquets, write_parquet

_NAMES = list(Curve._fields)
_WHOLE_NUMBERS = ["n", "basis_size", "evaluations"]
_SHOWN = [
    *("method", "n_rule", "M", "evaluations", "status", "rmse", "error_median", "bias"),
    *("cond_median", "coverage", "slope", "expected_slope"),
]
_REFERENCE_COLUMNS = {
    "value": "reference",
    "uncertainty": "reference_uncertainty",
    "confirmed": "reference_confirmed",
}


def aggregate(runs: Sequence[Path], references: Sequence[Path], folder: Path) -> None:
    """Write errors.parquet and the summaries in `folder`. Curves keep the order of `runs`."""
    tables = [read_parquet(path, "run") for path in runs]
    jobs = [provenance(table.schema)["settings"] for table in tables]
    settings = {
        "seed": sorted({job["seed"] for job in jobs}),
        "problems": {name: entry for job in jobs for name, entry in job["problems"].items()},
        "methods": {name: entry for job in jobs for name, entry in job.get("methods", {}).items()},
        "runs": list(map(str, runs)),
        "references": list(map(str, references)),
    }
    cells = pa.concat_tables(tables, promote_options="default").to_pandas()
    del tables
    known = read_parquets(references, "references").to_pandas()
    errors = _with_options(_with_errors(cells, known), jobs)
    del cells
    summary = summarise(errors)
    table = pa.Table.from_pandas(errors, preserve_index=False)
    write_parquet(folder / "errors.parquet", table, "errors", settings)
    with atomically(folder / "summary.csv") as partial:
        summary.to_csv(partial, index=False, lineterminator="\n")
    pages.write_page(folder / "summary.html", _shown(summary))


def _shown(summary: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """A table for each problem and output, of the main columns that hold anything."""

    def text(value: object) -> str:
        return "" if pd.isna(value) else f"{value:.3g}" if isinstance(value, float) else str(value)

    for (problem, output), rows in summary.groupby(["problem", "output"], sort=False):
        name = f"{problem}, output {output}" if summary["output"].any() else problem
        value, uncertainty = rows[["reference", "reference_uncertainty"]].iloc[0]
        heading = f"{name}: reference {value}" + (f" ± {uncertainty:.1e}" if uncertainty else "")
        main = rows[_SHOWN].dropna(axis="columns", how="all").astype(object)
        yield heading, pages.table(main.columns, (map(text, row) for row in main.to_numpy()))


def _with_errors(cells: pd.DataFrame, references: pd.DataFrame) -> pd.DataFrame:
    references = references[["problem", "output", *_REFERENCE_COLUMNS]].drop_duplicates()
    cells = cells.assign(curve=cells.groupby(_NAMES, sort=False).ngroup())
    _check_outputs(cells, references)
    # A cell that cannot exist never called the model, so only now can it get a row per output.
    impossible = cells["output"].isna()
    if impossible.any():
        rows = cells[impossible].drop(columns="output").merge(references[["problem", "output"]])
        cells = pd.concat([cells[~impossible], rows]).astype({"output": int})
    order = ["curve", "output", "M", "seed"]
    if cells.duplicated(order).any():
        cell = cells[cells.duplicated(order)].iloc[0]
        name = Curve(*cell[_NAMES]).cell_name(cell["M"], cell["seed"])
        raise InputError(f"two run files hold the cell {name}. Name only one of them.")
    errors = cells.sort_values(order).drop(columns="curve")
    errors = errors.merge(references.rename(columns=_REFERENCE_COLUMNS), how="left")
    errors["error"] = (errors["estimate"] - errors["reference"]).abs()
    # These come after the columns of mcls 0.1, whose run files lack them.
    work = errors.pop("work") if "work" in errors else errors["evaluations"]
    errors["work"] = work.fillna(errors["evaluations"]).astype(float)
    errors["cpu_seconds"] = errors.pop("cpu_seconds") if "cpu_seconds" in errors else math.nan
    return errors.astype(dict.fromkeys(_WHOLE_NUMBERS, "Int64"))


def _with_options(errors: pd.DataFrame, jobs: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    labels = {owner: errors[owner].unique() for owner in ("problem", "method")}
    # A label leaves out the defaults. A run file has them, unless it is from mcls 0.1.
    options = {
        (owner, label): parse_spec(label).options for owner in labels for label in labels[owner]
    }
    for job, owner in itertools.product(jobs, labels):
        options.get((owner, job.get(owner)), {}).update(job.get(f"{owner}_options", {}))
    for name, (owner, option) in columns_for(*labels.values()).items():
        values = pd.Series({label: options[owner, label].get(option) for label in labels[owner]})
        values = values.convert_dtypes()
        if values.dtype == object:  # numbers beside words, which parquet cannot hold
            values = values.map(format_value, na_action="ignore")
        errors[name] = errors[owner].map(values)
    return errors


def _check_outputs(cells: pd.DataFrame, references: pd.DataFrame) -> None:
    counts = references["problem"].value_counts()
    for problem, last in cells.groupby("problem")["output"].max().items():
        if problem not in counts:
            raise InputError(f"no reference for {problem}. Make it with `mcls stage reference`.")
        if pd.notna(last) and counts[problem] != last + 1:
            raise InputError(
                f"the problem {problem} has {last + 1:.0f} output(s) but {counts[problem]} "
                "reference value(s). Give `exact:` one value per output."
            )
