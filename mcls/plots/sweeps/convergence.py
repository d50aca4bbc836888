"""The error and the condition number, against the cost or against a parameter of the sweep.

`order` and `profile` gather many problems into one curve per method.
"""

import math

import numpy as np
import pandas as pd

from mcls.plots.page.scales import LogScale
from mcls.plots.page.sheet import Sheet, message_sheet
from mcls.plots.page.theme import GREY, PALE, Look, scaled
from mcls.plots.sweeps.abscissa import Abscissa, along
from mcls.plots.sweeps.curves import (
    CURVE,
    PlottedCurve,
    SweepTables,
    at_size,
    curves_of,
    seed_count,
    size_note,
)
from mcls.plots.sweeps.panels import Looks, Panel, set_up
from mcls.plots.sweeps.traces import (
    GUIDE,
    LABEL_WIDTH,
    Floor,
    Trace,
    draw_on_log_scale,
    draw_slopes,
    explain_marks,
    floor_levels,
    numbers,
    scale_for,
)

STATISTICS = {"median": ("error_median", "median"), "rmse": ("rmse", "root mean square")}
_SINGULAR = 1 / np.finfo(float).eps
_QUARTILES = ("error_q25", "error_q75")
_ESTIMATED: Look = {"linestyle": (0, (3, 1.5)), "marker": "", "linewidth": 1.0}

# Errors within this many times the floor differ only by rounding, or by the reference's own error.
_TIE = 10
_MARKERS_PER_CURVE = 5
_FACTORS_ALWAYS_SHOWN = 1e4


def error(
    sweep: SweepTables, *, x: str, M: int | str, panels: str, statistic: str, relative: bool
) -> Sheet:
    abscissa = along(x, _relative(sweep.summary) if relative else sweep.summary, sweep, M)
    return _errors(abscissa, panels, statistic, relative, slopes=x in ("evaluations", "M"))


def error_against_time(
    sweep: SweepTables, *, clock: str, panels: str, statistic: str, relative: bool
) -> Sheet:
    time = "cpu_seconds" if clock == "cpu" else "seconds"
    if sweep.summary["rmse"].isna().all():
        return message_sheet("No cell of this sweep could run.")
    if time not in sweep.cells or not (sweep.cells[time] > 0).any():
        return message_sheet(f"This table has no values of {time}.")
    # Other jobs on the machine only ever add time, so the fastest seed is the best measure.
    rows = sweep.summary_with(**{time: sweep.by_point(time).min()})
    # A cell that could not run took no time, so it has no place on this axis.
    ran = rows["rmse"].notna() & (rows[time] > 0)
    abscissa = along(time, (_relative(rows) if relative else rows)[ran], sweep)
    sheet = _errors(abscissa, panels, statistic, relative, slopes=False)
    if not ran.all():
        sheet.warn(f"Not drawn: {(~ran).sum()} of {len(ran)} points, which have no result.")
    return sheet


def standard_error(sweep: SweepTables, *, x: str, M: int | str, panels: str) -> Sheet:
    rows = sweep.summary_with_rms_stderr()
    abscissa = along(x, rows, sweep, M)
    sheet, layout, looks = set_up(abscissa.curves, panels, abscissa.title, "absolute error")
    true, estimated = _traces(layout, "rmse"), _traces(layout, "rms_stderr")
    for index, (ax, panel) in enumerate(zip(sheet.axes, layout, strict=False)):
        shared = _on_one_scale(panel, layout, true)
        guesses = [y for trace in _on_one_scale(panel, layout, estimated) for y in trace.y]
        floor = Floor.of(panel.curves)
        y_scale = floor.scale_for(shared, *guesses)
        abscissa.scale().apply(ax, "x")
        y_scale.apply(ax, "y")
        floor.draw(sheet, ax, y_scale)
        own = [looks(curve) for curve in panel.curves]
        for trace, look in zip(estimated[index], own, strict=True):
            ax.plot(trace.x, y_scale.place(trace.y), **(look | _ESTIMATED))
        draw_on_log_scale(ax, true[index], [look | {"linestyle": "-"} for look in own], y_scale)
    sheet.key("true error", "marks", color=GREY, marker="o")
    sheet.key("estimated standard error", "marks", color=GREY, **_ESTIMATED)
    explain_marks(sheet, [trace for panel in true for trace in panel])
    sheet.note(f"{abscissa.note} Both lines: root mean square over {seed_count(rows)}.")
    if rows["rms_stderr"].isna().any():
        sheet.note("A dashed line is missing where the method has no error bar.")
    return sheet


