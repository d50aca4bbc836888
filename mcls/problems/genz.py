"""Genz's six families of test integrands on [0, 1]^d, with their integrals."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from scipy.special import erf

from mcls.domain import Domain
from mcls.parsing.arguments import at_least, positive_number
from mcls.problems.problem import Dimension, Problem, register_problem

Family = Literal[
    "oscillatory", "product-peak", "corner-peak", "gaussian", "continuous", "discontinuous"
]
# The customary sums of the sharpness parameters a.
DIFFICULTY = {
    "oscillatory": 9.0,
    "product-peak": 7.25,
    "corner-peak": 1.85,
    "gaussian": 7.03,
    "continuous": 20.4,
    "discontinuous": 4.3,
}


@register_problem("genz")
def genz(
    *,
    family: Family = "gaussian",
    d: Dimension = 2,
    seed: Annotated[int, at_least(0)] = 0,
    difficulty: Annotated[float | None, positive_number] = None,
) -> Problem:
    """One of Genz's families; seed draws its shifts and sharpnesses, which sum to difficulty."""
    rng = np.random.default_rng(seed)
    a, shift = rng.uniform(0.1, 1, d), rng.uniform(0.1, 0.9, d)
    a *= (difficulty or DIFFICULTY[family]) / a.sum()
    f, exact = genz_integrand(family, a, shift)
    return Problem("genz", f, Domain([(0, 1)] * d), float(exact))


def genz_integrand(
    family: Family, a: np.ndarray, w: np.ndarray
) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
    """The integrand with sharpnesses a and shifts w, and its integral."""

    def dot(x: np.ndarray) -> np.ndarray:
        return np.einsum("ij,j->i", x, a)  # unlike BLAS, the same bits for any batch

    match family:
        case "oscillatory":
            phase = 2 * math.pi * w[0]
            exact = math.cos(phase + a.sum() / 2) * np.prod(np.sinc(a / (2 * math.pi)))
            return lambda x: np.cos(phase + dot(x)), exact
        case "product-peak":
            exact = np.prod(a * (np.arctan(a * (1 - w)) + np.arctan(a * w)))
            return lambda x: np.prod(1 / (a**-2 + (x - w) ** 2), axis=1), exact
        case "corner-peak":
            return lambda x: (1 + dot(x)) ** -(len(a) + 1.0), _corner_peak_integral(a)
        case "gaussian":
            exact = np.prod(math.sqrt(math.pi) / (2 * a) * (erf(a * (1 - w)) + erf(a * w)))
            return lambda x: np.exp(-np.square(a * (x - w)).sum(axis=1)), exact
        case "continuous":
            exact = np.prod(-(np.expm1(-a * w) + np.expm1(-a * (1 - w))) / a)
            return lambda x: np.exp(-dot(np.abs(x - w))), exact
        case "discontinuous":
            ends = np.r_[w[:2], np.ones(len(a))][: len(a)]
            exact = np.prod(np.expm1(a * ends) / a)
            return lambda x: np.exp(dot(x)) * (x[:, :2] <= w[:2]).all(axis=1), exact


def _corner_peak_integral(a: np.ndarray) -> float:
    """The mean of Π (1 - exp(-a t))/(a t) over t ~ Gamma(d + 1).

    The textbook sum over the 2^d corners cancels badly. The trapezoid rule in log t is exact to
    rounding, since the terms are analytic and decay at both ends.
    """
    d = len(a)
    s = np.arange(-60 * 64, 6 * 64) / 64
    weights = np.exp((d + 1) * (s - np.expm1(s)))
    at = np.outer((d + 1) * np.exp(s), a)
    return float((weights * np.prod(-np.expm1(-at) / at, axis=1)).sum() / weights.sum())
