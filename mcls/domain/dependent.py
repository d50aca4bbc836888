"""An interval whose limits depend on earlier inputs, as in scipy's `dblquad`."""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcls.domain.axes import InfiniteInterval, Interval
from mcls.domain.joints import Joint
from mcls.errors import InputError
from mcls.parsing.formula import CoordinateFormula, column_numbers
from mcls.parsing.spec import format_value

_HALF_LINE, _LINE = InfiniteInterval(0, math.inf), InfiniteInterval(-math.inf, math.inf)


class Limit:
    """A number, a formula or a function, evaluated on the earlier columns of x.

    A function's parameters are matched with the earlier inputs by name, or else in their order.
    A lone parameter that is not the name of an input gets all of them, as an (m, j) array.
    """

    def __init__(self, given: Any, names: Sequence[str], item: int | None = None) -> None:
        self._item = item  # which end to take from a function that returns both
        self.columns: Sequence[int] = ()
        self.is_function, self._takes_array = callable(given), True
        self._rule: Any = given
        if isinstance(given, str):
            self._rule = CoordinateFormula(given, names)
            self.columns = list(self._rule.columns.values())
        elif self.is_function:
            self._match(given, names)
        self.text = format_value(self._rule.text if isinstance(given, str) else given)
        self.is_infinite = isinstance(given, float) and math.isinf(given)

    def __call__(self, before: np.ndarray) -> np.ndarray:
        if self.is_function:
            values = self._call(before[:, self.columns])
        else:
            values = (
                self._rule(before) if callable(self._rule) else np.full(len(before), self._rule)
            )
        # A formula that is infinite somewhere has met a pole, not described a half line.
        invalid = np.isnan(values) if self.is_function or self.is_infinite else ~np.isfinite(values)
        if invalid.any():
            raise InputError(
                f"domain: the limit {self.text} is {values[invalid][0]} where the earlier inputs "
                f"are {before[invalid][0].tolist()}. Correct it, or narrow the earlier inputs."
            )
        return values

    def _match(self, function: Callable[..., Any], names: Sequence[str]) -> None:
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled code may have no signature
            parameters = [inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)]
        known = column_numbers(names)
        needed = [
            parameter.name
            for parameter in parameters
            if parameter.default is parameter.empty and parameter.kind < parameter.VAR_POSITIONAL
        ]
        self.columns, self._takes_array = range(len(names)), False
        if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in parameters):
            return
        if len(needed) == 1 and (needed[0] not in known or names == ["x1"]) and names:
            self._takes_array = True
        elif all(name in known for name in needed):
            self.columns = [known[name] for name in needed]
        elif len(needed) != len(names):
            raise InputError(
                f"a limit takes the arguments {', '.join(needed)}, but the earlier inputs are "
                f"{', '.join(names) or 'none'}. Give it those, in that order. Unlike in scipy's "
                "nquad, the outermost input comes first."
            )

    def _call(self, x: np.ndarray) -> np.ndarray:
        """For all points at once where the function allows it, and else one by one."""
        # On a square array, a function that mistakes rows for inputs would have the right shape.
        padded = np.vstack([x, x[:1]]) if len(x) == x.shape[1] else x
        try:
            with np.errstate(all="ignore"):
                values = self._once(padded)
            if values.shape in ((len(padded),), (len(padded), 1)):
                return values.ravel()[: len(x)]
        except (TypeError, ValueError, IndexError):
            pass
        # A lone input goes as a number, unless the function indexes it.
        try:
            points = [self._once(row[0] if len(row) == 1 else row) for row in x]
        except (TypeError, IndexError):
            points = [self._once(row) for row in x]
        if any(point.size != 1 for point in points):
            raise InputError(
                "domain: a limit must return one number per point. Give it one parameter for each "
                "earlier input."
            )
        return np.array(points).ravel()

    def _once(self, x: np.ndarray) -> np.ndarray:
        x = x.copy()
        returned = self._rule(x) if self._takes_array or not x.ndim else self._rule(*x.T)
        return np.asarray(returned if self._item is None else returned[self._item], dtype=float)


class DependentInterval(Joint):
    """x runs from one limit to the other as w runs over [0, 1]. The width is a factor on f."""

    def __init__(self, start: Limit, end: Limit) -> None:
        self._start, self._end = start, end
        self.axes, self.supports = (Interval(0.0, 1.0),), [(-math.inf, math.inf)]
        self.text = f"{start.text}:{end.text}"
        self.has_text = not (start.is_function or end.is_function)
        self.has_infinite_limits = start.is_infinite or end.is_infinite
        self.depends_on = sorted({*start.columns, *end.columns})

    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        low, high, _ = self._limits(before)
        t = w[:, 0]
        x = _by_kind(
            low,
            high,
            lambda: low + t * (high - low),
            lambda: low + _HALF_LINE.to_user(t),
            lambda: high - _HALF_LINE.to_user(1 - t),
            lambda: _LINE.to_user(t),
        )
        return np.clip(x, np.nextafter(low, high), np.nextafter(high, low))[:, None]

    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        low, high, _ = self._limits(before)
        x = x[:, 0]
        return _by_kind(
            low,
            high,
            lambda: np.where(low < high, (x - low) / (high - low), 0.5),
            lambda: _HALF_LINE.to_standard(x - low),
            lambda: 1 - _HALF_LINE.to_standard(high - x),
            lambda: _LINE.to_standard(x),
        )[:, None]

    def jacobian(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        low, high, sign = self._limits(before)
        t = w[:, 0]
        return sign * _by_kind(
            low,
            high,
            lambda: high - low,
            lambda: _HALF_LINE.jacobian(t),
            lambda: _HALF_LINE.jacobian(1 - t),
            lambda: _LINE.jacobian(t),
        )

    def density(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        low, high, _ = self._limits(before)
        widths = np.abs(self.jacobian(self.to_axes(x, before), before))
        return 1 / np.where((low < x[:, 0]) & (x[:, 0] < high), widths, np.inf)

    def _limits(self, before: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lower limit, the upper one, and -1 where they were given in reverse."""
        start, end = self._start(before), self._end(before)
        is_empty = (start == end) & np.isinf(start)
        start, end = np.where(is_empty, 0, start), np.where(is_empty, 0, end)
        return np.minimum(start, end), np.maximum(start, end), np.where(start <= end, 1, -1)


def _by_kind(low: np.ndarray, high: np.ndarray, *forms: Callable[[], np.ndarray]) -> np.ndarray:
    """At each point, the form for finite limits, an infinite high one, a low one, or both."""
    kinds = np.isinf(high) + 2 * np.isinf(low)
    chosen = np.empty(len(low))
    with np.errstate(all="ignore"):
        for kind in np.unique(kinds):
            chosen[kinds == kind] = forms[kind]()[kinds == kind]
    return chosen