def condition(sweep: SweepTables, *, x: str, M: int | str, panels: str) -> Sheet:
    cond = sweep.by_point("cond")
    # Interpolating between two infinite values would give NaN.
    rows = sweep.summary_with(
        cond_q25=cond.quantile(0.25, interpolation="lower"),
        cond_q75=cond.quantile(0.75, interpolation="higher"),
    )
    fitted = rows.groupby(CURVE)["cond_median"].transform("count") > 0
    fits = rows[fitted | (rows["n_rule"] != "")]
    if fits.empty:
        return message_sheet(
            "No method of this sweep makes a fit, so there is no condition number."
        )
    abscissa = along(x, fits, sweep, M)
    sheet, layout, looks = set_up(abscissa.curves, panels, abscissa.title, "condition number")
    traces = _traces(layout, "cond_median", ("cond_q25", "cond_q75"))
    everything = [trace for panel in traces for trace in panel]
    y_scale = scale_for(everything, 1.0, 10.0)
    for ax, panel, own in zip(sheet.axes, layout, traces, strict=False):
        abscissa.scale().apply(ax, "x")
        y_scale.apply(ax, "y")
        if y_scale.highest > _SINGULAR:
            ax.axhspan(_SINGULAR, y_scale.highest, color=PALE, linewidth=0, zorder=0.6)
        draw_on_log_scale(ax, own, [looks(curve) for curve in panel.curves], y_scale)
    if y_scale.highest > _SINGULAR:
        sheet.area_key("singular to rounding", "marks", color=PALE)
    explain_marks(sheet, everything)
    sheet.note(_spread_note("median", abscissa))
    return sheet


def _errors(abscissa: Abscissa, split: str, statistic: str, relative: bool, slopes: bool) -> Sheet:
    column, name = STATISTICS[statistic]
    ylabel = "relative error" if relative else "absolute error"
    sheet, layout, looks = set_up(abscissa.curves, split, abscissa.title, ylabel)
    traces = _traces(layout, column, _QUARTILES)
    # The slopes are labelled to the right of the data.
    label = min(scaled(LABEL_WIDTH) / sheet.panel_width, 0.3)
    has_guides = slopes and any(_guide_slope(curve) < 0 for curve in abscissa.curves)
    x_scale = abscissa.scale(label / (1 - label) if has_guides else 0.04)
    for ax, panel, own in zip(sheet.axes, layout, traces, strict=False):
        floor = Floor.of(panel.curves)
        y_scale = floor.scale_for(_on_one_scale(panel, layout, traces))
        x_scale.apply(ax, "x")
        y_scale.apply(ax, "y")
        floor.draw(sheet, ax, y_scale)
        own_looks = [looks(curve) for curve in panel.curves]
        draw_on_log_scale(ax, own, own_looks, y_scale)
        if has_guides and isinstance(x_scale, LogScale):
            expected = [_guide_slope(curve) for curve in panel.curves]
            colours = [look["color"] for look in own_looks]
            if draw_slopes(ax, own, expected, colours, floor, x_scale, y_scale):
                sheet.key("slope guide", "marks", **GUIDE)
    explain_marks(sheet, [trace for panel in traces for trace in panel])
    sheet.note(_spread_note(name, abscissa))
    return sheet


def _relative(rows: pd.DataFrame) -> pd.DataFrame:
    size = rows["reference"].abs()
    columns = ["reference", "reference_uncertainty", "rmse", "error_median", *_QUARTILES]
    return rows.assign(**{column: rows[column] / size for column in columns})


def _on_one_scale(panel: Panel, layout: list[Panel], traces: list[list[Trace]]) -> list[Trace]:
    """The panels of one problem share a scale; different problems have nothing in common."""
    return [
        trace
        for other, theirs in zip(layout, traces, strict=True)
        if other.subject == panel.subject
        for trace in theirs
    ]


def _spread_note(statistic: str, abscissa: Abscissa) -> str:
    rows = pd.concat([curve.rows["seeds"] for curve in abscissa.curves]).to_frame()
    if rows["seeds"].max() == 1:
        return f"{abscissa.note} One seed."
    return f"{abscissa.note} Lines: {statistic} over {seed_count(rows)}. Bands: quartiles."


def _guide_slope(curve: PlottedCurve) -> float:
    """A method's slope holds at a fixed degree, and says nothing of a curve that is all flagged."""
    has_growing_degree = curve.n_rule and curve.rows["n"].nunique() > 1
    if has_growing_degree or (curve.rows["status"] != "ok").all():
        return np.nan
    return float(numbers(curve.rows["expected_slope"])[0])


def _traces(
    layout: list[Panel], column: str, band: tuple[str, str] | None = None
) -> list[list[Trace]]:
    return [[Trace.of(curve.rows, column, band) for curve in panel.curves] for panel in layout]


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
