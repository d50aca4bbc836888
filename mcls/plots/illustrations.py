"""Drawings of the tables that `mcls.study.stages.illustrations` computes."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcls.plots.page import labels
from mcls.plots.page.scales import LogScale
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import (
    BLUE,
    DASHED_RULE,
    DOTS,
    GREY,
    INK,
    ORANGE,
    Look,
    method_colour,
    scaled,
)

_COLOUR_BAR_MARGIN = 0.8

_DENSITY: Look = {"color": INK, "linewidth": 1.0}
_BARS: Look = {"alpha": 0.45}


def series(table: pd.DataFrame, name: str) -> np.ndarray:
    """The x, y and z of one series, as three rows."""
    return np.asarray(table.loc[table["series"] == name, ["x", "y", "z"]], dtype=float).T


def number(table: pd.DataFrame, name: str) -> float:
    """The value of a series that is a single number."""
    return float(series(table, name)[0, 0])


def problem_note(table: pd.DataFrame) -> str:
    return f"Problem: {table['problem'].iloc[0]}."


def reach_the_ends(ax: Axes, which: Literal["x", "both"] = "x") -> None:
    """Show the ticks at the domain's ends, of which the grid stops a thousandth short."""
    ax.use_sticky_edges = False
    ax.margins(x=0.0011, y=0.0011 if which == "both" else None)


def trajectories(table: pd.DataFrame) -> Sheet:
    sheet = Sheet(["Voltage v", "Recovery w", "Phase plane", "Mean square voltage Q"], aspect=0.72)
    voltage, recovery, phase, quantity = sheet.axes
    paths = [name for name in table["series"].unique() if name.startswith("a = ")]
    looks: list[Look] = [
        {"color": BLUE, "linestyle": (0, (4, 1.5))},
        {"color": INK},
        {"color": ORANGE, "linestyle": (0, (5, 1.3, 1, 1.3))},
    ]
    for name, look in zip(paths, looks, strict=True):
        t, v, w = series(table, name)
        voltage.plot(t, v, **look)
        recovery.plot(t, w, **look)
        phase.plot(v, w, **look)
        sheet.key(name, **look)
    voltage.set(xlabel="time t", ylabel="v", xlim=t[[0, -1]])
    recovery.set(xlabel="time t", ylabel="w", xlim=t[[0, -1]])
    nullcline: Look = DASHED_RULE | {"color": GREY, "linestyle": (0, (1, 1.5))}
    phase.plot(*series(table, "nullcline")[:2], **nullcline)
    phase.plot(v[0], w[0], marker="o", color=INK)
    phase.annotate(
        "start", (v[0], w[0]), (0, 5), textcoords="offset points", size=scaled(7), ha="center"
    )
    phase.set(xlabel="v", ylabel="w")
    sheet.key("v′ = 0", **nullcline)
    _contours(sheet, quantity, series(table, "Q"))
    quantity.set(xlabel="a", ylabel="b")
    return sheet


def integrand(table: pd.DataFrame) -> Sheet:
    plane = series(table, "plane")
    axes = [name for name in table["series"].unique() if name.startswith("axis ")]
    names = [name.removeprefix("axis ") for name in axes] or ["x₁", "x₂"]
    if not plane.size:
        sheet = Sheet([""], names[0], "f")
    else:
        sheet = Sheet(["Along the diagonal of the domain", "Over the first two axes"])
        sheet.axes[0].set(xlabel=f"{names[0]}, with the other axes in step", ylabel="f")
        _contours(sheet, sheet.axes[1], plane)
        sheet.axes[1].set(xlabel=names[0], ylabel=names[1])
    sheet.axes[0].plot(*series(table, "diagonal")[:2], color=BLUE, linewidth=1.5)
    sheet.note(problem_note(table))
    if plane.size:
        sheet.note("On the right any further axes are held at their middle.")
    return sheet


def _contours(sheet: Sheet, ax: Axes, grid: np.ndarray) -> None:
    """`grid` holds x, y and the value at the points of a square grid, row by row."""
    side = round(np.sqrt(grid.shape[1]))
    x, y, values = grid.reshape(3, side, side)
    filled = ax.contourf(x, y, values, levels=12, cmap="viridis")
    ax.grid(False)
    reach_the_ends(ax, "both")
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    bar = sheet.figure.colorbar(filled, cax=ax.inset_axes((1.03, 0, 0.04, 1)))
    bar.ax.set_frame_on(False)
    sheet.right_margin = scaled(_COLOUR_BAR_MARGIN)


