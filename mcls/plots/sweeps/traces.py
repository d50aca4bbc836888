"""Draw a curve with its band, marking the cells that are doubtful or missing, and what an error is
read against: expected slopes, and the floor below which it means nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from mcls.plots.page import labels
from mcls.plots.page.scales import LogScale, inches_of
from mcls.plots.page.sheet import Sheet, wrap
from mcls.plots.page.theme import GREY, INK, PALE, Look, scaled, shade
from mcls.plots.sweeps.curves import PlottedCurve
from mcls.status import Status

_CROSS: Look = {"marker": "x", "markersize": 4, "linestyle": ""}

GUIDE: Look = {"color": INK, "linewidth": 0.9, "linestyle": (0, (1, 1.6))}
UNCERTAINTY = "#F5EBD3"
_MOST_GUIDES = 5
# In inches, for 8-point type.
LABEL_WIDTH, _LABEL_HEIGHT = 0.36, 0.12
# As a fraction of the axes.
_GAP = 0.035


@dataclass
class Trace:
    """The numbers of one curve. y is NaN where there is no value."""

    x: np.ndarray
    y: np.ndarray
    status: np.ndarray
    band: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, rows: pd.DataFrame, column: str, band: tuple[str, str] | None = None) -> "Trace":
        edges = None if band is None else (numbers(rows[band[0]]), numbers(rows[band[1]]))
        return cls(numbers(rows["place"]), numbers(rows[column]), rows["status"].to_numpy(), edges)

    @property
    def values(self) -> np.ndarray:
        return np.concatenate([self.y, *(self.band or ())])


def numbers(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=float, na_value=np.nan)


def cost(rows: pd.DataFrame, column: str = "evaluations") -> np.ndarray:
    """The evaluations or the work of each row. A cell that could not run stands at its M."""
    spent = numbers(rows.get(column, rows["evaluations"]))
    return np.where(spent > 0, spent, numbers(rows["M"]))


def scale_for(
    traces: list[Trace], *extra: float, pad: tuple[float, float] = (0.05, 0.05)
) -> LogScale:
    missing = any(np.isnan(trace.y).any() for trace in traces)
    return LogScale([*(trace.values for trace in traces), extra], missing=missing, pad=pad)


def draw_on_log_scale(ax: Axes, traces: list[Trace], looks: list[Look], scale: LogScale) -> None:
    # Many bands overlap, and would turn to mud at the strength that suits one.
    strength = max(0.2 - 0.02 * len(traces), 0.07)
    for trace, look in zip(traces, looks, strict=True):
        if trace.band is not None:
            low, high = map(scale.place, trace.band)
            if len(np.unique(trace.x)) > 1:
                ax.fill_between(
                    trace.x, low, high, color=look["color"], alpha=strength, linewidth=0
                )
            else:
                ax.vlines(trace.x, low, high, color=look["color"], alpha=0.4, linewidth=2)
        draw_line(ax, Trace(trace.x, scale.place(trace.y), trace.status), look)
    if any(np.isnan(trace.y).any() for trace in traces):
        draw_missing(ax, traces, looks, scale.missing)


def draw_line(ax: Axes, trace: Trace, look: Look) -> None:
    """A marker is hollow where some run's status is not "ok"."""
    ax.plot(trace.x, trace.y, **look)
    doubtful = trace.status != "ok"
    if doubtful.any():
        hollow = {
            "linestyle": "",
            "markerfacecolor": "white",
            "markersize": look["markersize"] + 0.6,
        }
        ax.plot(trace.x[doubtful], trace.y[doubtful], **(look | hollow))


def draw_missing(ax: Axes, traces: list[Trace], looks: list[Look], level: float) -> None:
    """Crosses, set a little apart so that one curve's do not hide another's."""
    colours_at: dict[float, list[str]] = {}
    for trace, look in zip(traces, looks, strict=True):
        for x in np.unique(trace.x[np.isnan(trace.y)]):
            colours_at.setdefault(x, []).append(look["color"])
    for x, colours in colours_at.items():
        for index, colour in enumerate(colours):
            inches = (index - (len(colours) - 1) / 2) * min(0.055, 0.25 / len(colours))
            aside = ax.transData + ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)
            ax.plot([x], [level], color=colour, transform=aside, **_CROSS)


def explain_marks(sheet: Sheet, traces: list[Trace], missing: str = "no result") -> None:
    """Legend entries for the hollow markers and the crosses, with the statuses behind them."""
    status = np.concatenate([trace.status for trace in traces])
    absent = np.isnan(np.concatenate([trace.y for trace in traces]))
    if doubts := sorted(set(status[~absent]) - {"ok"}):
        hollow = {"marker": "o", "markerfacecolor": "white", "markersize": 4.4, "linestyle": ""}
        sheet.key(f"flagged: {', '.join(doubts)}", "marks", color=GREY, **hollow)
    if absent.any():
        reasons = ", ".join(sorted(set(status[absent]) - {"ok"}))
        label = f"{labels.MISSING}: {missing}" + (f" ({reasons})" if reasons else "")
        sheet.key(label, "marks", color=GREY, **_CROSS)


def floor_levels(rows: pd.DataFrame) -> pd.Series:
    """The rounding error of each row's reference, or its uncertainty where that is larger."""
    levels = np.fmax(np.finfo(float).eps * rows["reference"].abs(), rows["reference_uncertainty"])
    return levels.where(np.isfinite(levels), 0.0)


