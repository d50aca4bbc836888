"""Tables, set as figures so that they go into a paper or the report like the others."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcls.plots import labels
from mcls.plots.guides import flag_coarse_reference
from mcls.plots.panels import CURVE, Curve, curves_of, grouped, seed_count
from mcls.plots.sheet import EDGE, Sheet, text_width
from mcls.plots.style import INK

_ROW_HEIGHT = 0.185
_MOST_ROWS = 150
_MOST_COLUMNS = 6
_FLAG = " †"
# Each with its name as a heading and as a title.
_MSE_COLUMNS = {
    "rmse": ("MSE", "Mean squared error"),
    "rms_stderr": ("mean stderr²", "Mean of stderr², which predicts it"),
    "interval_width": ("95% width", "Median width of the 95% interval"),
    "evaluations": ("evaluations", "Evaluations of f"),
}


@dataclass
class _Block:
    title: str
    heading: list[str]
    rows: list[list[str]]


def mse_table(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    size = summary["M"].max()
    runs = table[table["M"] == size]
    predicted = runs.groupby(CURVE)["stderr"].agg(_root_mean_square).rename("rms_stderr")
    largest = summary[summary["M"] == size].join(predicted, on=CURVE)
    largest = flag_coarse_reference(largest, largest["rmse"])
    columns = dict(_MSE_COLUMNS)
    if (largest["evaluations"] == size).all():
        del columns["evaluations"]
    sheet = _set_table(_mse_blocks(curves_of(largest), columns))
    sheet.note(f"M = {size:,}; {seed_count(largest)}.")
    if (seeds := largest["seeds"].min()) > 2:
        sheet.note(f"A random method's MSE has a sampling error of about {np.sqrt(2 / seeds):.0%}.")
    if largest["interval_width"].isna().any():
        sheet.note(f"{labels.MISSING}: no result, or a method without an error bar.")
    _explain_flags(sheet, largest)
    return sheet


def _root_mean_square(values: pd.Series) -> float:
    known = values.dropna()
    return math.hypot(*known) / math.sqrt(len(known)) if len(known) else math.nan


def _mse_blocks(curves: list[Curve], columns: dict[str, tuple[str, str]]) -> list[_Block]:
    """One block for a lone problem; otherwise one a quantity, with the problems side by side."""
    subjects, by_method = list(grouped(curves, "subject")), grouped(curves, "label")

    def block(title: str, heading: list[str], entries: list[tuple[str, str]]) -> _Block:
        rows = [
            [label, *(_entry(own, subject, column) for subject, column in entries)]
            for label, own in by_method.items()
        ]
        return _Block(title, ["method", *heading], rows)

    if len(subjects) == 1:
        heading = [short for short, _ in columns.values()]
        return [block(subjects[0], heading, [(subjects[0], column) for column in columns])]
    parts = [subjects[i : i + _MOST_COLUMNS] for i in range(0, len(subjects), _MOST_COLUMNS)]
    return [
        block(title, shown, [(subject, column) for subject in shown])
        for column, (_, title) in columns.items()
        for shown in parts
    ]


def estimate_table(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    seed = table["seed"].min()
    first = table[table["seed"] == seed]
    subjects = grouped(curves_of(first), "subject")
    heading = ["M", "evaluations", "estimate", "error", "relative error", "95% interval"]
    blocks = [
        _Block(
            f"{subject}: {curve.label}" if len(subjects) > 1 else curve.label,
            heading,
            [_run(row, curve.rows["error"].min()) for _, row in curve.rows.iterrows()],
        )
        for subject, curves in subjects.items()
        for curve in curves
    ]
    sheet = _set_table(blocks)
    sheet.note(f"Seed {seed}.")
    for subject, curves in list(subjects.items())[: _MOST_ROWS // 3]:
        reference, uncertainty = curves[0].rows.iloc[0][["reference", "reference_uncertainty"]]
        within = f" ± {labels.scientific(uncertainty, 1)}" if uncertainty > 0 else ""
        digits = _digits_to(uncertainty, reference)
        sheet.note(f"Reference for {subject}: {reference:.{digits}g}{within}.")
    _explain_flags(sheet, first)
    return sheet


def _entry(curves: list[Curve], subject: str, column: str) -> str:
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


def _explain_flags(sheet: Sheet, rows: pd.DataFrame) -> None:
    if statuses := sorted(set(rows["status"]) - {"ok"}):
        sheet.note(f"{_FLAG.strip()} Flagged: {', '.join(statuses)}.")


def _set_table(blocks: list[_Block]) -> Sheet:
    """Blocks one below the other, each with its title over a ruled heading, in shared columns."""
    lines: list[tuple[float, list[str]]] = []
    titles: list[tuple[float, str]] = []
    rules, depth = [], 0.0
    for block in blocks:
        if len(lines) >= _MOST_ROWS:
            break
        rows = block.rows[: _MOST_ROWS - len(lines)]
        titles.append((depth + 0.9, block.title))
        lines += [(depth + 2.1, block.heading)]
        lines += [(depth + 3.3 + index, row) for index, row in enumerate(rows)]
        rules += [depth + 1.3, depth + 2.45, depth + 2.7 + len(rows)]
        depth = rules[-1] + 0.4
    widths = np.zeros(max(len(cells) for _, cells in lines))
    for _, cells in lines:
        own = [text_width(cell, 8.4) + 0.12 for cell in cells]
        widths[: len(own)] = np.maximum(widths[: len(own)], own)
    least = max(5.0, *(text_width(title, 9) for _, title in titles))
    rights = np.cumsum(widths) * max(least / widths.sum(), 1)
    sheet = Sheet([""], width=rights[-1] + 2 * EDGE, aspect=depth * _ROW_HEIGHT / rights[-1])
    sheet.right_margin = EDGE
    (ax,) = sheet.axes
    ax.set_axis_off()
    ax.set(xlim=(0, rights[-1]), ylim=(depth, 0))
    ax.hlines(rules, 0, rights[-1], color=INK, linewidth=0.5)
    for at, title in titles:
        ax.text(0, at, title, weight="bold")
    for at, cells in lines:
        ax.text(0, at, cells[0])
        for cell, right in zip(cells[1:], rights[1:], strict=False):
            ax.text(right, at, cell, ha="right")
    shown, total = len(lines) - len(titles), sum(len(block.rows) for block in blocks)
    if shown < total:
        sheet.note(f"Only the first {shown} of {total} rows are set; summary.csv has them all.")
    return sheet
