"""The standard probability measures that have classical orthonormal polynomials."""

from dataclasses import dataclass

import numpy as np
from scipy import special

# The smallest and largest uniform numbers used; both keep every quantile finite.
LEAST_UNIFORM = 2.0**-60
GREATEST_UNIFORM = 1 - 2.0**-53


@dataclass(frozen=True)
class Uniform:
    """Uniform on [0, 1]: Legendre polynomials."""

    def cdf(self, z: np.ndarray) -> np.ndarray:
        return z

    def sf(self, z: np.ndarray) -> np.ndarray:
        return 1 - z

    def ppf(self, u: np.ndarray) -> np.ndarray:
        return u

    def isf(self, u: np.ndarray) -> np.ndarray:
        return 1 - u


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


Measure = Uniform | Normal | Beta | Gamma


def inside_unit(u: np.ndarray) -> np.ndarray:
    """`u` with any 0 or 1 moved just inside."""
    return np.clip(u, LEAST_UNIFORM, GREATEST_UNIFORM)
