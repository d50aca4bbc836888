"""Pictures of where an estimator's variance comes from."""

import numpy as np
import pandas as pd

from mcls.plots.illustrations import number, problem_note, reach_the_ends, series
from mcls.plots.page import labels
from mcls.plots.page.scales import LogScale
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import DASHED_RULE, DOTS, GREY, INK, Look, method_colour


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
