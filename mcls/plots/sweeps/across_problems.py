"""Figures that gather many problems into one curve per method."""

import math

import numpy as np
import pandas as pd

from mcls.plots.page.scales import LogScale
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import Look
from mcls.plots.sweeps.abscissa import along
from mcls.plots.sweeps.convergence import STATISTICS
from mcls.plots.sweeps.curves import PlottedCurve, SweepTables, at_size, curves_of, size_note
from mcls.plots.sweeps.guides import GUIDE, floor_levels
from mcls.plots.sweeps.panels import Looks, Panel, set_up
from mcls.plots.sweeps.traces import Trace, draw_on_log_scale, explain_marks, numbers, scale_for

# Errors within this many times the floor differ only by rounding, or by the reference's own error.
_TIE = 10
_MARKERS_PER_CURVE = 5
_FACTORS_ALWAYS_SHOWN = 1e4


def order(sweep: SweepTables) -> Sheet:
    abscissa = along("d", sweep.summary, sweep)
    ylabel = "order p, where RMSE ∝ evaluations⁻ᵖ"
    sheet, layout, looks = set_up(abscissa.curves, "auto", abscissa.title, ylabel)
    measured = [[_orders(curve, "slope") for curve in panel.curves] for panel in layout]
    expected = [[_orders(curve, "expected_slope") for curve in panel.curves] for panel in layout]
    everything = [trace for panel in measured for trace in panel]
    theories = [order for panel in expected for trace in panel for order in trace.y]
    y_scale = scale_for(everything, *theories, pad=(0.1, 0.14))
    for ax, panel, own, theory in zip(sheet.axes, layout, measured, expected, strict=False):
        abscissa.scale().apply(ax, "x")
        y_scale.apply(ax, "y")
        own_looks = [looks(curve) for curve in panel.curves]
        if sweep.summary["d"].nunique() == 1:  # side by side, since there are no lines to follow
            places = np.linspace(*ax.get_xlim(), len(own) + 2)[1:-1, None]
            for place, fitted, declared in zip(places, own, theory, strict=True):
                fitted.x = declared.x = place
        for trace, look in zip(theory, own_looks, strict=True):
            dashes: Look = GUIDE | {"color": look["color"], "marker": "_", "markersize": 10}
            ax.plot(trace.x, y_scale.place(trace.y), **dashes)
        draw_on_log_scale(ax, own, own_looks, y_scale)
    sheet.key("expected order", "marks", **GUIDE)
    explain_marks(sheet, everything, "too few errors above the floor to fit")
    sheet.note("Each order is fitted over all M.")
    return sheet


def _orders(curve: PlottedCurve, column: str) -> Trace:
    trace = Trace.of(curve.rows, column)
    # An error that does not fall has order 0.
    return Trace(trace.x, np.maximum(-trace.y, 0), trace.status)


def profile(sweep: SweepTables, *, M: int | str, statistic: str, up_to: float | None) -> Sheet:
    """A performance profile (Dolan and Moré, Math. Program. 91, 2002) of the errors."""
    column, name = STATISTICS[statistic]
    rows = at_size(sweep.summary, M)
    problems = rows["subject"].nunique() // rows["M"].nunique()
    rows = rows.assign(place=_factors(rows, column))
    layout = [
        Panel("", f"M = {size:,}" * (len(own) < len(rows)), curves_of(own, sweep))
        for size, own in rows.assign(subject="").groupby("M")
    ]
    titles = [panel.title for panel in layout]
    sheet = Sheet(titles, "factor by which the error exceeds the best", "share of problems")
    looks = Looks(layout)
    looks.explain(sheet)
    factors = np.r_[1.0, rows["place"][np.isfinite(rows["place"])]]
    # A few problems on which one method is exact would squash all the rest.
    usual = min(factors.max(), max(10 * np.quantile(factors, 0.75), _FACTORS_ALWAYS_SHOWN))
    x_scale = LogScale([[1, max(up_to or usual, 10)]], pad=(0.02, 0.06))
    for ax, panel in zip(sheet.axes, layout, strict=False):
        x_scale.apply(ax, "x")
        ax.set_ylim(-0.03, 1.03)
        shares = np.linspace(0, 1, 5)
        ax.set_yticks(shares, [f"{share:.0%}" for share in shares])
        for index, curve in enumerate(panel.curves):
            own, look = numbers(curve.rows["place"]), looks(curve)
            steps = np.r_[1.0, own[own < x_scale.highest], x_scale.highest]
            # Staggered, so that curves which coincide still show their markers.
            turns = np.arange(_MARKERS_PER_CURVE) + (index + 0.5) / len(panel.curves)
            marked = x_scale.highest ** (turns / _MARKERS_PER_CURVE)
            for x, hidden in ((steps, "marker"), (marked, "linestyle")):
                within = (own[:, None] <= x).sum(axis=0) / problems
                part: Look = look | {hidden: "", "drawstyle": "steps-post"}
                ax.plot(x, within, **part)
    sheet.note(f"{problems} problem{'s' * (problems > 1)}; {size_note(rows)}")
    sheet.note(f"Errors: {name} over the seeds. Those at the floor of the reference count as ties.")
    _warn_of_unequal_terms(sheet, [curve for panel in layout for curve in panel.curves])
    return sheet


def _factors(rows: pd.DataFrame, column: str) -> pd.Series:
    """Each error over the least on its problem. It is infinite without a result for every seed."""
    errors = rows[column].clip(lower=_TIE * floor_levels(rows)).where(rows["failed"] == 0)
    best = errors.groupby(rows["subject"]).transform("min")
    return (errors / best).mask(errors == best, 1.0).fillna(math.inf)


def _warn_of_unequal_terms(sheet: Sheet, curves: list[PlottedCurve]) -> None:
    if any((curve.rows["failed"] > 0).any() for curve in curves):
        sheet.warn("Some methods have no result on some problems, which counts against them.")
    over = [curve.name for curve in curves if (curve.rows["evaluations"] > curve.rows["M"]).any()]
    if over:
        sheet.warn(f"These use more than M evaluations: {', '.join(dict.fromkeys(over))}.")
