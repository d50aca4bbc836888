"""Error and condition number as the sample grows."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mcls.plots.guides import GUIDE, Floor, draw_slopes
from mcls.plots.panels import (
    CURVE,
    Curve,
    Looks,
    Panel,
    curves_of,
    panels_of,
    seed_count,
    sheet_for,
)
from mcls.plots.scales import LogScale
from mcls.plots.sheet import Sheet, message_sheet
from mcls.plots.style import PALE
from mcls.plots.traces import Trace, cost, draw_on_log_scale, explain_marks, numbers, scale_for

_STATISTICS = {"median": ("error_median", "median"), "rmse": ("rmse", "root mean square")}
_SINGULAR = 1 / np.finfo(float).eps
Abscissa = Callable[[pd.DataFrame], np.ndarray]


def error(
    table: pd.DataFrame, summary: pd.DataFrame, *, x: str, panels: str, statistic: str
) -> Sheet:
    if x == "M":
        return _errors(summary, _sample_size, "sample size M", panels, statistic, slopes=True)
    return _errors(summary, cost, "evaluations of f", panels, statistic, slopes=True)


def error_against_time(
    table: pd.DataFrame, summary: pd.DataFrame, *, panels: str, statistic: str
) -> Sheet:
    # Other jobs on the machine only ever add time, so the fastest seed is the best measure.
    seconds = table.groupby([*CURVE, "M"])["seconds"].min()
    summary = summary.join(seconds, on=[*CURVE, "M"])
    # A cell that could not run took no time, so it has no place on this axis.
    ran = summary["rmse"].notna() & (summary["seconds"] > 0)
    if not ran.any():
        return message_sheet("No cell of this sweep could run.")
    sheet = _errors(
        summary[ran],
        lambda rows: numbers(rows["seconds"]),
        "run time of the fastest seed (s)",
        panels,
        statistic,
        slopes=False,
    )
    sheet.right_margin = 0.3  # for the long label of a last tick
    if not ran.all():
        sheet.note(f"Not drawn: {(~ran).sum()} of {len(ran)} points, which have no result.")
    return sheet


def condition(table: pd.DataFrame, summary: pd.DataFrame, *, panels: str) -> Sheet:
    fitted = summary["cond_median"].notna().groupby([summary[c] for c in CURVE]).transform("any")
    fits = summary[fitted | (summary["n_rule"] != "")]
    if fits.empty:
        return message_sheet(
            "No method of this sweep makes a fit, so there is no condition number."
        )
    cells = table.groupby([*CURVE, "M"])["cond"]
    # Interpolating between two infinite values would give NaN.
    fits = fits.join(cells.quantile(0.25, interpolation="lower").rename("low"), on=[*CURVE, "M"])
    fits = fits.join(cells.quantile(0.75, interpolation="higher").rename("high"), on=[*CURVE, "M"])
    layout = panels_of(curves_of(fits), panels)
    sheet = sheet_for(layout, "sample size M", "condition number")
    traces = _traces(layout, _sample_size, "cond_median", "low", "high")
    everything = [trace for panel in traces for trace in panel]
    x_scale, y_scale = LogScale(t.x for t in everything), scale_for(everything, 1.0, 10.0)
    looks = Looks(layout)
    for ax, panel, own in zip(sheet.axes, layout, traces, strict=False):
        x_scale.apply(ax, "x")
        y_scale.apply(ax, "y")
        if y_scale.highest > _SINGULAR:
            ax.axhspan(_SINGULAR, y_scale.highest, color=PALE, linewidth=0, zorder=0.6)
        draw_on_log_scale(ax, own, [looks(curve) for curve in panel.curves], y_scale)
    looks.explain(sheet)
    if y_scale.highest > _SINGULAR:
        sheet.area_key("singular to rounding", "marks", color=PALE)
    explain_marks(sheet, everything)
    sheet.note(_spread_note("median", fits))
    return sheet


def _errors(
    summary: pd.DataFrame, abscissa: Abscissa, xlabel: str, split: str, statistic: str, slopes: bool
) -> Sheet:
    column, name = _STATISTICS[statistic]
    layout = panels_of(curves_of(summary), split)
    sheet = sheet_for(layout, xlabel, "absolute error")
    traces = _traces(layout, abscissa, column, "error_q25", "error_q75")
    everything = [trace for panel in traces for trace in panel]
    # The slopes are labelled to the right of the data.
    x_scale = LogScale(
        (t.x for t in everything),
        pad=(0.04, (0.14 if len(layout) in (1, 2, 4) else 0.26) if slopes else 0.04),
    )
    looks = Looks(layout)
    looks.explain(sheet)
    for ax, panel, own in zip(sheet.axes, layout, traces, strict=False):
        # Panels of one problem share a scale; different problems have nothing in common.
        shared = [
            trace
            for other, theirs in zip(layout, traces, strict=True)
            if other.subject == panel.subject
            for trace in theirs
        ]
        floor = Floor.of(panel.curves[0].rows)
        near = floor.levels_near(np.concatenate([trace.values for trace in shared]))
        y_scale = scale_for(shared, *near, pad=(0.03 if near else 0.12, 0.04))
        x_scale.apply(ax, "x")
        y_scale.apply(ax, "y")
        floor.draw(sheet, ax, y_scale)
        styles = [looks(curve) for curve in panel.curves]
        draw_on_log_scale(ax, own, styles, y_scale)
        expected = [_guide_slope(curve) for curve in panel.curves]
        colours = [style["color"] for style in styles]
        if slopes and draw_slopes(ax, own, expected, colours, floor, x_scale, y_scale):
            sheet.key("slope guide", "marks", **GUIDE)
    explain_marks(sheet, everything)
    sheet.note(_spread_note(name, summary))
    return sheet


def _spread_note(statistic: str, summary: pd.DataFrame) -> str:
    if summary["seeds"].max() == 1:
        return "One seed."
    return f"Lines: {statistic} over {seed_count(summary)}. Bands: quartiles."


def _guide_slope(curve: Curve) -> float:
    """A method's slope holds at a fixed degree; with a growing one the error follows no power."""
    if curve.n_rule and curve.rows["n"].nunique() > 1:
        return np.nan
    return float(numbers(curve.rows["expected_slope"])[0])


def _sample_size(rows: pd.DataFrame) -> np.ndarray:
    return numbers(rows["M"])


def _traces(
    layout: list[Panel], abscissa: Abscissa, middle: str, low: str, high: str
) -> list[list[Trace]]:
    return [
        [
            Trace(
                abscissa(curve.rows),
                numbers(curve.rows[middle]),
                curve.rows["status"].to_numpy(),
                (numbers(curve.rows[low]), numbers(curve.rows[high])),
            )
            for curve in panel.curves
        ]
        for panel in layout
    ]
