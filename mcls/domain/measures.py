"""The probability measures that a standard coordinate may follow."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

# The smallest and largest uniform numbers used; both keep every quantile finite.
LEAST_UNIFORM = 2.0**-60
GREATEST_UNIFORM = 1 - 2.0**-53


class _Flat:
    def cdf(self, z: np.ndarray) -> np.ndarray:
        return z

    def sf(self, z: np.ndarray) -> np.ndarray:
        return 1 - z

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return u

    def isf(self, u: np.ndarray) -> np.ndarray:
        return 1 - u


@dataclass(frozen=True)
class Uniform(_Flat):
    """Uniform on [0, 1]: Legendre polynomials."""


@dataclass(frozen=True)
class Piecewise(_Flat):
    """Uniform on [0, 1], cut into cells between which f may jump: piecewise polynomials.

    A cell is one value of a discrete input, or else the piece between two break points. Code that
    takes this measure for `Uniform` is still correct, but meets those jumps.
    """

    widths: tuple[float, ...]
    values: tuple[float, ...] | None = None  # of a discrete input, in rising order

    @functools.cached_property
    def edges(self) -> np.ndarray:
        # Each half is summed from its own end, so that rounding does not swamp a rare cell.
        below, above = np.cumsum([0, *self.widths]), np.cumsum([0, *self.widths[::-1]])[::-1]
        return np.maximum.accumulate(np.where(below < 0.5, below, 1 - above))

    def locate(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cell that holds each z, and the position within it, from 0 to 1."""
        cell = np.searchsorted(self.edges[1:-1], z, side="right")
        start, end = self.edges[cell], self.edges[cell + 1]
        return cell, np.clip((z - start) / np.maximum(end - start, 1e-300), 0, 1)

    def place(self, cell: np.ndarray, position: np.ndarray | float = 0.5) -> np.ndarray:
        """The inverse of `locate`."""
        start, end = self.edges[cell], self.edges[cell + 1]
        return np.minimum(start + position * (end - start), np.nextafter(end, start))


@dataclass(frozen=True)
class Normal:
    """Standard normal: Hermite polynomials."""

    def cdf(self, z: np.ndarray) -> np.ndarray:
        return special.ndtr(z)

    def sf(self, z: np.ndarray) -> np.ndarray:
        return special.ndtr(-z)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return special.ndtri(u)

    def isf(self, u: np.ndarray) -> np.ndarray:
        return -special.ndtri(u)


@dataclass(frozen=True)
class Beta:
    """Beta(a, b) on [0, 1]: Jacobi polynomials."""

    a: float
    b: float

    def cdf(self, z: np.ndarray) -> np.ndarray:
        return special.betainc(self.a, self.b, z)

    def sf(self, z: np.ndarray) -> np.ndarray:
        return special.betainc(self.b, self.a, 1 - z)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return special.betaincinv(self.a, self.b, u)

    def isf(self, u: np.ndarray) -> np.ndarray:
        return 1 - special.betaincinv(self.b, self.a, u)


@dataclass(frozen=True)
class Gamma:
    """Gamma with shape a and scale 1: Laguerre polynomials."""

    a: float

    def cdf(self, z: np.ndarray) -> np.ndarray:
        return special.gammainc(self.a, z)

    def sf(self, z: np.ndarray) -> np.ndarray:
        return special.gammaincc(self.a, z)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return special.gammaincinv(self.a, u)

    def isf(self, u: np.ndarray) -> np.ndarray:
        return special.gammainccinv(self.a, u)


@dataclass(frozen=True)
class Truncated:
    """A measure without what lies beyond the normal scores ±`reach`, which is next to nothing.

    Its coordinate is that of the whole. Its Gauss nodes stay within reach, however many they are.
    """

    whole: Normal | Gamma
    reach: float

    def cdf(self, z: np.ndarray) -> np.ndarray:
        return self.whole.cdf(z)

    def sf(self, z: np.ndarray) -> np.ndarray:
        return self.whole.sf(z)

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return self.whole.ppf(u)

    def isf(self, u: np.ndarray) -> np.ndarray:
        return self.whole.isf(u)


Measure = Uniform | Piecewise | Normal | Beta | Gamma | Truncated


def inside_unit(u: np.ndarray) -> np.ndarray:
    """`u` with any 0 or 1 moved just inside."""
    return np.clip(u, LEAST_UNIFORM, GREATEST_UNIFORM)


def same_quantiles(z: np.ndarray, old: Measure, new: Measure, least: float = 0.0) -> np.ndarray:
    """The points of the new measure at the quantiles of z, with tails of `least` or more.

    Each tail is read from its own end, where its probability keeps all its digits. With `Normal()`
    on either side, this is the one conversion to and from normal scores.
    """
    is_same = getattr(old, "whole", old) == getattr(new, "whole", new)
    return z if is_same else _by_tails(z, old, new, least)


def _by_tails(z: np.ndarray, old: Measure, new: Measure, least: float) -> np.ndarray:
    below, above = old.cdf(z), old.sf(z)
    is_low, tails = below <= above, np.maximum(np.minimum(below, above), least)
    moved = np.empty(z.shape)
    moved[is_low], moved[~is_low] = new.ppf(tails[is_low]), new.isf(tails[~is_low])
    return moved


def converted(
    z: np.ndarray,
    source: Sequence[Measure],
    target: Sequence[Measure],
    least: float = LEAST_UNIFORM,
) -> np.ndarray:
    """`same_quantiles` for each column."""
    z = z.copy()
    for column, old, new in zip(z.T, source, target, strict=True):
        if old != new:
            column[:] = same_quantiles(column, old, new, least)
    return z


def at_scores(measure: Measure, scores: np.ndarray) -> np.ndarray:
    """The points whose quantiles are those of these normal scores, however far out."""
    return _by_tails(scores, Normal(), measure, 0.0)


def from_scores(scores: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
    """The points of these measures that have these normal scores."""
    return converted(scores, [Normal()] * len(measures), measures, 0.0)
