"""Whether the error bars can be trusted: coverage, estimated against true error, and one run."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from mcls.plots import labels
from mcls.plots.guides import UNCERTAINTY, Floor, flag_coarse_reference
from mcls.plots.panels import CURVE, Looks, curves_of, panels_of, seed_count, sheet_for
from mcls.plots.scales import LogScale
from mcls.plots.sheet import Sheet, message_sheet
from mcls.plots.style import DASHED_RULE, INK, PALE, RULE, Style
from mcls.plots.traces import Trace, cost, draw_line, draw_missing, explain_marks, numbers

_LEVEL, _NORMAL_QUANTILE = 0.95, 1.96
_COVERAGE_TICKS = (
    (0.8, 0.85, 0.9, _LEVEL, 1),
    (0.6, 0.7, 0.8, 0.9, _LEVEL, 1),
    (0, 0.25, 0.5, 0.75, _LEVEL),
)
_CLASSICAL: Style = {"linestyle": (0, (1, 1.2)), "marker": ".", "markersize": 4}
_BAR: Style = {"linewidth": 2.5, "alpha": 0.3, "solid_capstyle": "butt"}
# Above this many points a PDF gets a bitmap of them, to stay small.
_MOST_VECTOR_POINTS = 2000


def coverage(table: pd.DataFrame, summary: pd.DataFrame, *, panels: str) -> Sheet:
    summary = flag_coarse_reference(summary, summary["interval_width"] / 2)
    layout = panels_of(curves_of(summary), "n" if panels == "auto" else panels)
    sheet = sheet_for(layout, "sample size M", "coverage")
    looks = Looks(layout)
    looks.explain(sheet)
    x_scale = LogScale([numbers(summary["M"])])
    chance = _range_of_chance(summary["seeds"].min())
    lowest = min(chance[0], *summary[["coverage", "coverage_classic"]].fillna(1).min())
    shares = next(shares for shares in _COVERAGE_TICKS if shares[0] <= lowest)
    ticks = {share: f"{share:.0%}" for share in shares}
    margin = 0.04 * (1 - shares[0])
    missing_level = shares[0] - 2 * margin
    if summary["coverage"].isna().any():
        ticks[missing_level] = labels.MISSING
    traces = []
    for ax, panel in zip(sheet.axes, layout, strict=False):
        x_scale.apply(ax, "x")
        ax.set_ylim(min(ticks) - margin, 1 + margin)
        ax.set_yticks(list(ticks), list(ticks.values()))
        ax.axhspan(*chance, color=PALE, linewidth=0, zorder=0.6)
        ax.axhline(_LEVEL, zorder=1, **RULE)
        styles, own = [looks(curve) for curve in panel.curves], []
        for curve, style in zip(panel.curves, styles, strict=True):
            rows = curve.rows
            trace = Trace(numbers(rows["M"]), numbers(rows["coverage"]), rows["status"].to_numpy())
            draw_line(ax, trace, style)
            own.append(trace)
            if rows["coverage_classic"].notna().any():
                ax.plot(trace.x, numbers(rows["coverage_classic"]), **(style | _CLASSICAL))
                sheet.key("classical interval", "marks", color=INK, **_CLASSICAL)
        draw_missing(ax, own, styles, missing_level)
        traces += own
    sheet.area_key("range of chance for a true 95%", "marks", color=PALE)
    explain_marks(sheet, traces, "no interval")
    sheet.note(f"Share of the 95% intervals that hold the reference; {seed_count(summary)}.")
    return sheet


def _range_of_chance(seeds: int) -> np.ndarray:
    """The middle 95% of the binomial share; with few seeds it is far from normal."""
    from scipy.special import bdtr

    below = bdtr(np.arange(seeds + 1), seeds, _LEVEL)
    return np.searchsorted(below, [0.025, 0.975]) / seeds


def estimated_error(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    usable = table[table["stderr"].notna() & table["error"].notna()]
    if usable.empty:
        return message_sheet("No run of this sweep has an error bar.")
    runs = dict(iter(usable.groupby(CURVE)))
    curves = [curve for curve in curves_of(summary) if curve.key in runs]
    layout = panels_of(curves, "auto" if any(curve.n_rule for curve in curves) else "method")
    sheet = sheet_for(layout, "estimated standard error", "true error")
    looks = Looks(layout)
    looks.explain(sheet, linestyle="")
    for ax, panel in zip(sheet.axes, layout, strict=False):
        own = pd.concat([runs[curve.key] for curve in panel.curves])
        floor, errors = Floor.of(own), numbers(own["error"])
        x_scale = LogScale([numbers(own["stderr"])])
        y_scale = LogScale(
            [errors, numbers(own["stderr"]), floor.levels_near(errors)], pad=(0.12, 0.04)
        )
        x_scale.apply(ax, "x")
        y_scale.apply(ax, "y")
        floor.draw(sheet, ax, y_scale)
        for curve in panel.curves:
            rows, style = runs[curve.key], looks(curve)
            style |= {"linestyle": "", "markersize": 0.65 * style["markersize"], "alpha": 0.75}
            style |= {"markeredgewidth": 0.3, "rasterized": len(rows) > _MOST_VECTOR_POINTS}
            points = x_scale.place(rows["stderr"]), y_scale.place(rows["error"])
            draw_line(ax, Trace(*points, rows["status"].to_numpy()), style)
        ends = np.array([] if x_scale.is_empty else [x_scale.lowest, x_scale.highest])
        ax.plot(ends, ends, **RULE)
        ax.plot(ends, _NORMAL_QUANTILE * ends, **DASHED_RULE)
    sheet.key("error = standard error", "marks", **RULE)
    sheet.key(f"error = {_NORMAL_QUANTILE} standard errors", "marks", **DASHED_RULE)
    explain_marks(sheet, [_estimates(usable)])
    sheet.note("One point for each run, over all M and seeds.")
    if len(usable) < len(table):
        sheet.note(f"Not drawn: {len(table) - len(usable)} runs without an error bar.")
    return sheet


def estimate(table: pd.DataFrame, summary: pd.DataFrame, *, panels: str) -> Sheet:
    seed = table["seed"].min()
    first = table[table["seed"] == seed]
    layout = panels_of(curves_of(first), panels)
    sheet = sheet_for(layout, "evaluations of f", "estimate")
    looks = Looks(layout)
    looks.explain(sheet)
    x_scale = LogScale([cost(first)])
    traces = []
    for ax, panel in zip(sheet.axes, layout, strict=False):
        x_scale.apply(ax, "x")
        reference, uncertainty = panel.curves[0].rows.iloc[0][
            ["reference", "reference_uncertainty"]
        ]
        ax.axhline(reference, zorder=1.5, **DASHED_RULE)
        if uncertainty > 0:
            band = reference - uncertainty, reference + uncertainty
            ax.axhspan(*band, color=UNCERTAINTY, linewidth=0, zorder=0.6)
            sheet.area_key("reference uncertainty", "marks", color=UNCERTAINTY)
        own = [_estimates(curve.rows) for curve in panel.curves]
        for curve, trace in zip(panel.curves, own, strict=True):
            style = looks(curve)
            ends = numbers(curve.rows["lower"]), numbers(curve.rows["upper"])
            ax.plot([trace.x] * 2, ends, color=style["color"], **_BAR)
            draw_line(ax, trace, style)
        low, high = ax.get_ylim()
        draw_missing(ax, own, [looks(curve) for curve in panel.curves], high + 0.02 * (high - low))
        # Matplotlib's own labels would put an offset or a factor on top of the panel's title.
        ticks = list(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
        limits = (low, high + 0.06 * (high - low))
        ax.set_yticks(ticks, labels.ticks(ticks))
        ax.set_ylim(limits)
        traces += own
    sheet.key("reference value", **DASHED_RULE)
    explain_marks(sheet, traces)
    sheet.note(f"Seed {seed}. Bars: 95% intervals, where the method has them.")
    return sheet


def _estimates(rows: pd.DataFrame) -> Trace:
    return Trace(cost(rows), numbers(rows["estimate"]), rows["status"].to_numpy())
