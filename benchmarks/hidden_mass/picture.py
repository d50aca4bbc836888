"""Draws docs/missed-peak.png and docs/missed-region.png, each from one real run."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special, stats

import mcls

DOCS = Path(__file__).parents[2] / "docs"
POINTS, OUTLINE, MISSED = "#0077BB", "#222222", "#CC3311"


def recorded(
    run: Callable[..., mcls.Result], f: Callable[..., np.ndarray], domain: list[Any], **options: Any
) -> tuple[mcls.Result, np.ndarray]:
    batches = []

    def recording(x: np.ndarray) -> np.ndarray:
        batches.append(x.copy())
        return f(x)

    return run(recording, domain, seed=0, **options), np.vstack(batches)


def show(
    ax: Axes, x: np.ndarray, field: Callable[..., np.ndarray], levels: Any, limits: Any
) -> None:
    grid = np.meshgrid(*[np.linspace(*limits, 700)] * 2)
    heights = field(np.column_stack([axis.ravel() for axis in grid])).reshape(grid[0].shape)
    ax.contour(*grid, heights, levels, colors=OUTLINE, linewidths=0.7, linestyles="solid")
    ax.plot(*x.T, ".", markersize=2.2, color=POINTS, alpha=0.7, markeredgewidth=0, zorder=0)
    ax.set(xlim=limits, ylim=limits, xlabel="$x_1$", ylabel="$x_2$", aspect="equal")
    ax.tick_params(labelsize=8)


def mark(ax: Axes, text: str, point: Any, place: Any) -> None:
    arrow = {"arrowstyle": "->", "color": MISSED, "shrinkB": 5}
    box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
    ax.annotate(
        text, point, place, color=MISSED, fontsize=9, ha="center", arrowprops=arrow, bbox=box
    )


def peak(ax: Axes, width: float) -> None:
    def log_f(x: np.ndarray) -> np.ndarray:
        first = stats.multivariate_normal([0.3, 0.35], 4e-4 * np.array([[1, 0.6], [0.6, 1]]))
        return np.logaddexp(first.logpdf(x), stats.norm.logpdf(x, [0.75, 0.7], width).sum(axis=1))

    result, x = recorded(mcls.integrate, log_f, [(0, 1)] * 2, log=True)
    show(ax, x, log_f, [-200, -50, 0], (0, 1))
    value = math.exp(result.value)
    ax.set_title(
        f"Second peak of width {width:g}\nintegral 2, result {value:.3f}, {result.status!r}"
    )
    if value < 1.5:
        mark(ax, "missed", (0.75, 0.7), (0.75, 0.9))


def region(ax: Axes, has_slope: bool) -> None:
    centre, radius = np.array([-2.8, 0]), 0.15

    def margin(x: np.ndarray) -> np.ndarray:
        outside = np.linalg.norm(x - centre, axis=1) - radius
        disc = outside if has_slope else np.where(outside < 0, -1, np.inf)
        return np.minimum(3.7 - x[:, 0], disc)

    result, x = recorded(mcls.probability, margin, ["norm()"] * 2, M=1024)
    show(ax, x, margin, [0], (-6, 6))
    exact = special.ndtr(-3.7) + stats.ncx2(2, centre @ centre).cdf(radius**2)
    kind = "falls towards the disc" if has_slope else "jumps at the disc"
    ax.set_title(
        f"The margin {kind}\nprobability {exact:.1e}, result {result.value:.1e}, {result.status!r}"
    )
    if result.value < exact / 2:
        mark(ax, "missed", centre, (-2.8, 3))


def main() -> None:
    for name, draw, cases in [("peak", peak, [0.01, 0.0001]), ("region", region, [True, False])]:
        figure = Figure(figsize=(7, 3.9), layout="constrained")
        for ax, case in zip(figure.subplots(1, 2), cases, strict=True):
            draw(ax, case)
            ax.title.set_fontsize(9)
        figure.savefig(DOCS / f"missed-{name}.png", dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    main()
