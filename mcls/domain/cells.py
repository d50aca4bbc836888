"""Axes that are made of cells: the values of a discrete input, or the pieces between breaks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcls.domain.axes import Axis, RandomInput
from mcls.domain.measures import Piecewise, Uniform
from mcls.errors import InputError
from mcls.parsing.arguments import real_array
from mcls.parsing.spec import format_call, format_value

# A uniform number near 1 cannot tell apart two cells that are much narrower than this.
RAREST = 1e-15
# With more values than this, the steps between them are too small to get functions of their own.
_MOST_CELLS = 4096


class Discrete(Axis):
    """An input that takes one of a list of numbers, as an entry of a domain.

    Parameters
    ----------
    values : sequence of float
        The numbers that the input can take.
    probabilities : sequence of float, optional
        The probability of each value. They sum to 1. By default all are equal.

    Examples
    --------
    >>> import mcls
    >>> round(mcls.integrate("x^2", [mcls.Discrete([1, 2], [0.75, 0.25])]).value, 12)
    1.75
    """

    is_discrete = True
    # The cells that stand for a whole tail of rare values: 0 for the first, -1 for the last.
    lumped_ends: tuple[int, ...] = ()

    def __init__(self, values: Any, probabilities: Any = None) -> None:
        listed = real_array(values, "values", 1)
        if probabilities is None:
            shares = np.full(len(listed), 1 / len(listed))
        else:
            shares = real_array(probabilities, "probabilities", 1)
        if shares.shape != listed.shape:
            raise InputError(f"there are {len(listed)} values, but {len(shares)} probabilities.")
        if shares.min() < 0 or abs(shares.sum() - 1) > 1e-6:
            raise InputError(
                "probabilities must not be negative, and must sum to 1. These sum to "
                f"{shares.sum():.8g}, and the least is {shares.min():g}."
            )
        self.text = format_call("discrete", values=listed, probabilities=shares)
        self._tabulate(listed, shares)

    def _tabulate(self, values: np.ndarray, shares: np.ndarray) -> None:
        self.values, which = np.unique(values[shares > 0], return_inverse=True)
        widths = np.bincount(which, shares[shares > 0]) / math.fsum(shares)
        self.cells = Piecewise(tuple(widths.tolist()), tuple(self.values.tolist()))
        self.measure = self.cells if len(widths) <= _MOST_CELLS else Uniform()
        self.low, self.high = float(self.values[0]), float(self.values[-1])

    def to_user(self, z: np.ndarray) -> np.ndarray:
        return self.values[self.cells.locate(z)[0]]

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        """The middle of the nearest value's cell."""
        cell = np.searchsorted((self.values[:-1] + self.values[1:]) / 2, x)
        return np.where(np.isfinite(x), self.cells.place(cell), np.nan)

    def density(self, x: np.ndarray) -> np.ndarray:
        raise no_density(self.text)


class DiscreteDistribution(Discrete):
    """A scipy distribution on whole numbers, tabulated as far as a uniform number can reach."""

    _MOST_VALUES = 2**21

    def __init__(self, distribution: Any, text: str) -> None:
        self.text = text
        low, high = (float(end) for end in distribution.support())
        quantile = getattr(distribution, "ppf", None) or distribution.icdf
        centre, reach = float(quantile(0.5)), 32
        while True:
            values = np.arange(max(low, centre - reach), min(high, centre + reach) + 0.5)
            shares = distribution.pmf(values)
            beyond = reach * (shares[0] * (values[0] > low) + shares[-1] * (values[-1] < high))
            if (beyond < RAREST / 100 and shares.sum() > 1 - 1e-9) or reach >= self._MOST_VALUES:
                break
            reach *= 4
        if not abs(shares.sum() - 1) < 1e-6:
            raise InputError(
                f"the {len(values):,} central values of {text} have the probability "
                f"{shares.sum():.7g}, and not 1. Truncate it, or use a continuous distribution."
            )
        first = int(np.argmax(np.cumsum(shares) > RAREST))
        last = len(shares) - 1 - int(np.argmax(np.cumsum(shares[::-1]) > RAREST))
        shares[first], shares[last] = shares[: first + 1].sum(), shares[last:].sum()
        self.lumped_ends = (0,) * bool(values[first] > low) + (-1,) * bool(values[last] < high)
        self._tabulate(values[first : last + 1], shares[first : last + 1])


class BrokenAxis(Axis):
    """An interval or a continuous distribution whose z is cut into cells at known break points."""

    def __init__(self, whole: Axis, breaks: Sequence[float]) -> None:
        if whole.is_discrete or isinstance(whole, BrokenAxis):
            raise InputError("break points need an interval or a continuous distribution.")
        breaks = sorted(set(breaks) - {whole.low, whole.high})
        if outside := [point for point in breaks if not whole.low < point < whole.high]:
            raise InputError(f"the break point {outside[0]:g} lies outside {whole.text}.")
        self.ends = np.array([whole.low, *breaks, whole.high])
        self.low, self.high, self.length = whole.low, whole.high, whole.length
        self.has_text, self.has_infinite_limits = whole.has_text, whole.has_infinite_limits
        if isinstance(whole, RandomInput):
            self._whole: Axis = RandomInput(whole.distribution, whole.text)
            self.text = f"breaks({whole.text}, at={format_value(breaks)})"
        else:
            self._whole = whole
            self.text = ":".join(map(format_value, self.ends[:: -1 if whole.length < 0 else 1]))
        edges = np.r_[0, self._whole.to_standard(self.ends[1:-1]), 1]
        self.measure = self.cells = Piecewise(tuple(np.diff(edges).tolist()))

    def to_user(self, z: np.ndarray) -> np.ndarray:
        """Rounding never carries x onto a break point, or past it."""
        cell = self.cells.locate(z)[0]
        low, high = self.ends[cell], self.ends[cell + 1]
        return np.clip(self._whole.to_user(z), np.nextafter(low, high), np.nextafter(high, low))

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        return self._whole.to_standard(x)

    def jacobian(self, z: np.ndarray) -> np.ndarray | None:
        return self._whole.jacobian(z)

    def density(self, x: np.ndarray) -> np.ndarray:
        return self._whole.density(x)


def no_density(text: str) -> InputError:
    return InputError(f"{text} has no density, which this method needs. Choose another method.")
