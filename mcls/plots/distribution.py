"""Histograms of the estimates over the seeds."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcls.plots import labels
from mcls.plots.panels import CURVE, Curve, Looks, Panel, curves_of, grouped, seed_count, sheet_for
from mcls.plots.sheet import Sheet
from mcls.plots.style import INK, PALE
from mcls.plots.traces import numbers

# With more rivals than this, their outlines would hide the histogram.
_MOST_OUTLINES = 3


def distribution(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    largest = table["M"].max()
    runs = table[table["M"] == largest]
    deviations = {
        key: numbers((rows["estimate"] - rows["reference"]).dropna())
        for key, rows in runs.groupby(CURVE)
    }
    subjects = grouped(curves_of(summary[summary["M"] == largest]), "subject")
    layout = [
        Panel(subject, "\n".join([subject] * (len(subjects) > 1) + _heading(curve)), [curve])
        for subject, curves in subjects.items()
        for curve in curves
    ]
    sheet = sheet_for(layout, "", "seeds")
    looks = Looks(layout)
    for ax, panel in zip(sheet.axes, layout, strict=False):
        (curve,) = panel.curves
        own = deviations[curve.key]
        if not np.isfinite(own).any():
            ax.set(xticks=[], yticks=[])
            continue
        edges, unit = _histogram(ax, own[np.isfinite(own)], looks(curve)["color"])
        if (uncertainty := curve.rows["reference_uncertainty"].iloc[0] / unit) > 0:
            ax.axvspan(-uncertainty, uncertainty, color=PALE, linewidth=0, zorder=0.6)
            sheet.area_key("reference uncertainty", "marks", color=PALE)
        rivals = [other for other in subjects[curve.subject] if other is not curve]
        if len(rivals) <= _MOST_OUTLINES:
            for rival in rivals:
                counts = np.histogram(deviations[rival.key] / unit, edges)[0]
                ax.stairs(counts, edges, color=looks(rival)["color"], linewidth=0.9, baseline=None)
            sheet.area_key(curve.label, color=looks(curve)["color"])
    sheet.note(f"M = {largest:,}; {seed_count(summary)}. Each panel has its own scale.")
    if any(1 < len(curves) <= _MOST_OUTLINES + 1 for curves in subjects.values()):
        sheet.note("Outlines: the other methods on that scale.")
    return sheet


def _histogram(ax: Axes, deviations: np.ndarray, colour: str) -> tuple[np.ndarray, float]:
    """Draws it, and returns its bins and the power of ten that they are measured in."""
    reach = float(np.abs(deviations).max()) or 1.0
    exponent = max(math.floor(math.log10(reach)), -300)
    unit = 10.0**exponent
    # An odd number of bins puts one in the middle, where exact results fall.
    bins = 2 * int(np.clip(np.sqrt(len(deviations)) / 2, 5, 20)) + 1
    edges = np.linspace(-1.05, 1.05, bins + 1) * (reach / unit)
    counts = np.histogram(deviations / unit, edges)[0]
    ax.stairs(counts, edges, fill=True, color=colour, alpha=0.6, linewidth=0)
    ax.axvline(0, color=INK, linewidth=0.6, linestyle=(0, (4, 2)))
    ax.set(xlim=edges[[0, -1]], ylim=(0, 1.2 * counts.max()))
    ax.xaxis.set_major_locator(MaxNLocator(5, symmetric=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.grid(False)
    times = f" (×{labels.power_of_ten(exponent)})" if exponent else ""
    ax.set_xlabel(f"estimate − reference{times}")
    return edges, unit


def _heading(curve: Curve) -> list[str]:
    row = curve.rows.iloc[0]
    result = "no result" if pd.isna(row["mse"]) else f"MSE {labels.scientific(row['mse'])}"
    return [curve.label, result if row["status"] == "ok" else f"{result} ({row['status']})"]
