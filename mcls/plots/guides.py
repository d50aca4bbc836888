"""What an error is read against: expected slopes, and the floor below which it means nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mcls.plots import labels
from mcls.plots.scales import LogScale
from mcls.plots.style import GREY, INK, PALE, Style
from mcls.plots.traces import Trace

GUIDE: Style = {"color": INK, "linewidth": 0.8, "linestyle": (0, (1, 1.6))}
_MOST_GUIDES = 5


@dataclass
class Floor:
    """The rounding error of the reference value, and its uncertainty if it was computed."""

    rounding: float
    uncertainty: float

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Floor":
        first = rows.iloc[0]
        rounding = np.finfo(float).eps * abs(first["reference"])
        return cls(
            float(np.nan_to_num(rounding)), float(np.nan_to_num(first["reference_uncertainty"]))
        )

    @property
    def level(self) -> float:
        return max(self.rounding, self.uncertainty)

    def levels_near(self, errors: np.ndarray) -> list[float]:
        """The levels to make room for. A floor far below the errors would only squash them."""
        known = errors[errors > 0]
        near = self.level > 0 and known.size > 0 and known.min() < 300 * self.level
        return [self.level, self.level / 3] if near else []

    def draw(self, ax: Axes, scale: LogScale) -> None:
        if self.level == 0 or scale.is_empty:
            return
        computed = self.uncertainty > self.rounding
        name = "reference uncertainty" if computed else "rounding floor"
        text: Style = {"size": 6.5, "color": GREY, "transform": ax.transAxes, "zorder": 1.5}
        bottom = float(scale.fraction(scale.lowest))
        if self.level <= scale.lowest:
            ax.text(0.02, bottom + 0.018, f"↓ {name} {labels.scientific(self.level, 1)}", **text)
            return
        ax.axhspan(scale.lowest, self.level, color=PALE, linewidth=0, zorder=0.6)
        ax.text(0.02, bottom + 0.015, name, **text)


def draw_slopes(
    ax: Axes, traces: list[Trace], slopes: list[float], floor: Floor, x: LogScale, y: LogScale
) -> bool:
    """A guide for each expected slope, beside a curve that should have it; true if any is drawn."""
    resolved = [_resolved(trace, floor, x, y) for trace in traces]
    obstacles = [points for points in resolved if points.shape[1] > 1]
    drawn = 0
    for slope in sorted({s for s in slopes if np.isfinite(s) and s < 0})[-_MOST_GUIDES:]:
        candidates = [
            guide
            for points, expected in zip(resolved, slopes, strict=True)
            if expected == slope and points.shape[1] > 1
            for guide in _guides_beside(points, slope * x.decades / y.decades)
        ]
        if not candidates:
            continue
        _, line = max(candidates, key=lambda c: _clearance(c[1], obstacles) - c[0])
        obstacles.append(line)
        ax.plot(*line, transform=ax.transAxes, zorder=3, **GUIDE)
        ax.text(
            line[0, 1] + 0.018,
            line[1, 1] - 0.005,
            labels.fraction(slope),
            size=7,
            va="center",
            transform=ax.transAxes,
        )
        drawn += 1
    return drawn > 0


def _resolved(trace: Trace, floor: Floor, x: LogScale, y: LogScale) -> np.ndarray:
    """The points well above the floor, one for each x, as fractions of the axes."""
    keep = np.isfinite(trace.y) & (trace.y > 10 * floor.level)
    across, first = np.unique(x.fraction(trace.x[keep]), return_index=True)
    return np.array([across, y.fraction(trace.y[keep])[first]])


def _guides_beside(points: np.ndarray, slope: float) -> list[tuple[float, np.ndarray]]:
    """Lines just above and below the curve's two ends, each with a penalty for fitting badly."""
    across, up = points
    length = max(0.45 * (across[-1] - across[0]), min(across[-1] - across[0], 0.25))
    guides = []
    for start, penalty in ((across[-1] - length, 0.0), (across[0], 0.04)):
        grid = np.linspace(start, start + length, 12)
        offsets = np.interp(grid, across, up) - slope * grid
        for offset in (offsets.max() + 0.035, offsets.min() - 0.035):
            ends = grid[[0, -1]]
            line = np.array([ends, offset + slope * ends])
            outside = float(line[1].min() < 0.03 or line[1].max() > 0.99)
            guides.append((penalty + 0.3 * float(np.ptp(offsets)) + outside, line))
    return guides


def _clearance(line: np.ndarray, obstacles: list[np.ndarray]) -> float:
    """How far the line and its label keep from everything else."""
    grid = np.linspace(line[0, 0], line[0, 1] + 0.1, 16)
    heights = np.interp(grid, *line)
    gaps = [
        np.abs(np.interp(grid, points[0], points[1], left=np.inf, right=np.inf) - heights)
        for points in obstacles
    ]
    return float(np.minimum(np.min(gaps, axis=0), 0.04).mean() * 3)
