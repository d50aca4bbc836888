"""How the estimates spread over the seeds, and whether their error bars can be trusted."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcls.plots.page import labels
from mcls.plots.page.scales import LogScale, write_ticks_in_full
from mcls.plots.page.sheet import Sheet, message_sheet
from mcls.plots.page.theme import DASHED_RULE, INK, PALE, RULE, Look
from mcls.plots.sweeps.abscissa import along
from mcls.plots.sweeps.curves import (
    PlottedCurve,
    SweepTables,
    at_size,
    curves_of,
    grouped,
    seed_count,
    size_note,
)
from mcls.plots.sweeps.panels import Looks, Panel, set_up, sheet_for
from mcls.plots.sweeps.traces import (
    UNCERTAINTY,
    Floor,
    Trace,
    cost,
    draw_line,
    draw_missing,
    explain_marks,
    flag_coarse_reference,
    numbers,
)

_LEVEL, _NORMAL_QUANTILE = 0.95, 1.96
_COVERAGE_TICKS = (
    (0.8, 0.85, 0.9, _LEVEL, 1),
    (0.6, 0.7, 0.8, 0.9, _LEVEL, 1),
    (0, 0.25, 0.5, 0.75, _LEVEL),
)
_CLASSICAL: Look = {"linestyle": (0, (1, 1.2)), "marker": ".", "markersize": 4}
_BAR: Look = {"linewidth": 2.5, "alpha": 0.3, "solid_capstyle": "butt"}
# Above this many points a PDF gets a bitmap of them, to stay small.
_MOST_VECTOR_POINTS = 2000

# With more methods than this, their ranges would squash the histogram.
_MOST_RANGES = 6
_RANGE_HEIGHT = 0.05


def coverage(sweep: SweepTables, *, x: str, M: int | str, panels: str) -> Sheet:
    summary = flag_coarse_reference(sweep.summary, sweep.summary["interval_width"] / 2)
    abscissa = along(x, summary, sweep, M)
    summary = pd.concat([curve.rows for curve in abscissa.curves])
    split = "n" if panels == "auto" else panels
    sheet, layout, looks = set_up(abscissa.curves, split, abscissa.title, "coverage")
    x_scale = abscissa.scale()
    chance = _range_of_chance(int(summary["seeds"].min()))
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
        own_looks, own = [looks(curve) for curve in panel.curves], []
        for curve, look in zip(panel.curves, own_looks, strict=True):
            rows = curve.rows
            trace = Trace.of(rows, "coverage")
            draw_line(ax, trace, look)
            own.append(trace)
            if rows["coverage_classic"].notna().any():
                ax.plot(trace.x, numbers(rows["coverage_classic"]), **(look | _CLASSICAL))
                sheet.key("classical interval", "marks", color=INK, **_CLASSICAL)
        draw_missing(ax, own, own_looks, missing_level)
        traces += own
    sheet.area_key("range of chance for a true 95%", "marks", color=PALE)
    explain_marks(sheet, traces, "no interval")
    sheet.note(abscissa.note)
    sheet.note(f"Share of the 95% intervals that hold the reference; {seed_count(summary)}.")
    return sheet


def _range_of_chance(seeds: int) -> np.ndarray:
    """The middle 95% of the binomial share; with few seeds it is far from normal."""
    from scipy.special import bdtr

    below = bdtr(np.arange(seeds + 1), seeds, _LEVEL)
    return np.searchsorted(below, [0.025, 0.975]) / seeds


def estimated_error(sweep: SweepTables) -> Sheet:
    table = sweep.cells
    usable = table[table["stderr"].notna() & table["error"].notna()]
    if usable.empty:
        return message_sheet("No run of this sweep has an error bar.")
    runs = {curve: curve.among(usable) for curve in curves_of(sweep.summary, sweep)}
    curves = [curve for curve, own in runs.items() if len(own)]
    split = "auto" if any(curve.n_rule for curve in curves) else "method"
    axes = "estimated standard error", "true error"
    sheet, layout, looks = set_up(curves, split, *axes, linestyle="")
    for ax, panel in zip(sheet.axes, layout, strict=False):
        own = pd.concat([runs[curve] for curve in panel.curves])
        floor, estimated = Floor.of(panel.curves), numbers(own["stderr"])
        x_scale = LogScale([estimated])
        errors = Trace(estimated, numbers(own["error"]), own["status"].to_numpy())
        y_scale = floor.scale_for([errors], estimated.min(), estimated.max())
        x_scale.apply(ax, "x")
        y_scale.apply(ax, "y")
        floor.draw(sheet, ax, y_scale)
        for curve in panel.curves:
            rows, look = runs[curve], looks(curve)
            look |= {"linestyle": "", "markersize": 0.65 * look["markersize"], "alpha": 0.75}
            look |= {"markeredgewidth": 0.3, "rasterized": len(rows) > _MOST_VECTOR_POINTS}
            points = x_scale.place(rows["stderr"]), y_scale.place(rows["error"])
            draw_line(ax, Trace(*points, rows["status"].to_numpy()), look)
        ends = np.array([] if x_scale.is_empty else [x_scale.lowest, x_scale.highest])
        ax.plot(ends, ends, **RULE)
        ax.plot(ends, _NORMAL_QUANTILE * ends, **DASHED_RULE)
    sheet.key("error = standard error", "marks", **RULE)
    sheet.key(f"error = {_NORMAL_QUANTILE} standard errors", "marks", **DASHED_RULE)
    explain_marks(sheet, [_estimates(usable)])
    sheet.note("One point for each run, over all M and seeds.")
    if len(usable) < len(table):
        sheet.warn(f"Not drawn: {len(table) - len(usable)} runs without an error bar.")
    return sheet


def estimate(sweep: SweepTables, *, panels: str) -> Sheet:
    seed = sweep.cells["seed"].min()
    first = sweep.cells[sweep.cells["seed"] == seed]
    sheet, layout, looks = set_up(curves_of(first, sweep), panels, "evaluations of f", "estimate")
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
            look = looks(curve)
            ends = numbers(curve.rows["lower"]), numbers(curve.rows["upper"])
            ax.plot([trace.x] * 2, ends, color=look["color"], **_BAR)
            draw_line(ax, trace, look)
        low, high = ax.get_ylim()
        draw_missing(ax, own, [looks(curve) for curve in panel.curves], high + 0.02 * (high - low))
        ax.set_ylim(low, high + 0.06 * (high - low))
        write_ticks_in_full(ax, "y")
        traces += own
    sheet.key("reference value", **DASHED_RULE)
    explain_marks(sheet, traces)
    sheet.note(f"Seed {seed}. Bars: 95% intervals, where the method has them.")
    return sheet


def _estimates(rows: pd.DataFrame) -> Trace:
    return Trace(cost(rows), numbers(rows["estimate"]), rows["status"].to_numpy())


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