@dataclass
class Floor:
    """The level below which an error means nothing. It varies along x if the problem does."""

    levels: pd.Series  # by place
    computed: bool

    @classmethod
    def of(cls, curves: Sequence[PlottedCurve]) -> "Floor":
        rows = pd.concat([curve.rows for curve in curves], ignore_index=True)
        levels = floor_levels(rows)
        computed = ((levels == rows["reference_uncertainty"]) & (levels > 0)).any()
        return cls(levels.groupby(rows.get("place", rows["M"])).max(), bool(computed))

    @property
    def level(self) -> float:
        return float(self.levels.max())

    def scale_for(self, traces: list[Trace], *extra: float) -> LogScale:
        """It makes room for the floor, unless that would squash the errors."""
        errors = np.concatenate([trace.values for trace in traces])
        known = errors[errors > 0]
        if known.size and known.min() < 300 * self.level:
            return scale_for(traces, *extra, self.level, self.level / 3, pad=(0.03, 0.04))
        return scale_for(traces, *extra, pad=(0.12, 0.04))

    def draw(self, sheet: Sheet, ax: Axes, scale: LogScale) -> None:
        if self.level == 0 or scale.is_empty:
            return
        name = "reference uncertainty" if self.computed else "rounding floor"
        varies = self.levels.nunique() > 1
        if self.level <= scale.lowest:
            text = f"↓ {name} {'≤ ' * varies}{labels.scientific(self.level, 1)}"
            text = "\n".join(wrap(text, inches_of(ax)[0], scaled(6.5)))
            bottom = float(scale.fraction(scale.lowest)) + 0.018
            ax.text(0.02, bottom, text, size=scaled(6.5), color=GREY, transform=ax.transAxes)
            return
        area: Look = {"color": UNCERTAINTY if self.computed else PALE, "zorder": 0.6}
        if varies:
            tops = np.maximum(self.levels, scale.lowest)
            ax.fill_between(self.levels.index, scale.lowest, tops, linewidth=0, **area)
        else:
            ax.axhspan(scale.lowest, self.level, linewidth=0, **area)
        sheet.area_key(name, "marks", **area)


def flag_coarse_reference(summary: pd.DataFrame, accuracy: pd.Series) -> pd.DataFrame:
    """Flag the rows that are too accurate for a computed reference to judge."""
    coarse = (summary["status"] == "ok") & (2 * summary["reference_uncertainty"] > accuracy)
    return summary.assign(status=summary["status"].mask(coarse, Status.REFERENCE_TOO_COARSE.value))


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
    resolved = [_points_above(10 * floor.level, trace, x, y) for trace in traces]
    drawn = [_points_above(-1, trace, x, y) for trace in traces]
    obstacles = [points for points in drawn if points.shape[1] > 1]
    wanted = {
        slope
        for slope, points in zip(slopes, resolved, strict=True)
        if slope < 0 and points.shape[1] > 1
    }
    ends: list[np.ndarray] = []
    label = np.array([scaled(LABEL_WIDTH), scaled(_LABEL_HEIGHT)]) / inches_of(ax)
    right = max((points[0, -1] for points in obstacles), default=0.0)
    # A guide that ends near the end of the longest curve goes on, to put its label clear of it.
    reach = (right - 2 * label[0], right)
    top = float(y.fraction(y.highest)) - 0.01
    for slope in sorted(wanted)[-_MOST_GUIDES:]:
        candidates = [
            (_merit(line, obstacles, ends, label) - penalty, line, colour)
            for points, expected, colour in zip(resolved, slopes, colours, strict=True)
            if expected == slope and points.shape[1] > 1
            for penalty, line in _guides_beside(points, slope * x.decades / y.decades, reach, top)
        ]
        _, line, colour = max(candidates, key=lambda candidate: candidate[0])
        obstacles.append(line)
        ends.append(line[:, 1])
        ink = shade(colour, 0.25) if len(wanted) > 1 else INK
        look: Look = GUIDE | {"color": ink}
        ax.plot(*line, transform=ax.transAxes, zorder=3, **look)
        ax.text(
            line[0, 1] + 0.12 * label[0],
            line[1, 1] - 0.005,
            labels.fraction(slope),
            size=scaled(7),
            color=ink,
            va="center",
            transform=ax.transAxes,
        )
    return bool(wanted)


def _points_above(level: float, trace: Trace, x: LogScale, y: LogScale) -> np.ndarray:
    """One point per x, as fractions of the axes."""
    keep = np.isfinite(trace.y) & (trace.y > level)
    across, first = np.unique(x.fraction(trace.x[keep]), return_index=True)
    return np.array([across, y.fraction(trace.y[keep])[first]])


def _guides_beside(
    points: np.ndarray, slope: float, reach: tuple[float, float], top: float
) -> list[tuple[float, np.ndarray]]:
    """Lines above and below the curve's two ends, each with a penalty for fitting badly."""
    across, up = points
    length = max(0.45 * (across[-1] - across[0]), min(across[-1] - across[0], 0.25))
    last = reach[1] if across[-1] > reach[0] else across[-1]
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
                outside = float(line[1].min() < 0.065 or line[1].max() > top)
                guides.append((misfit + gap + outside, line))
    return guides


def _merit(
    line: np.ndarray, obstacles: list[np.ndarray], ends: list[np.ndarray], label: np.ndarray
) -> float:
    """How far the line and its label keep from the curves, and from the labels at `ends`."""
    grid = np.linspace(line[0, 0], line[0, 1] + label[0], 16)
    heights = np.interp(grid, *line)
    gaps = [
        np.interp(grid, points[0], points[1], left=np.nan, right=np.nan) - heights
        for points in obstacles
    ]
    crossings = sum((gap > 0).any() and (gap < 0).any() for gap in gaps)
    nearest = np.fmin(np.fmin.reduce(np.abs(gaps)), _GAP)
    crowded = any((np.abs(line[:, 1] - end) < label).all() for end in ends)
    return float(3 * nearest.mean() - 0.1 * crossings - crowded)
