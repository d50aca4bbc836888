"""Pictures of the problems."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcls.plots.illustrations import problem_note, reach_the_ends, series
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import BLUE, DASHED_RULE, GREY, INK, ORANGE, Look, scaled

_COLOUR_BAR_MARGIN = 0.8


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
