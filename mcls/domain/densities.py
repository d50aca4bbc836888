"""Distributions that have a density but no quantile function, inverted numerically by scipy."""

import functools
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from mcls.domain.axes import RandomInput
from mcls.errors import InputError
from mcls.parsing.arguments import constant
from mcls.parsing.formula import Formula
from mcls.parsing.spec import format_call

# The largest error in the probability that belongs to a quantile.
RESOLUTION, _COARSE_RESOLUTION = 1e-12, 1e-9
_MOST_CALLS = 100_000
_FARTHEST = 1e15
Ends = tuple[float, float]


class Density(RandomInput):
    """A distribution that is given by its density, as an entry of a domain.

    Parameters
    ----------
    pdf : callable or str
        The density, as a function of one number or as a formula in x. It need not be normalised,
        but it must have no gap between two parts of its mass.
    low, high : float
        The ends of its support, which is the whole line by default.

    Examples
    --------
    >>> import mcls
    >>> round(mcls.integrate("x", [mcls.Density("x^2", 0, 1)], seed=0).value, 6)
    0.75
    """

    def __init__(
        self, pdf: Callable[[float], float] | str, low: Any = -math.inf, high: Any = math.inf
    ) -> None:
        low, high = constant(low, "low"), constant(high, "high")
        if not low < high:
            raise InputError(f"a density needs low < high, not {low:g} and {high:g}.")
        self.has_text = not callable(pdf)
        function = pdf if callable(pdf) else functools.partial(_value_at, Formula(pdf, ["x"]))
        text = format_call("density", pdf=pdf, low=low, high=high)
        super().__init__(InvertedDensity(function, (low, high)), text)


class InvertedDensity:
    """The methods of a frozen distribution, by the algorithm of Derflinger, Hörmann and Leydold.

    It is that of loc + scale y, where y has the density `pdf`. The mass of y is looked for `within`
    the given limits, or else in its whole support.
    """

    def __init__(
        self,
        pdf: Callable[[float], float],
        support: Ends,
        within: Ends | None = None,
        loc: float = 0.0,
        scale: float = 1.0,
    ) -> None:
        self._pdf, self._support, self._loc, self._scale = pdf, support, loc, scale
        self._within = within = within or support
        scan = _scanning_points(*within)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            masses = np.array([self._height(y) for y in scan.tolist()]) * np.gradient(scan)
            if masses.min() < 0 or not masses.any():
                raise InputError(
                    "a density must not be negative, and must be positive somewhere. If its mass "
                    "lies in a narrow range, give that range as its support."
                )
            masses /= masses.sum()
            if (
                math.isinf(within[1] - within[0])
                and masses[abs(scan) > _FARTHEST / 10].sum() > 0.01
            ):
                raise _not_invertible("it does not fall off fast enough to have an integral")
            self._inverse = self._invert(scan[np.searchsorted(np.cumsum(masses), 0.5)], within)
        first, last = self._inverse.ppf([RESOLUTION, 1 - RESOLUTION])
        if masses[(scan < first) | (scan > last)].sum() > 1e-7:
            raise _not_invertible("part of its mass lies beyond a gap")

    def __reduce__(self) -> tuple[Any, ...]:
        return InvertedDensity, (self._pdf, self._support, self._within, self._loc, self._scale)

    @functools.cached_property
    def area(self) -> float:
        from scipy.integrate import quad

        return 2 * quad(self._height, *self._inverse.ppf([0.25, 0.75]), full_output=1)[0]

    def support(self) -> list[float]:
        return [self._loc + self._scale * end for end in self._support]

    def pdf(self, x: np.ndarray) -> np.ndarray:
        heights = [self._height(y) for y in ((x - self._loc) / self._scale).tolist()]
        return np.array(heights) / self.area / self._scale

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._inverse.cdf((x - self._loc) / self._scale)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self._loc + self._scale * self._inverse.ppf(u)

    def _height(self, y: float) -> float:
        try:
            height = float(np.ravel(self._pdf(y))[0])
        except (OverflowError, ZeroDivisionError):  # far in a tail, or at an end
            return 0.0
        return height if math.isfinite(height) else 0.0

    def _invert(self, centre: float, within: Ends) -> Any:
        """On a density that rounding makes noisy, scipy would refine for ever."""
        from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

        cause = "it is too rough"
        for resolution in (RESOLUTION, _COARSE_RESOLUTION):
            calls = itertools.count()

            def counted(y: float, calls: Iterator[int] = calls) -> float:
                if next(calls) > _MOST_CALLS:
                    raise TimeoutError
                # Zero at an end lets scipy cut off a tail, where its quantile is singular.
                return self._height(y) if within[0] < y < within[1] else 0.0

            density: Any = SimpleNamespace(pdf=counted)
            try:
                return NumericalInversePolynomial(
                    density, center=centre, domain=within, u_resolution=resolution
                )
            except (UNURANError, TimeoutError) as error:
                cause = str(error).strip() or cause
        raise _not_invertible(cause)


def _value_at(formula: Formula, x: float) -> float:
    return formula(x=x)


def _scanning_points(low: float, high: float) -> np.ndarray:
    """Points that meet the mass of a density at nearly any scale."""
    if math.isfinite(high - low):
        return np.linspace(low, high, 1002)[1:-1]
    steps = np.geomspace(1e-12, _FARTHEST, 1500)
    origin = low if math.isfinite(low) else high if math.isfinite(high) else 0.0
    points = np.unique(origin + np.concatenate([-steps, steps]))
    return points[(low < points) & (points < high)]


def _not_invertible(cause: str) -> InputError:
    return InputError(
        f"the density could not be inverted ({cause}). Give the distribution a ppf, or integrate "
        "f times the density over an interval."
    )
