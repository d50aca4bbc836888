"""Whether the error bars can be trusted: coverage, estimated against true error, and one run."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from mcls.plots import labels
from mcls.plots.guides import Floor
from mcls.plots.panels import CURVE, Looks, curves_of, panels_of, seed_count, sheet_for
from mcls.plots.scales import LogScale
from mcls.plots.sheet import Sheet, message_sheet
from mcls.plots.style import DASHED_RULE, INK, PALE, RULE, Style
from mcls.plots.traces import Trace, cost, draw_line, draw_missing, explain_marks, numbers

_LEVEL, _NORMAL_QUANTILE = 0.95, 1.96
_CLASSICAL: Style = {"linestyle": (0, (1, 1.2)), "marker": ".", "markersize": 4}
# Above this many points a PDF gets a bitmap of them, to stay small.
_MOST_VECTOR_POINTS = 2000


def coverage(table: pd.DataFrame, summary: pd.DataFrame, *, panels: str) -> Sheet:
    layout = panels_of(curves_of(summary), "n" if panels == "auto" else panels)
    sheet = sheet_for(layout, "sample size M", "coverage")
    looks = Looks(layout)
    looks.explain(sheet)
    x_scale = LogScale([numbers(summary["M"])])
    spread = _NORMAL_QUANTILE * np.sqrt(_LEVEL * (1 - _LEVEL) / summary["seeds"].min())
    lowest = min(_LEVEL - spread, *summary[["coverage", "coverage_classic"]].fillna(1).min())
    shares = (0.6, 0.7, 0.8, 0.9, _LEVEL, 1) if lowest >= 0.6 else (0, 0.25, 0.5, 0.75, _LEVEL)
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
        ax.axhspan(_LEVEL - spread, min(_LEVEL + spread, 1), color=PALE, linewidth=0, zorder=0.6)
        ax.axhline(_LEVEL, zorder=1, **RULE)
        for curve in panel.curves:
            rows, style = curve.rows, looks(curve)
            trace = Trace(numbers(rows["M"]), numbers(rows["coverage"]), rows["status"].to_numpy())
            draw_line(ax, trace, style)
            draw_missing(ax, trace, missing_level, style)
            traces.append(trace)
            if rows["coverage_classic"].notna().any():
                ax.plot(trace.x, numbers(rows["coverage_classic"]), **(style | _CLASSICAL))
                sheet.key("classical interval", "marks", color=INK, **_CLASSICAL)
    sheet.area_key("sampling error about 95%", "marks", color=PALE)
    explain_marks(sheet, traces, "no interval")
    sheet.note(
        f"Each point is the share of {seed_count(summary)} whose 95% interval holds the reference."
    )
    return sheet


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
            [errors, numbers(own["stderr"]), floor.levels_near(errors)], pad=(0.08, 0.04)
        )
        x_scale.apply(ax, "x")
        y_scale.apply(ax, "y")
        floor.draw(ax, y_scale)
        for curve in panel.curves:
            rows, style = runs[curve.key], looks(curve)
            style |= {"linestyle": "", "markersize": 0.65 * style["markersize"], "alpha": 0.6}
            style |= {"markeredgewidth": 0.3, "rasterized": len(rows) > _MOST_VECTOR_POINTS}
            points = x_scale.place(rows["stderr"]), y_scale.place(rows["error"])
            draw_line(ax, Trace(*points, rows["status"].to_numpy()), style)
        ends = np.array([x_scale.lowest, x_scale.highest])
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
            ax.axhspan(reference - uncertainty, reference + uncertainty, color=PALE, linewidth=0)
            sheet.area_key("its uncertainty", "marks", color=PALE)
        own = [_estimates(curve.rows) for curve in panel.curves]
        for curve, trace in zip(panel.curves, own, strict=True):
            style = looks(curve)
            ends = numbers(curve.rows["lower"]), numbers(curve.rows["upper"])
            ax.vlines(trace.x, *ends, color=style["color"], linewidth=2.5, alpha=0.3)
            draw_line(ax, trace, style)
        low, high = ax.get_ylim()
        for curve, trace in zip(panel.curves, own, strict=True):
            draw_missing(ax, trace, high + 0.02 * (high - low), looks(curve))
        ax.yaxis.set_major_locator(MaxNLocator(6))
        traces += own
    sheet.key("reference value", **DASHED_RULE)
    explain_marks(sheet, traces)
    sheet.note(f"Seed {seed}. Bars: 95% intervals, where the method has them.")
    return sheet


def _estimates(rows: pd.DataFrame) -> Trace:
    return Trace(cost(rows), numbers(rows["estimate"]), rows["status"].to_numpy())