def optimal_density(table: pd.DataFrame) -> Sheet:
    x, density, degrees = series(table, "density")
    centres, heights, histogram_degrees = series(table, "histogram")
    shown = np.unique(degrees)
    sheet = Sheet([labels.degree(f"{n:g}") for n in shown], "x", "density")
    colour = method_colour("wmcls-c0")
    for ax, n in zip(sheet.axes, shown, strict=True):
        own = histogram_degrees == n
        _bars(ax, centres[own], heights[own], colour)
        ax.plot(*series(table, "arcsine")[:2], **DASHED_RULE)
        ax.plot(x[degrees == n], density[degrees == n], **_DENSITY)
        ax.set(xlim=(0, 1), ylim=(0, 4), xticks=[0, 0.5, 1], yticks=range(5))
    sheet.area_key(f"{number(table, 'samples'):,.0f} samples", color=colour, **_BARS)
    sheet.key("optimal density ρ", **_DENSITY)
    sheet.key("arcsine density, its limit", **DASHED_RULE)
    sheet.note("At both ends ρ rises to n + 1, beyond the axis for the larger n.")
    return sheet


def acceptance(table: pd.DataFrame) -> Sheet:
    sheet = Sheet([""], "dimension d", "share of proposals accepted")
    (ax,) = sheet.axes
    LogScale([table["y"], [1.0]]).apply(ax, "y")
    for sampler, theory, colour, marker in (
        ("rejection", "1/2 on each axis", BLUE, "o"),
        ("joint-rejection", "(4e)⁻ᵈ", ORANGE, "s"),
    ):
        line: Look = {"color": colour, "linewidth": 0.9}
        mark: Look = line | {"marker": marker, "markersize": 5}
        ax.plot(*series(table, f"{sampler} expected")[:2], **line)
        ax.plot(*series(table, sampler)[:2], linestyle="", **mark)
        sheet.key(f"{sampler}: {theory}", **mark)
    ax.set_xticks(np.unique(table["x"]))
    sheet.note("Markers: measured. Lines: theory.")
    return sheet


def samplers(table: pd.DataFrame) -> Sheet:
    rate = number(table, "acceptance rate")
    sheet = Sheet(
        [
            "Inversion: x solves F(x) = u",
            "Samples by inversion",
            f"Rejection: {rate:.1%} accepted",
            "Samples by rejection",
        ],
        "x",
        aspect=0.68,
    )
    inversion, inverted, rejection, accepted = sheet.axes
    inversion.plot(*series(table, "distribution")[:2], color=INK, linewidth=1.4)
    for x, u, _ in series(table, "inverted").T:
        inversion.plot([0, x, x], [u, u, 0], color=BLUE, linewidth=0.6, alpha=0.7)
        inversion.plot([x], [0], marker="o", color=BLUE, markersize=3.2, clip_on=False, zorder=3)
    inversion.set(ylim=(0, 1), ylabel="u, and F(x) = x²")
    inversion.grid(False)
    for name, colour, marker in (("accepted", BLUE, "o"), ("rejected", ORANGE, "x")):
        look: Look = DOTS | {"color": colour, "marker": marker}
        rejection.plot(*series(table, name)[:2], **look)
        sheet.key(name, **look)
    for ax, name in ((inverted, "inversion"), (accepted, "rejection")):
        centres, heights, _ = series(table, f"{name} histogram")
        _bars(ax, centres, heights, BLUE)
        ax.set(ylim=(0, 2.1), ylabel="density", yticks=np.arange(0, 2.1, 0.5))
    for ax in (inverted, rejection, accepted):
        ax.plot(*series(table, "density")[:2], **_DENSITY)
    rejection.set(ylim=(0, 2), ylabel="height", yticks=np.arange(0, 2.1, 0.5))
    for ax in sheet.axes:
        ax.set_xlim(0, 1)
    sheet.key("density 2x", **_DENSITY)
    sheet.area_key(f"{number(table, 'samples'):,.0f} samples", color=BLUE, **_BARS)
    return sheet


def node_density(table: pd.DataFrame) -> Sheet:
    constructions = {
        "consecutive": "Wrong: consecutive terms of one sequence",
        "correct": "Right: one two-dimensional Halton point",
    }
    sheet = Sheet([*constructions.values(), "", ""], aspect=0.66)
    colours = (ORANGE, method_colour("six-node"))
    highest = table.loc[table["series"].str.endswith("histogram"), "y"].max()
    for name, colour, above, below in zip(
        constructions, colours, sheet.axes[:2], sheet.axes[2:], strict=True
    ):
        above.plot(*series(table, f"{name} pairs")[:2], color=colour, **DOTS)
        above.set(xlim=(0, 1), ylim=(0, 1), xlabel="number for the height")
        centres, heights, _ = series(table, f"{name} histogram")
        _bars(below, centres, heights, colour)
        below.axhline(0.5, **DASHED_RULE)
        below.set(xlim=(-1, 1), ylim=(0, 1.08 * highest), xlabel="coordinate of a node")
        below.set_xticks(np.linspace(-1, 1, 5))
    sheet.axes[0].set_ylabel("number for the angle")
    sheet.axes[2].set_ylabel("density")
    sheet.key("uniform density, which an unbiased estimate needs", **DASHED_RULE)
    return sheet


