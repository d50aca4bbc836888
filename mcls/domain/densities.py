"""Distributions that have a density but no quantile function, inverted numerically by scipy."""

import functools
import math
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from mcls.domain.axes import RandomInput
from mcls.errors import InputError
from mcls.parsing.arguments import real_number
from mcls.parsing.formula import Formula
from mcls.parsing.spec import format_call

# The largest error in the probability that belongs to a quantile.
_RESOLUTION = 1e-12


class Density(RandomInput):
    """A distribution that is given by its density, as an entry of a domain.

    Parameters
    ----------
    pdf : callable or str
        The density, as a function of one number or as a formula in x. It need not be normalised,
        but it must be bounded and have no gap between two parts of its mass.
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
        low, high = real_number(low, "low", finite=False), real_number(high, "high", finite=False)
        if not low < high:
            raise InputError(f"a density needs low < high, not {low:g} and {high:g}.")
        self.has_text = not callable(pdf)
        if callable(pdf):
            function = pdf
        else:
            formula = Formula(pdf, ["x"])
            function = lambda x: formula(x=x)  # noqa: E731
        text = format_call("density", pdf=pdf, low=low, high=high)
        super().__init__(InvertedDensity(function, low, high), text)


class InvertedDensity:
    """The methods of a frozen distribution, by the algorithm of Derflinger, Hörmann and Leydold."""

    def __init__(self, pdf: Callable[[float], float], low: float, high: float) -> None:
        self._pdf, self._support = pdf, (low, high)
        scan = _scanning_points(low, high)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            heights = np.array([self._height(x) for x in scan.tolist()])
            if heights.min() < 0 or not heights.any():
                raise InputError(
                    "a density must not be negative, and must be positive somewhere. If its mass "
                    "lies in a narrow range, give that range as its support."
                )
            masses = heights * np.gradient(scan)
            median = scan[np.searchsorted(np.cumsum(masses), masses.sum() / 2)]
            self._inverse = self._invert(float(median))
        first, last = self.ppf(np.array([_RESOLUTION, 1 - _RESOLUTION]))
        if masses[(scan < first) | (scan > last)].sum() > 1e-7 * masses.sum():
            raise _not_invertible("part of its mass lies beyond a gap")

    @functools.cached_property
    def area(self) -> float:
        from scipy.integrate import quad

        return 2 * quad(self._height, *self.ppf(np.array([0.25, 0.75])), full_output=1)[0]

    def support(self) -> tuple[float, float]:
        return self._support

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return np.array([self._height(point) for point in x.tolist()]) / self.area

    def cdf(self, x: np.ndarray) -> np.ndarray:
        return self._inverse.cdf(x)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self._inverse.ppf(u)

    def _height(self, x: float) -> float:
        try:
            height = float(self._pdf(x))
        except (OverflowError, ZeroDivisionError):  # far in a tail, or at an end
            return 0.0
        return height if math.isfinite(height) else 0.0

    def _invert(self, centre: float) -> Any:
        from scipy.stats.sampling import NumericalInversePolynomial, UNURANError

        density: Any = SimpleNamespace(pdf=self._height)
        try:
            return NumericalInversePolynomial(
                density, center=centre, domain=self._support, u_resolution=_RESOLUTION
            )
        except UNURANError as error:
            raise _not_invertible(str(error).strip()) from None


def _scanning_points(low: float, high: float) -> np.ndarray:
    """Points that meet the mass of a density at nearly any scale."""
    if math.isfinite(high - low):
        return np.linspace(low, high, 1002)[1:-1]
    steps = np.geomspace(1e-12, 1e12, 1500)
    origin = low if math.isfinite(low) else high if math.isfinite(high) else 0.0
    points = np.unique(origin + np.concatenate([-steps, steps]))
    return points[(low < points) & (points < high)]


def _not_invertible(cause: str) -> InputError:
    return InputError(
        f"the density could not be inverted ({cause}). Give the distribution a ppf, or integrate "
        "f times the density over an interval."
    )
