"""The aggregate stage: join runs to their references, and summarise over the seeds."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mcls.atomic import atomically
from mcls.errors import InputError
from mcls.parsing.spec import format_value, parse_spec
from mcls.plots.columns import columns_for
from mcls.status import Status
from mcls.study.cells import Curve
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

_CURVE = ["problem", "d", "output", "method", "n_rule"]
_NORMAL_975 = 1.959963984540054
# An error within these multiples of rounding, or of the reference's uncertainty, has no slope.
_ROUNDING_FLOOR = 100 * np.finfo(float).eps
_UNCERTAINTY_FLOOR = 3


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


def summarise(errors: pd.DataFrame) -> pd.DataFrame:
    """One row per curve and M. It holds no run times, so that equal studies give equal files."""
    group = errors.groupby([*_CURVE, "M"], sort=False).ngroup()
    cells = _per_cell(errors, group).groupby(group)
    columns = errors.groupby(group)
    summary = columns[[*_CURVE, "M"]].first()
    for name in _WHOLE_NUMBERS:
        summary[name] = columns[name].median().round().astype("Int64")
    summary["seeds"] = columns.size()
    summary["failed"] = summary["seeds"] - columns["estimate"].count()
    summary["status"] = _status(errors, group)
    summary["reference"] = columns["reference"].first()
    summary["reference_uncertainty"] = columns["reference_uncertainty"].first()
    summary["mean"] = columns["estimate"].mean()
    summary["bias"] = cells["deviation"].mean()
    summary["rmse"] = np.sqrt(cells["scaled_square"].mean()) * columns["error"].max()
    summary["mse"] = summary["rmse"] ** 2
    summary["error_q25"] = columns["error"].quantile(0.25)
    summary["error_median"] = columns["error"].median()
    summary["error_q75"] = columns["error"].quantile(0.75)
    summary["cond_median"] = columns["cond"].median()
    summary["stderr_median"] = columns["stderr"].median()
    summary["interval_width"] = cells["width"].median()
    summary["coverage"] = cells["covered"].mean()
    summary["coverage_classic"] = cells["covered_classic"].mean()
    summary["work"] = columns["work" if "work" in errors else "evaluations"].median()
    summary["slope"] = np.nan
    for _, curve in summary.groupby(_CURVE):
        summary.loc[curve.index, "slope"] = _slope(curve)
    summary["expected_slope"] = columns["expected_slope"].first()
    summary["work"] = summary.pop("work")  # after the columns of mcls 0.1, which keep their places
    for name in option_columns(errors):
        summary[name] = columns[name].first()
    return summary.reset_index(drop=True)


def _per_cell(errors: pd.DataFrame, group: pd.Series) -> pd.DataFrame:
    error, reference = errors["error"], errors["reference"]
    width = errors["upper"] - errors["lower"]
    classic = errors["stderr_classic"]
    # Scaled, since the square of an error of 1e-200 is no float.
    largest = error.groupby(group).transform("max")
    covered = reference.between(errors["lower"], errors["upper"])
    return pd.DataFrame(
        {
            "deviation": errors["estimate"] - reference,
            "scaled_square": (error / largest.where(largest.between(0, np.inf, "neither"), 1)) ** 2,
            "width": width,
            "covered": covered.astype(float).where(width.notna()),
            "covered_classic": (error <= _NORMAL_975 * classic)
            .astype(float)
            .where(classic.notna()),
        }
    )


def _status(errors: pd.DataFrame, group: pd.Series) -> pd.Series:
    """The commonest status other than "ok", if there is one."""
    confirmed = errors["reference_confirmed"].groupby(group).first()
    status = confirmed.map({True: Status.OK, False: Status.UNCONFIRMED_REFERENCE})
    doubtful = errors["status"] != Status.OK
    pairs = pd.DataFrame({"group": group[doubtful], "status": errors["status"][doubtful]})
    counts = pairs.groupby(["group", "status"]).size().reset_index(name="count")
    commonest = counts.sort_values("count", ascending=False, kind="stable").drop_duplicates("group")
    status[commonest["group"].to_numpy()] = commonest["status"].to_numpy()
    return status


def _slope(curve: pd.DataFrame) -> float:
    """Of log RMSE against log work, which is the evaluations unless the model has levels."""
    rmse = curve["rmse"].to_numpy(float)
    work = curve["work"].to_numpy(float, na_value=np.nan)
    floor = max(
        _ROUNDING_FLOOR * abs(curve["reference"].iloc[0]),
        _UNCERTAINTY_FLOOR * curve["reference_uncertainty"].iloc[0],
    )
    usable = np.isfinite(rmse) & (rmse > floor) & (work > 0)
    if len(set(work[usable])) < 2:
        return np.nan
    return float(np.polyfit(np.log(work[usable]), np.log(rmse[usable]), 1)[0])


def option_columns(table: pd.DataFrame) -> list[str]:
    """The columns of a table of cells, or of its summary, that hold options."""
    columns = columns_for(table["problem"].unique(), table["method"].unique())
    return [name for name in columns if name in table]
