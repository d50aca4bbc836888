"""Where an integral is taken, and the maps between three sets of coordinates.

u is uniform on the unit cube; z, the standard coordinates, follows `Domain.measures` and is what
polynomials see; x is the user's. The integral is `volume` times the mean over z of f(x) times
`jacobian`.
"""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from mcls import limits
from mcls.domain.axes import Axis, InfiniteInterval, Interval, RandomInput
from mcls.domain.entries import read_axis
from mcls.domain.measures import Uniform, inside_unit
from mcls.errors import InputError, LimitError


class Domain:
    """A product of intervals, integrated against length, and of distributions.

    >>> Domain([(0, 2), "norm(loc=10, scale=0.1)"]).volume
    2.0
    """

    def __init__(self, entries: Any) -> None:
        self.axes: tuple[Axis, ...] = (
            entries.axes if isinstance(entries, Domain) else _read_axes(entries)
        )
        self.d = len(self.axes)
        self.measures = tuple(axis.measure for axis in self.axes)
        self.is_uniform = all(isinstance(measure, Uniform) for measure in self.measures)
        self.is_box = all(isinstance(axis, Interval) for axis in self.axes)
        self.low = np.array([axis.low for axis in self.axes])
        self.high = np.array([axis.high for axis in self.axes])
        lengths = [axis.length for axis in self.axes]
        self.volume = math.prod(lengths) if all(lengths) else 0.0
        if all(lengths) and not 1e-300 < abs(self.volume) < math.inf:
            raise InputError("domain: its volume is beyond floating point. Rescale the axes.")

    def __repr__(self) -> str:
        return f"Domain({self.describe()})"

    def describe(self) -> list[str]:
        """One text an axis, which `Domain` reads back."""
        return [axis.text for axis in self.axes]

    def through_cube(self) -> "Domain":
        """The same domain with z = u: every distribution goes through its quantiles."""
        return Domain(
            RandomInput(axis.distribution, axis.text) if isinstance(axis, RandomInput) else axis
            for axis in self.axes
        )

    def from_cube(self, u: np.ndarray) -> np.ndarray:
        if self.is_uniform:
            return u
        return self._by_axis(u, lambda axis, column: axis.measure.ppf(inside_unit(column)))

    def to_cube(self, z: np.ndarray) -> np.ndarray:
        if self.is_uniform:
            return z
        return self._by_axis(z, lambda axis, column: axis.measure.cdf(column))

    def to_user(self, z: np.ndarray, closed: bool = False) -> np.ndarray:
        """x for z. Unless `closed`, a point that rounds onto the boundary is moved inside."""
        low, high = self.low, self.high
        if self.is_box:
            if (low == low[0]).all() and (high == high[0]).all():
                low, high = low[0], high[0]  # numpy is several times faster with scalars
            x = z * (high - low)
            x += low
        else:
            x = self._by_axis(z, lambda axis, column: axis.to_user(column))
        if not closed:
            low, high = np.nextafter(low, high), np.nextafter(high, low)
        return np.clip(x, low, high, out=x)

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        return self._by_axis(x, lambda axis, column: axis.to_standard(column))

    def jacobian(self, z: np.ndarray) -> np.ndarray | None:
        """The factor on f that infinite limits bring; None where there are none."""
        factors = [
            axis.jacobian(z[:, column])
            for column, axis in enumerate(self.axes)
            if isinstance(axis, InfiniteInterval)
        ]
        return np.prod(factors, axis=0) if factors else None

    def density(self, x: np.ndarray) -> np.ndarray:
        """The density of x when u is uniform."""
        return self._by_axis(x, lambda axis, column: axis.density(column)).prod(axis=1)

    def require_bounded(self, method: str) -> None:
        """Refuse an unbounded axis on behalf of a rule that evaluates f on the boundary."""
        for number, axis in enumerate(self.axes, 1):
            if math.isinf(axis.low) or math.isinf(axis.high):
                raise InputError(
                    f"{method} evaluates f on the boundary, but axis {number} ({axis.text}) is "
                    "unbounded. Choose another method."
                )

    def _by_axis(
        self, points: np.ndarray, convert: Callable[[Axis, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        converted = np.empty(points.shape)
        for column, axis in enumerate(self.axes):
            converted[:, column] = convert(axis, points[:, column])
        return converted


def _read_axes(entries: Any) -> tuple[Axis, ...]:
    if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
        entries = [entries]
    entries = list(entries)
    if len(entries) == 2 and all(isinstance(entry, numbers.Real) for entry in entries):
        entries = [entries]
    if not entries:
        raise InputError("domain is empty. Give one entry an axis, such as [(0, 1), (0, 2)].")
    if len(entries) > limits.DIMENSION:
        raise LimitError(f"domain has {len(entries)} axes; the limit is {limits.DIMENSION}.")
    axes = []
    for number, entry in enumerate(entries, 1):
        try:
            axes.append(read_axis(entry))
        except InputError as error:
            raise InputError(f"domain, axis {number}: {error}") from None
    return tuple(axes)