def _bars(ax: Axes, centres: np.ndarray, heights: np.ndarray, colour: str) -> None:
    half = (centres[1] - centres[0]) / 2
    edges = np.append(centres - half, centres[-1] + half)
    ax.stairs(heights, edges, fill=True, color=colour, linewidth=0, **_BARS)
    ax.grid(False)


def hits(table: pd.DataFrame) -> Sheet:
    sheet = Sheet([""], "x", "height", width=4.2, aspect=0.95)
    (ax,) = sheet.axes
    for name, colour, marker in (
        ("hits", method_colour("hit-or-miss"), "o"),
        ("misses", GREY, "x"),
    ):
        x, y, _ = series(table, name)
        look: Look = DOTS | {"color": colour, "marker": marker}
        ax.plot(x, y, **look)
        sheet.key(f"{len(x)} {name}", **look)
    x, f, _ = series(table, "f")
    ax.plot(x, f, color=INK, linewidth=1.4)
    ax.set_ylim(0, number(table, "height"))
    reach_the_ends(ax)
    ax.grid(False)
    sheet.key("f", color=INK)
    sheet.note(
        f"{problem_note(table)}\n"
        f"Variance per sample: {_variance(table, 'hit-or-miss')} for hit-or-miss, "
        f"{_variance(table, 'mc')} for mc."
    )
    return sheet


def proposal(table: pd.DataFrame) -> Sheet:
    sheet = Sheet(["Integrand and proposal density", "What each method averages"], "x", "value")
    shapes, terms = sheet.axes
    x, f, q = series(table, "f and q")
    plain: Look = {"color": method_colour("mc"), "linewidth": 1.5}
    weighted: Look = {"color": method_colour("importance"), "linewidth": 1.5}
    density: Look = weighted | {"linestyle": (0, (4, 1.5))}
    shapes.plot(x, f, **plain)
    shapes.plot(x, q, **density)
    terms.plot(*series(table, "mc terms")[:2], **plain)
    terms.plot(*series(table, "importance terms")[:2], **weighted)
    terms.axhline(number(table, "integral"), **DASHED_RULE)
    for ax in sheet.axes:
        reach_the_ends(ax)
    sheet.key(f"f (mc: variance {_variance(table, 'mc')})", **plain)
    sheet.key("q", **density)
    sheet.key(f"f/q (importance: variance {_variance(table, 'importance')})", **weighted)
    sheet.key("the integral", **DASHED_RULE)
    sheet.note(f"{problem_note(table)} The variances are those of one sample.")
    return sheet


def two_level_proposal(table: pd.DataFrame) -> Sheet:
    sheet = Sheet([""], "density in the corners over density between them", "variance per sample")
    (ax,) = sheet.axes
    colour = method_colour("importance")
    ratios, variances, _ = series(table, "variance")
    LogScale([ratios], pad=(0.02, 0.02)).apply(ax, "x")
    plain: Look = DASHED_RULE | {"color": method_colour("mc"), "linewidth": 1.1}
    ax.axhline(number(table, "mc variance"), **plain)
    ax.plot(ratios, variances, color=colour)
    measured: Look = {"color": colour, "marker": "D", "markersize": 3.4, "linestyle": ""}
    ax.plot(*series(table, "measured")[:2], **measured)
    best, least, gain = series(table, "best")[:, 0]
    ax.annotate(
        f"best ratio {best:.2f}\n{gain:.1%} less variance than mc",
        (best, least),
        (0.56, 0.45),
        textcoords="axes fraction",
        ha="center",
        arrowprops={"arrowstyle": "->", "color": GREY, "linewidth": 0.7},
    )
    sheet.key("importance, from ∫f²/q", color=colour)
    sheet.key("measured", **measured)
    sheet.key("mc", **plain)
    sheet.note(problem_note(table))
    return sheet


def free_node_errors(table: pd.DataFrame) -> Sheet:
    sheet = Sheet(["Against x₁", "Against the distance from x₁ = 1"], "", "error of one draw")
    linear, near_edge = sheet.axes
    x, errors, _ = series(table, "draws")
    y_scale, distance = LogScale([np.abs(errors)]), LogScale([1 - x])
    look: Look = DOTS | {"color": method_colour("one-free-node"), "alpha": 0.5, "markersize": 1.8}
    linear.plot(x, errors, **look)
    linear.set(xlabel="x₁, the free node's first coordinate", xticks=np.linspace(-1, 1, 5))
    distance.apply(near_edge, "x")
    y_scale.apply(near_edge, "y")
    near_edge.plot(distance.place(1 - x), y_scale.place(np.abs(errors)), **look)
    near_edge.set(xlabel="1 − x₁", ylabel="absolute error")
    sheet.note(f"{problem_note(table)} {len(x):,} independent draws, with x₁ scaled to [−1, 1].")
    return sheet


def _variance(table: pd.DataFrame, method: str) -> str:
    return labels.decimal(number(table, f"{method} variance"), 4)
