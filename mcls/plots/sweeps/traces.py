"""Draw a curve with its band, marking the cells that are doubtful or missing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from mcls.plots.page import labels
from mcls.plots.page.scales import LogScale
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.theme import GREY, Look

_CROSS: Look = {"marker": "x", "markersize": 4, "linestyle": ""}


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
