"""What an error is read against: expected slopes, and the floor below which it means nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mcls.plots import labels
from mcls.plots.scales import LogScale
from mcls.plots.sheet import Sheet
from mcls.plots.style import GREY, INK, PALE, Style, shade
from mcls.plots.traces import Trace

GUIDE: Style = {"color": INK, "linewidth": 0.9, "linestyle": (0, (1, 1.6))}
UNCERTAINTY = "#F5EBD3"
_MOST_GUIDES = 5
# As fractions of the axes.
_GAP, _LABEL_HEIGHT, _LABEL_WIDTH = 0.035, 0.058, 0.14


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

    def draw(self, sheet: Sheet, ax: Axes, scale: LogScale) -> None:
        if self.level == 0 or scale.is_empty:
            return
        computed = self.uncertainty > self.rounding
        name = "reference uncertainty" if computed else "rounding floor"
        if self.level <= scale.lowest:
            text = f"↓ {name} {labels.scientific(self.level, 1)}"
            bottom = float(scale.fraction(scale.lowest))
            ax.text(0.02, bottom + 0.018, text, size=6.5, color=GREY, transform=ax.transAxes)
            return
        colour = UNCERTAINTY if computed else PALE
        ax.axhspan(scale.lowest, self.level, color=colour, linewidth=0, zorder=0.6)
        sheet.area_key(name, "marks", color=colour)


def flag_coarse_reference(summary: pd.DataFrame, accuracy: pd.Series) -> pd.DataFrame:
    """Flag the rows that are too accurate for a computed reference to judge."""
    coarse = (summary["status"] == "ok") & (2 * summary["reference_uncertainty"] > accuracy)
    return summary.assign(status=summary["status"].mask(coarse, "reference-too-coarse"))


def draw_slopes(
    ax: Axes,
    traces: list[Trace],
    slopes: list[float],
    colours: list[str],
    floor: Floor,
    x: LogScale,
    y: LogScale,
) -> bool:
    """A guide for each expected slope, beside a curve that should have it; true if any is drawn.

    Where a panel has several, each takes the colour of the curve that it lies beside.
    """
    resolved = [_resolved(trace, floor, x, y) for trace in traces]
    obstacles = [points for points in resolved if points.shape[1] > 1]
    wanted = {
        slope
        for slope, points in zip(slopes, resolved, strict=True)
        if slope < 0 and points.shape[1] > 1
    }
    right = max((points[0, -1] for points in obstacles), default=0.0)
    ends: list[np.ndarray] = []
    for slope in sorted(wanted)[-_MOST_GUIDES:]:
        candidates = [
            (_clearance(line, obstacles) - penalty - _crowds(line[:, 1], ends), line, colour)
            for points, expected, colour in zip(resolved, slopes, colours, strict=True)
            if expected == slope and points.shape[1] > 1
            for penalty, line in _guides_beside(points, slope * x.decades / y.decades, right)
        ]
        _, line, colour = max(candidates, key=lambda candidate: candidate[0])
        obstacles.append(line)
        ends.append(line[:, 1])
        ink = shade(colour, 0.25) if len(wanted) > 1 else INK
        style: Style = GUIDE | {"color": ink}
        ax.plot(*line, transform=ax.transAxes, zorder=3, **style)
        ax.text(
            line[0, 1] + 0.025,
            line[1, 1] - 0.005,
            labels.fraction(slope),
            size=7,
            color=ink,
            va="center",
            transform=ax.transAxes,
        )
    return bool(wanted)


def _resolved(trace: Trace, floor: Floor, x: LogScale, y: LogScale) -> np.ndarray:
    """The points well above the floor, one for each x, as fractions of the axes."""
    keep = np.isfinite(trace.y) & (trace.y > 10 * floor.level)
    across, first = np.unique(x.fraction(trace.x[keep]), return_index=True)
    return np.array([across, y.fraction(trace.y[keep])[first]])


def _guides_beside(
    points: np.ndarray, slope: float, right: float
) -> list[tuple[float, np.ndarray]]:
    """Lines above and below the curve's two ends, each with a penalty for fitting badly."""
    across, up = points
    length = max(0.45 * (across[-1] - across[0]), min(across[-1] - across[0], 0.25))
    # Going on to where the longest curve ends puts the label clear of all the data.
    last = right if right - across[-1] < 2 * _LABEL_WIDTH else across[-1]
    guides = []
    for start, stop, penalty in (
        (across[-1] - length, last, 0.0),
        (across[0], across[0] + length, 0.06),
    ):
        grid, ends = np.linspace(start, start + length, 12), np.array([start, stop])
        offsets = np.interp(grid, across, up) - slope * grid
        misfit = penalty + 0.3 * float(np.ptp(offsets))
        for gap in (_GAP, 2 * _GAP):
            for offset in (offsets.max() + gap, offsets.min() - gap):
                line = np.array([ends, offset + slope * ends])
                outside = float(line[1].min() < 0.065 or line[1].max() > 0.99)
                guides.append((misfit + gap + outside, line))
    return guides


def _clearance(line: np.ndarray, obstacles: list[np.ndarray]) -> float:
    """How far the line and its label keep from everything else."""
    grid = np.linspace(line[0, 0], line[0, 1] + _LABEL_WIDTH, 16)
    heights = np.interp(grid, *line)
    gaps = [
        np.interp(grid, points[0], points[1], left=np.nan, right=np.nan) - heights
        for points in obstacles
    ]
    crossings = sum((gap > 0).any() and (gap < 0).any() for gap in gaps)
    nearest = np.fmin(np.fmin.reduce(np.abs(gaps)), _GAP)
    return float(3 * nearest.mean() - 0.1 * crossings)


def _crowds(end: np.ndarray, others: list[np.ndarray]) -> bool:
    """Whether a label at `end` would run into another."""
    return any((np.abs(end - other) < (_LABEL_WIDTH, _LABEL_HEIGHT)).all() for other in others)
