"""Axes: logarithmic ones that can hold any value, and ones for the values of a parameter."""

import math
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator
from numpy.typing import ArrayLike

from mcls.parsing.spec import parse_value
from mcls.plots.page import labels
from mcls.plots.page.sheet import text_width
from mcls.plots.page.theme import GREY, scaled

# Keeps the margins, and matplotlib's own arithmetic on the limits, from overflowing.
_LARGEST_EXPONENT = 230
_SLANT = 40


class LogScale:
    """A log axis that fits the given values, and has a strip for each kind that it cannot hold."""

    def __init__(
        self,
        values: Iterable[ArrayLike],
        *,
        missing: bool = False,
        pad: tuple[float, float] = (0.05, 0.05),
    ) -> None:
        data = np.concatenate([np.ravel(part) for part in values]).astype(float)
        exponents = _exponents(data[np.isfinite(data) & (data > 0)])
        self.is_empty = exponents.size == 0
        low, high = (0.0, 1.0) if self.is_empty else (exponents.min(), exponents.max())
        # At least a decade, so that there is always a tick to read.
        spare = max(1 - (high - low), 0) / 2
        span = high - low + 2 * spare
        self._low, self._high = low - spare - pad[0] * span, high + spare + pad[1] * span
        self._strip = 0.075 * (self._high - self._low)
        above = ["∞"] * bool(np.isposinf(data).any()) + [labels.MISSING] * missing
        self._strips = {name: self._high + (i + 0.5) * self._strip for i, name in enumerate(above)}
        self._top = self._high + len(above) * self._strip
        self._bottom = self._low
        if (data == 0).any():
            self._strips["0"] = self._low - self._strip / 2
            self._bottom -= self._strip

    @property
    def lowest(self) -> float:
        """Where the logarithmic part of the axis begins."""
        return float(10**self._low)

    @property
    def highest(self) -> float:
        return float(10**self._high)

    @property
    def missing(self) -> float:
        """Where a missing value is drawn."""
        return float(10 ** self._strips[labels.MISSING])

    def place(self, values: ArrayLike) -> np.ndarray:
        """Where the values are drawn: 0 and infinity in their strips. NaN stays NaN."""
        data = np.asarray(values, dtype=float)
        exponents = _exponents(np.where(data == 0, 1.0, data))
        exponents = np.where(data == 0, self._strips.get("0", self._bottom), exponents)
        return 10 ** np.where(np.isposinf(data), self._strips.get("∞", self._top), exponents)

    def fraction(self, values: ArrayLike) -> np.ndarray:
        """How far along the axis the values are drawn, from 0 to 1."""
        return (np.log10(self.place(values)) - self._bottom) / self.decades

    @property
    def decades(self) -> float:
        return float(self._top - self._bottom)

    def apply(self, ax: Axes, which: Literal["x", "y"]) -> None:
        axis = ax.xaxis if which == "x" else ax.yaxis
        ax.set(**{f"{which}scale": "log"})
        ax.set(**{f"{which}lim": (10**self._bottom, 10**self._top)})
        ticks = self._ticks(_room_for_ticks(ax, which))
        ticks |= {10**exponent: name for name, exponent in self._strips.items()}
        axis.set_ticks(list(ticks), list(ticks.values()))
        axis.set_ticks(self._minor_ticks(), minor=True)
        axis.set_minor_formatter(NullFormatter())
        divide = ax.axvline if which == "x" else ax.axhline
        for edge, end in ((self._low, self._bottom), (self._high, self._top)):
            if edge != end:
                divide(10**edge, color=GREY, linewidth=0.4, zorder=1)

    def _ticks(self, most: int) -> dict[float, str]:
        if self.is_empty:
            return {}
        # A label right at the end would run into the label of the strip beyond it.
        low = self._low + (0.3 * self._strip if self._bottom < self._low else 0)
        high = self._high - (0.3 * self._strip if self._top > self._high else 0)
        decades = range(math.ceil(low), math.floor(high) + 1)
        if len(decades) < 3:
            digits = (1, 2, 5) if high - low < 1.7 else (1, 3)
            near = range(math.floor(low), math.ceil(high) + 1)
            values = [digit * 10.0**exponent for exponent in near for digit in digits]
            values = [value for value in values if low <= math.log10(value) <= high]
            plain = values[0] >= 0.001 and values[-1] <= 1e5
            short = {v: labels.scientific(v, 1).removeprefix("1×") for v in values}
            return {v: f"{v:g}" for v in values} if plain else short
        step = next(s for s in (1, 2, 3, 4, 5, 10, 20, 50, 100) if len(decades) <= most * s)
        return {10.0**e: labels.power_of_ten(e) for e in decades if e % step == 0}

    def _minor_ticks(self) -> np.ndarray:
        if self.is_empty or self.decades > 40:
            return np.array([])
        digits = np.arange(1, 10) if self.decades < 7 else [1]
        decades = np.arange(math.floor(self._low), math.ceil(self._high))
        exponents = np.add.outer(decades, np.log10(digits)).ravel()
        return 10 ** exponents[(exponents >= self._low) & (exponents <= self._high)]


