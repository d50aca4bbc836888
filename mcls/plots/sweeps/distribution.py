"""Histograms of the estimates over the seeds."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcls.plots.page import labels
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import INK
from mcls.plots.sweeps.curves import (
    PlottedCurve,
    SweepTables,
    at_size,
    curves_of,
    grouped,
    size_note,
)
from mcls.plots.sweeps.guides import UNCERTAINTY
from mcls.plots.sweeps.panels import Looks, Panel, sheet_for
from mcls.plots.sweeps.traces import numbers

# With more methods than this, their ranges would squash the histogram.
_MOST_RANGES = 6
_RANGE_HEIGHT = 0.05


def distribution(sweep: SweepTables, *, M: int | str) -> Sheet:
    rows = at_size(sweep.summary, M)
    subjects = grouped(curves_of(rows, sweep), "subject")
    deviations = {
        curve: _deviations(curve.among(sweep.cells)) for own in subjects.values() for curve in own
    }
    layout = [
        Panel(subject, "\n".join([subject] * (len(subjects) > 1) + _heading(curve)), [curve])
        for subject, curves in subjects.items()
        for curve in curves
    ]
    sheet = sheet_for(layout, "", "seeds")
    sheet.note(f"{size_note(rows)} Each panel has its own scale.")
    looks = Looks([Panel(subject, "", curves) for subject, curves in subjects.items()])
    for ax, panel in zip(sheet.axes, layout, strict=False):
        (curve,) = panel.curves
        if not deviations[curve].size:
            ax.set(xticks=[], yticks=[])
            continue
        rivals = [other for other in subjects[curve.subject] if deviations[other].size]
        if not 1 < len(rivals) <= _MOST_RANGES:
            rivals = []
        unit = _histogram(ax, deviations[curve], looks(curve)["color"], len(rivals))
        if (uncertainty := curve.rows["reference_uncertainty"].iloc[0] / unit) > 0.01:
            ax.axvspan(-uncertainty, uncertainty, linewidth=0, zorder=0.6, color=UNCERTAINTY)
            sheet.area_key("reference uncertainty", "marks", color=UNCERTAINTY)
        for row, rival in enumerate(rivals):
            _range(ax, deviations[rival], unit, row, looks(rival)["color"])
            sheet.area_key(rival.label, color=looks(rival)["color"])
            sheet.note("Bars: each method's middle 95%.")
    return sheet


def _deviations(runs: pd.DataFrame) -> np.ndarray:
    values = numbers(runs["estimate"] - runs["reference"])
    return values[np.isfinite(values)]


def _histogram(ax: Axes, deviations: np.ndarray, colour: str, ranges: int) -> float:
    """Draws it below room for `ranges` bars, and returns the power of ten that is its unit."""
    reach = float(np.abs(deviations).max()) or 1.0
    exponent = max(math.floor(math.log10(reach)), -300)
    unit = 10.0**exponent
    # An odd number of bins puts one in the middle, where exact results fall.
    bins = 2 * int(np.clip(np.sqrt(len(deviations)) / 2, 5, 20)) + 1
    edges = np.linspace(-1.05, 1.05, bins + 1) * (reach / unit)
    counts = np.histogram(deviations / unit, edges)[0]
    ax.stairs(counts, edges, fill=True, color=colour, alpha=0.7, linewidth=0)
    ax.axvline(0, color=INK, linewidth=0.6, linestyle=(0, (4, 2)), zorder=1.5)
    ax.set(xlim=edges[[0, -1]], ylim=(0, counts.max() / (0.94 - ranges * _RANGE_HEIGHT)))
    ax.xaxis.set_major_locator(MaxNLocator(5, symmetric=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.grid(False)
    times = f" (×{labels.power_of_ten(exponent)})" if exponent else ""
    ax.set_xlabel(f"estimate − reference{times}")
    return unit


def _range(ax: Axes, deviations: np.ndarray, unit: float, row: int, colour: str) -> None:
    edge = 0.96 * ax.get_xlim()[1] * unit
    ends = np.quantile(deviations, [0.025, 0.975])
    drawn, height = np.clip(ends, -edge, edge) / unit, 1 - (row + 0.6) * _RANGE_HEIGHT
    place = ax.get_xaxis_transform()
    ax.plot(drawn, [height] * 2, color=colour, linewidth=2, solid_capstyle="butt", transform=place)
    for end, at in zip(ends, drawn, strict=True):
        marker = "<" if end < -edge else ">" if end > edge else "|"
        ax.plot([at], [height], color=colour, marker=marker, markersize=4.5, transform=place)


def _heading(curve: PlottedCurve) -> list[str]:
    row = curve.rows.iloc[0]
    if pd.isna(row["rmse"]):
        return [curve.label, f"no result ({row['status']})"]
    facts = [f"MSE {labels.square(row['rmse'])}"]
    if row["evaluations"] != row["M"]:
        facts.append(f"{row['evaluations']:,.0f} evaluations")
    if row["status"] != "ok":
        facts.append(row["status"])
    return [curve.label, ", ".join(facts)]
