"""Tables, set as figures so that they go into a paper or the report like the others."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcls.plots import labels
from mcls.plots.panels import Curve, curves_of, grouped, seed_count
from mcls.plots.sheet import EDGE, Sheet, text_width
from mcls.plots.style import INK

_ROW_HEIGHT = 0.185
_MOST_ROWS = 150
_MOST_COLUMNS = 6
_FLAG = " †"


@dataclass
class _Block:
    heading: list[str]
    rows: list[list[str]]


def mse_table(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    largest = summary[summary["M"] == summary["M"].max()]
    curves = curves_of(largest)
    subjects = list(grouped(curves, "subject"))
    by_method = grouped(curves, "label")
    blocks = []
    for column, name in (
        ("mse", "Mean squared error"),
        ("interval_width", "Width of the 95% interval"),
    ):
        for start in range(0, len(subjects), _MOST_COLUMNS):
            shown = subjects[start : start + _MOST_COLUMNS]
            rows = [
                [label, *(_entry(own, subject, column) for subject in shown)]
                for label, own in by_method.items()
            ]
            blocks.append(_Block([name, *shown], rows))
    sheet = _set_table(blocks)
    sheet.note(f"M = {largest['M'].iloc[0]:,}; {seed_count(largest)}.")
    if largest["interval_width"].isna().any():
        sheet.note(f"{labels.MISSING}: no result, or a method without an error bar.")
    _explain_flags(sheet, largest)
    return sheet


def estimate_table(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    seed = table["seed"].min()
    first = table[table["seed"] == seed]
    subjects = grouped(curves_of(first), "subject")
    heading = ["evaluations", "estimate", "error", "relative error", "95% interval"]
    blocks = [
        _Block(
            [f"{subject}: {curve.label}" if len(subjects) > 1 else curve.label, *heading],
            [_run(row) for _, row in curve.rows.iterrows()],
        )
        for subject, curves in subjects.items()
        for curve in curves
    ]
    sheet = _set_table(blocks)
    sheet.note(f"Seed {seed}.")
    for subject, curves in list(subjects.items())[: _MOST_ROWS // 3]:
        reference, uncertainty = curves[0].rows.iloc[0][["reference", "reference_uncertainty"]]
        within = f" ± {labels.scientific(uncertainty, 1)}" if uncertainty > 0 else ""
        sheet.note(f"Reference for {subject}: {reference:.16g}{within}.")
    _explain_flags(sheet, first)
    return sheet


def _entry(curves: list[Curve], subject: str, column: str) -> str:
    for curve in curves:
        if curve.subject == subject:
            row = curve.rows.iloc[0]
            return labels.scientific(row[column]) + _flag(row)
    return ""


def _run(row: pd.Series) -> list[str]:
    size = f"M = {row['M']:,}{_flag(row)}"
    if pd.isna(row["estimate"]):
        return [size, *[labels.MISSING] * 5]
    with np.errstate(all="ignore"):
        relative = np.float64(row["error"]) / abs(row["reference"])
        # Enough digits to show where the estimate leaves the reference.
        digits = int(np.clip(np.nan_to_num(2.5 - np.log10(relative)), 3, 16))
    lower, upper = (labels.decimal(row[end], digits) for end in ("lower", "upper"))
    return [
        size,
        f"{int(row['evaluations']):,}",
        labels.decimal(row["estimate"], digits),
        labels.scientific(row["error"]),
        labels.scientific(relative),
        labels.MISSING if pd.isna(row["lower"]) else f"[{lower}, {upper}]",
    ]


def _flag(row: pd.Series) -> str:
    return "" if row["status"] == "ok" else _FLAG


def _explain_flags(sheet: Sheet, rows: pd.DataFrame) -> None:
    if statuses := sorted(set(rows["status"]) - {"ok"}):
        sheet.note(f"{_FLAG.strip()} Flagged: {', '.join(statuses)}.")


def _set_table(blocks: list[_Block]) -> Sheet:
    """Blocks one below the other, each under a ruled heading, in shared columns."""
    everything = [
        (index == 0, cells)
        for block in blocks
        for index, cells in enumerate([block.heading, *block.rows])
    ]
    lines = everything[:_MOST_ROWS]
    widths = np.zeros(max(len(cells) for _, cells in lines))
    for is_heading, cells in lines:
        own = [text_width(cell, 8.6 if is_heading else 8) + 0.16 for cell in cells]
        widths[: len(own)] = np.maximum(widths[: len(own)], own)
    widths *= max(4.9 / widths.sum(), 1)
    rights = np.cumsum(widths)
    # A heading takes extra room, for the gap above it and its rule.
    depths = np.cumsum([1.6 if is_heading else 1 for is_heading, _ in lines]) - 0.9
    height = depths[-1] + 0.7
    sheet = Sheet([""], width=rights[-1] + 2 * EDGE, aspect=height * _ROW_HEIGHT / rights[-1])
    sheet.right_margin = EDGE
    (ax,) = sheet.axes
    ax.set_axis_off()
    ax.set(xlim=(0, rights[-1]), ylim=(height, 0))
    rules = [height - 0.1]
    for (is_heading, cells), depth in zip(lines, depths, strict=True):
        weight = "bold" if is_heading else "normal"
        ax.text(0, depth + 0.2, cells[0], weight=weight)
        for cell, right in zip(cells[1:], rights[1:], strict=False):
            ax.text(right, depth + 0.2, cell, ha="right")
        if is_heading:
            rules += [depth - 0.65, depth + 0.5]
    ax.hlines(rules, 0, rights[-1], color=INK, linewidth=0.5)
    if len(everything) > len(lines):
        sheet.note(f"Only the first {len(lines)} of {len(everything)} lines are set.")
    return sheet
