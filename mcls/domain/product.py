"""Where an integral is taken, and the maps between its sets of coordinates.

u is uniform on the unit cube. z, the standard coordinates, follows `Domain.measures` and is what
fits see. The independent axes take z to w, and the joint maps take w to the user's x; without
joint maps, w is x. The integral is `volume` times the mean over z of f(x) times `jacobian`.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from mcls.domain.axes import Axis, InfiniteInterval, Interval, RandomInput, UnmappedInterval
from mcls.domain.dependent import DependentInterval
from mcls.domain.joints import Copula, Joint, linked_groups
from mcls.domain.layout import Layout, read_layout
from mcls.domain.measures import Uniform, inside_unit
from mcls.errors import InputError
from mcls.status import Status


class _Placed(NamedTuple):
    joint: Joint
    axes: list[int]
    columns: list[int]


class Domain:
    """The inputs of an integral: intervals, regions and distributions.

    Intervals and regions are integrated against length, area or volume, and distributions against
    probability. Every function that takes a domain also takes what `entries` may be.

    Parameters
    ----------
    entries : list, dict or Domain
        One entry per input, in the order of the columns of x. A dict names the inputs, and so does
        text such as "load=gamma(a=4)". An entry is one of:

        - (low, high), or "low:high". A limit may be infinite, a formula such as "2*pi", or a
          formula or function of earlier inputs.
        - A continuous or discrete scipy.stats distribution, or its text: "norm(loc=1, scale=2)".
        - `Discrete`, `Density` or `Breaks`.
        - `Ball`, `Sphere`, `Simplex`, or scipy's `multivariate_normal`, `multivariate_t` or
          `dirichlet`. These fill several columns. The name "p" calls those p1, p2, and so on,
          and the name "a,b" calls them a and b.
    correlation : array_like or float, optional
        Joins the inputs by a Gaussian copula. It is the correlation matrix of their normal scores,
        with one row per column of x, or one number for every pair.

    Attributes
    ----------
    names : tuple of str
        The name of each column of x: x1, x2, and so on, unless `is_named`.
    vectors : dict
        For an entry that has one name and fills several columns, the slice of those columns.
    groups : dict
        The independent groups of inputs, by label, each with its standard coordinates.
    volume : float
        The product of the constant lengths and volumes. It is negative for reversed limits.
    d : int
        The number of standard coordinates. A sphere or a Dirichlet entry has one fewer than it has
        columns.
    measures, columns : tuple, list
        For each standard coordinate, its distribution and the column of x that it chiefly moves.
    has_text : bool
        Whether `describe()` reads back. It does not for a limit or distribution written in Python.

    Examples
    --------
    >>> Domain([(0, 2), "norm(loc=10, scale=0.1)"]).volume
    2.0
    >>> Domain({"r": (0, "pi"), "s": (0, "r")}).describe()
    ['r=0:3.141592653589793', 's=0:r']
    >>> Domain(["gamma(a=4)", "lognorm(s=0.2)"], correlation=0.5).groups
    {'x1,x2': (0, 1)}
    """

    def __init__(self, entries: Any, correlation: Any = None) -> None:
        if not isinstance(entries, Domain):
            self._arrange(read_layout(entries, correlation))
        elif correlation is None:
            vars(self).update(vars(entries))
        else:
            layout = dataclasses.replace(entries._layout, texts=entries.describe())
            layout.correlate(correlation)
            self._arrange(layout)

    def _arrange(self, layout: Layout) -> None:
        self._layout: Layout = layout
        self.names, self.vectors = tuple(layout.names), layout.vectors
        self.is_named, self.has_text = layout.is_named, layout.has_text
        # The standard coordinates keep the order of the columns that they chiefly move.
        axis_at: dict[int, Axis] = {}
        for part, columns in layout.parts:
            axis_at.update(zip(columns, (part,) if isinstance(part, Axis) else part.axes))  # noqa: B905
        self.columns = sorted(axis_at)
        number = {column: axis for axis, column in enumerate(self.columns)}
        self._joints = [
            _Placed(part, [number[column] for column in columns[: len(part.axes)]], columns)
            for part, columns in sorted(layout.parts, key=lambda pair: pair[1])
            if isinstance(part, Joint)
        ]
        self._set_axes(axis_at[column] for column in self.columns)
        self.has_infinite_limits = any(part.has_infinite_limits for part, _ in layout.parts)
        lengths = [part.length for part, _ in layout.parts]
        self.volume = math.prod(lengths) if all(lengths) else 0.0
        if all(lengths) and not 1e-300 < abs(self.volume) < math.inf:
            raise InputError("domain: its volume is beyond floating point. Rescale the axes.")

    def _set_axes(self, axes: Iterable[Axis]) -> None:
        self.axes = tuple(axes)
        self.d = len(self.axes)
        self.measures = tuple(axis.measure for axis in self.axes)
        self.is_uniform = all(isinstance(measure, Uniform) for measure in self.measures)
        self.is_box = not self._joints and all(isinstance(axis, Interval) for axis in self.axes)
        self.low = np.array([axis.low for axis in self.axes])
        self.high = np.array([axis.high for axis in self.axes])
        self._inner_ends = np.array([axis.inner_ends for axis in self.axes]).T

    def __repr__(self) -> str:
        return f"Domain({self.describe()})"

    def describe(self) -> list[str]:
        """One text per entry, and then one for any correlation. `Domain` reads them back."""
        return list(self._layout.texts)

    def text_of(self, column: int) -> str:
        """The text of the entry that fills this column of x."""
        return next(part.text for part, columns in self._layout.parts if column in columns)

    @functools.cached_property
    def groups(self) -> dict[str, tuple[int, ...]]:
        if not self._joints:
            return {name: (axis,) for axis, name in enumerate(self.names)}
        links = np.eye(len(self.names), dtype=bool)
        for joint, _, columns in self._joints:
            links[columns[0], [*columns, *joint.depends_on]] = True
        vectors = {",".join(self.names[span]): name for name, span in self.vectors.items()}
        groups = {}
        for columns in linked_groups(links):
            label = ",".join(self.names[column] for column in columns)
            axes = np.flatnonzero(np.isin(self.columns, columns))
            groups[vectors.get(label, label)] = tuple(axes.tolist())
        return groups

    @functools.cached_property
    def supports(self) -> list[tuple[float, float]]:
        """Bounds on each column of x. A region need not fill them."""
        bounds: dict[int, tuple[float, float]] = {}
        for part, columns in self._layout.parts:
            own = [(part.low, part.high)] if isinstance(part, Axis) else part.supports
            bounds.update(zip(columns, own, strict=True))
        return [bounds[column] for column in range(len(self.names))]

    @functools.cached_property
    def doubts(self) -> dict[str, str]:
        """Status to message, for what can be integrated but is probably not what was meant."""
        doubts: dict[str, str] = {}
        limits = [text.split(":") for text in self.describe()]
        if self.volume == 0 and list(map(len, limits)) == [2, 2] and not self.is_named:
            lows, highs = limits
            meant = ", ".join(f"({low}, {high})" for low, high in zip(lows, highs, strict=True))
            doubts[Status.EMPTY_DOMAIN] = (
                "an axis has length 0, so the integral is 0. A domain has one (low, high) per "
                f"input. If you meant scipy's (lows, highs), write [{meant}]."
            )
        for part, columns in self._layout.parts:
            for axis, column in zip(
                part.marginals if isinstance(part, Copula) else [part], columns, strict=False
            ):
                if isinstance(axis, Axis) and not axis.has_spread:
                    doubts[Status.NO_SPREAD] = _no_spread(self.names[column], axis)
        return doubts

    @property
    def infinite_ends(self) -> dict[int, tuple[float, float]]:
        """The limits of each standard coordinate that belongs to an infinite interval."""
        return {
            number: (axis.low, axis.high)
            for number, axis in enumerate(self.axes)
            if isinstance(axis, InfiniteInterval)
        }

    @property
    def has_jacobian(self) -> bool:
        return self.jacobian(self.from_cube(np.full((1, self.d), 0.5))) is not None

    def unmapped(self) -> "Domain":
        """The same domain with z = x on each of `infinite_ends`, and so no factor on f there."""
        return self._with_axes(
            UnmappedInterval(axis.low, axis.high) if isinstance(axis, InfiniteInterval) else axis
            for axis in self.axes
        )

    def through_cube(self) -> "Domain":
        """The same domain with z = u: every distribution goes through its quantiles."""
        return self._with_axes(
            RandomInput(axis.distribution, axis.text) if isinstance(axis, RandomInput) else axis
            for axis in self.axes
        )

    def from_cube(self, u: np.ndarray) -> np.ndarray:
        """The standard coordinates z for points u of the unit cube."""
        if self.is_uniform:
            return u
        return self._by_axis(u, lambda axis, column: axis.measure.ppf(inside_unit(column)))

    def to_cube(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `from_cube`."""
        if self.is_uniform:
            return z
        return self._by_axis(z, lambda axis, column: axis.measure.cdf(column))

    def to_user(self, z: np.ndarray, closed: bool = False) -> np.ndarray:
        """x for z. Unless `closed`, a point that rounds onto the boundary is moved inside."""
        w = self._to_axes(z, closed)
        if not self._joints:
            return w
        x = np.zeros((len(z), len(self.names)))
        x[:, self.columns] = w
        for joint, axes, columns in self._joints:
            x[:, columns] = joint.to_user(w[:, axes], x[:, : columns[0]])
        return x

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        """The inverse of `to_user`. A discrete value goes to the middle of its cell."""
        w = x[:, self.columns] if self._joints else x
        for joint, axes, columns in self._joints:
            w[:, axes] = joint.to_axes(x[:, columns], x[:, : columns[0]])
        return self._by_axis(w, lambda axis, column: axis.to_standard(column))

    def jacobian(self, z: np.ndarray) -> np.ndarray | None:
        """The factor on f that infinite or dependent limits bring; None where there are none."""
        factors = [] if self.is_box else [a.jacobian(z[:, j]) for j, a in enumerate(self.axes)]
        x = None
        for joint, axes, columns in self._joints:
            if isinstance(joint, DependentInterval):
                x = self.to_user(z) if x is None else x
                factors.append(joint.jacobian(np.clip(z[:, axes], 0, 1), x[:, : columns[0]]))
        present = [factor for factor in factors if factor is not None]
        return np.prod(present, axis=0) if present else None

    def density(self, x: np.ndarray) -> np.ndarray:
        """The density of x when u is uniform."""
        factors = [
            part.density(x[:, columns[0]])
            if isinstance(part, Axis)
            else part.density(x[:, columns], x[:, : columns[0]])
            for part, columns in self._layout.parts
        ]
        return np.prod(factors, axis=0)

    def require_bounded(self, method: str) -> None:
        """Refuse an unbounded input on behalf of a rule that evaluates f on the boundary."""
        for part, columns in self._layout.parts:
            axes = [part] if isinstance(part, Axis) else part.axes
            if part.has_infinite_limits or any(math.isinf(axis.high - axis.low) for axis in axes):
                name = self.names[columns[0]] if self.is_named else f"axis {columns[0] + 1}"
                raise InputError(
                    f"{method} evaluates f on the boundary, but {name} ({part.text}) is "
                    "unbounded. Choose another method."
                )

    def _with_axes(self, axes: Iterable[Axis]) -> "Domain":
        other = Domain(self)
        other._set_axes(axes)
        return other

    def _to_axes(self, z: np.ndarray, closed: bool) -> np.ndarray:
        low, high = self.low, self.high
        least, greatest = (low, high) if closed else self._inner_ends
        if self.is_box:
            if (low == low[0]).all() and (high == high[0]).all():
                # numpy is several times faster with scalars
                low, high, least, greatest = low[0], high[0], least[0], greatest[0]
            w = z * (high - low)
            w += low
        else:
            w = self._by_axis(z, lambda axis, column: axis.to_user(column))
        return np.clip(w, least, greatest, out=w)

    def _by_axis(
        self, points: np.ndarray, convert: Callable[[Axis, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        converted = np.empty(points.shape)
        for column, axis in enumerate(self.axes):
            converted[:, column] = convert(axis, points[:, column])
        return converted


def _no_spread(name: str, axis: Axis) -> str:
    hint = (
        "Its a and b count standard deviations from loc: a = (low - loc) / scale."
        if axis.text.startswith("truncnorm")
        else "Check its parameters against scipy's conventions."
    )
    return f"{name} has no spread in floating point: {axis.text} always gives one value. {hint}"
