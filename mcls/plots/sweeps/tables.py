"""The kinds of figure that are tables of numbers."""

import numpy as np
import pandas as pd

from mcls.plots.page import labels
from mcls.plots.page.table import Block, TextTable
from mcls.plots.sweeps.curves import (
    PlottedCurve,
    SweepTables,
    at_size,
    curves_of,
    grouped,
    size_note,
)
from mcls.plots.sweeps.traces import flag_coarse_reference

_MOST_REFERENCES = 50
_MOST_COLUMNS = 6
_FLAG = " †"
# Each with its name as a heading and as a title.
_MSE_COLUMNS = {
    "rmse": ("MSE", "Mean squared error"),
    "rms_stderr": ("mean stderr²", "Mean of stderr², which predicts it"),
    "interval_width": ("95% width", "Median width of the 95% interval"),
    "evaluations": ("evaluations", "Evaluations of f"),
}


def mse_table(sweep: SweepTables, *, M: int | str) -> TextTable:
    rows = at_size(sweep.summary_with_rms_stderr(), M)
    rows = flag_coarse_reference(rows, rows["rmse"])
    columns = dict(_MSE_COLUMNS)
    if (rows["evaluations"] == rows["M"]).all():
        del columns["evaluations"]
    notes = [size_note(rows)]
    if (seeds := rows["seeds"].min()) > 2:
        share = np.sqrt(2 / seeds)
        notes.append(f"A random method's MSE has a sampling error of about {share:.0%}.")
    if rows["interval_width"].isna().any():
        notes.append(f"{labels.MISSING}: no result, or a method without an error bar.")
    return TextTable(_mse_blocks(curves_of(rows, sweep), columns), notes, _explained_flags(rows))


def _mse_blocks(curves: list[PlottedCurve], columns: dict[str, tuple[str, str]]) -> list[Block]:
    """One block for a lone problem; or else one per quantity, with the problems side by side."""
    subjects, by_method = list(grouped(curves, "subject")), grouped(curves, "label")

    def block(title: str, heading: list[str], entries: list[tuple[str, str]]) -> Block:
        rows = [
            [label, *(_entry(own, subject, column) for subject, column in entries)]
            for label, own in by_method.items()
        ]
        return Block(title, ["method", *heading], rows)

    if len(subjects) == 1:
        heading = [short for short, _ in columns.values()]
        return [block(subjects[0], heading, [(subjects[0], column) for column in columns])]
    parts = [subjects[i : i + _MOST_COLUMNS] for i in range(0, len(subjects), _MOST_COLUMNS)]
    return [
        block(title, shown, [(subject, column) for subject in shown])
        for column, (_, title) in columns.items()
        for shown in parts
    ]


def estimate_table(sweep: SweepTables) -> TextTable:
    seed = sweep.cells["seed"].min()
    first = sweep.cells[sweep.cells["seed"] == seed]
    subjects = grouped(curves_of(first, sweep), "subject")
    heading = ["M", "evaluations", "estimate", "error", "relative error", "95% interval"]
    blocks = [
        Block(
            f"{subject}: {curve.label}" if len(subjects) > 1 else curve.label,
            heading,
            [_run(row, curve.rows["error"].min()) for _, row in curve.rows.iterrows()],
        )
        for subject, curves in subjects.items()
        for curve in curves
    ]
    notes = [f"Seed {seed}."]
    for subject, curves in list(subjects.items())[:_MOST_REFERENCES]:
        reference, uncertainty = curves[0].rows.iloc[0][["reference", "reference_uncertainty"]]
        within = f" ± {labels.scientific(uncertainty, 1)}" if uncertainty > 0 else ""
        digits = _digits_to(uncertainty, reference)
        notes.append(f"Reference for {subject}: {reference:.{digits}g}{within}.")
    return TextTable(blocks, notes, _explained_flags(first))


def _entry(curves: list[PlottedCurve], subject: str, column: str) -> str:
    for curve in curves:
        if curve.subject == subject:
            row = curve.rows.iloc[0]
            if column == "evaluations" and pd.notna(row[column]):
                return f"{row[column]:,.0f}"
            if column in ("rmse", "rms_stderr"):
                return labels.square(row[column]) + (_flag(row) if column == "rmse" else "")
            return labels.scientific(row[column])
    return ""


def _digits_to(error: float, value: float) -> int:
    """Enough to show where a number with this error leaves the value."""
    with np.errstate(all="ignore"):
        relative = np.divide(error, abs(value))
        return int(np.clip(np.nan_to_num(1.9 - np.log10(relative)), 3, 16))


def _run(row: pd.Series, least_error: float) -> list[str]:
    digits = _digits_to(least_error, row["reference"])
    size = f"{row['M']:,}{_flag(row)}"
    if pd.isna(row["estimate"]):
        return [size, *[labels.MISSING] * 5]
    relative = row["error"] / abs(row["reference"]) if row["reference"] else np.nan
    lower, upper = (labels.decimal(row[end], digits) for end in ("lower", "upper"))
    return [
        size,
        f"{int(row['evaluations']):,}",
        labels.decimal(row["estimate"], digits),
        labels.scientific(row["error"]),
        labels.decimal(relative, 2) if 0.001 <= relative < 1 else labels.scientific(relative),
        labels.MISSING if pd.isna(row["lower"]) else f"[{lower}, {upper}]",
    ]


def _flag(row: pd.Series) -> str:
    return "" if row["status"] == "ok" else _FLAG


def _explained_flags(rows: pd.DataFrame) -> list[str]:
    statuses = sorted(set(rows["status"]) - {"ok"})
    return [f"{_FLAG.strip()} Flagged: {', '.join(statuses)}."] if statuses else []
