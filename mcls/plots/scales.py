"""Logarithmic axes, with places of their own for 0, infinity and missing values."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.ticker import NullLocator
from numpy.typing import ArrayLike

from mcls.plots import labels
from mcls.plots.style import GREY, INK, Style

# Keeps the margins, and matplotlib's own arithmetic on the limits, from overflowing.
_LARGEST_EXPONENT = 230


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
        ticks = self._ticks(6 if which == "x" else 8)
        ticks |= {10**exponent: name for name, exponent in self._strips.items()}
        axis.set_ticks(list(ticks), list(ticks.values()))
        axis.set_minor_locator(NullLocator())
        self._draw_minor_ticks(ax, which)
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

    def _draw_minor_ticks(self, ax: Axes, which: str) -> None:
        """As markers of one line: real minor ticks would double the time a figure takes."""
        if self.is_empty or self.decades > 40:
            return
        digits = np.arange(1, 10) if self.decades < 7 else [1]
        decades = np.arange(math.floor(self._low), math.ceil(self._high))
        exponents = np.add.outer(decades, np.log10(digits)).ravel()
        at = 10 ** exponents[(exponents >= self._low) & (exponents <= self._high)]
        look: Style = {"linestyle": "", "color": INK, "markersize": 1.7, "markeredgewidth": 0.4}
        if which == "x":
            along, marker, transform = (at, 0 * at), TICKDOWN, ax.get_xaxis_transform()
        else:
            along, marker, transform = (0 * at, at), TICKLEFT, ax.get_yaxis_transform()
        ax.plot(*along, marker=marker, transform=transform, clip_on=False, **look)


def _exponents(values: np.ndarray) -> np.ndarray:
    return np.clip(np.log10(values), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