class ValueScale:
    """An x axis with a tick at each given place. It is logarithmic if that spaces them better."""

    def __init__(self, ticks: Mapping[float, str]) -> None:
        self._ticks = dict(sorted(ticks.items()))

    def apply(self, ax: Axes, which: Literal["x"]) -> None:
        places = np.array(list(self._ticks))
        is_log = (
            len(places) > 2 and places[0] > 0 and _unevenness(np.log(places)) < _unevenness(places)
        )
        along = np.log(places) if is_log else places
        names, size = list(self._ticks.values()), rcParams["xtick.labelsize"]
        widths = np.array([text_width(name, size) + scaled(0.05) for name in names])
        # The margins hold the outer halves of the first and the last label.
        wide = inches_of(ax)[0]
        margins = np.clip(widths[[0, -1]] / 2 / wide, 0.05, 0.3)
        span = (np.ptp(along) or 1.0) / (1 - margins.sum())
        ends = along[[0, -1]] + span * margins * [-1, 1]
        ax.set(xscale="log" if is_log else "linear", xlim=np.exp(ends) if is_log else ends)
        ax.xaxis.set_minor_locator(NullLocator())
        gaps = np.diff(along) / span * wide
        crowded = (gaps < (widths[1:] + widths[:-1]) / 2).any()
        if crowded and any(isinstance(parse_value(name), str) for name in names):
            # A word cannot be read off its neighbours, so it is slanted rather than left out.
            ax.set_xticks(places, names, rotation=_SLANT, ha="right", rotation_mode="anchor")
            return
        edge = -math.inf
        for index, middle in enumerate(np.r_[0, np.cumsum(gaps)]):
            if middle - widths[index] / 2 < edge:
                names[index] = ""
            else:
                edge = middle + widths[index] / 2
        ax.set_xticks(places, names)


def write_ticks_in_full(ax: Axes, which: Literal["x", "y"]) -> None:
    """For a linear axis. Matplotlib would put an offset or a factor on top of a title."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    for most in (6, 4, 3, 2, 1):
        ticks = list(
            MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=min(most, 2)).tick_values(low, high)
        )
        names = labels.ticks(ticks)
        room = inches_of(ax)[0] * (ticks[1] - ticks[0]) / (high - low)
        if which == "y" or text_width("\n".join(names)) + scaled(0.08) < room:
            break
    axis.set_ticks(ticks, names)
    axis.set_view_interval(low, high, ignore=True)


def inches_of(ax: Axes) -> np.ndarray:
    """The panel's width and height."""
    return np.array(ax.bbox.size) / ax.figure.dpi


def _room_for_ticks(ax: Axes, which: str) -> int:
    wide, high = inches_of(ax)
    if which == "x":
        return int(np.clip(wide / scaled(0.28), 2, 6))
    return int(np.clip(high / scaled(0.2), 3, 8))


def _unevenness(places: np.ndarray) -> float:
    gaps = np.diff(places)
    return float(gaps.max() / gaps.sum())


def _exponents(values: np.ndarray) -> np.ndarray:
    return np.clip(np.log10(values), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
