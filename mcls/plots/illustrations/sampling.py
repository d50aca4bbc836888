"""Pictures of the samplers."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mcls.plots.illustrations import number, series
from mcls.plots.page import labels
from mcls.plots.page.scales import LogScale
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import BLUE, DASHED_RULE, DOTS, INK, ORANGE, Look, method_colour

_DENSITY: Look = {"color": INK, "linewidth": 1.0}
_BARS: Look = {"alpha": 0.45}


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
