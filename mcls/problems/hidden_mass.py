"""Problems whose mass hides: narrow peaks, given by their logarithms, and rare failures."""

import math

import numpy as np
from scipy import special

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.problems.problem import Dimension, Problem, register_problem


def _log_normal(t: np.ndarray) -> np.ndarray:
    return -(t**2 + math.log(2 * math.pi)).sum(axis=1) / 2


def _require_two(name: str, d: int) -> None:
    if d < 2:
        raise InputError(f"{name} needs d of at least 2, not {d}.")


@register_problem("narrow-normal")
def narrow_normal(*, d: Dimension = 4) -> Problem:
    """log of a normal density at 0.3, of width 0.01 and correlations 0.9^|i-j|, on [0, 1]^d."""
    axes = np.arange(d)
    frame = 0.01 * np.linalg.cholesky(0.9 ** np.abs(axes[:, None] - axes))

    def f(x: np.ndarray) -> np.ndarray:
        return _log_normal(np.linalg.solve(frame, (x - 0.3).T).T) - np.log(frame.diagonal()).sum()

    return Problem("narrow-normal", f, Domain([(0, 1)] * d), 0.0, log=True)


@register_problem("banana")
def banana(*, d: Dimension = 2) -> Problem:
    """log of the standard normal density of (x1 - 100, x2 - (x1 - 100)^2, x3, ...), on R^d."""
    _require_two("banana", d)

    def f(x: np.ndarray) -> np.ndarray:
        along = x[:, 0] - 100
        return _log_normal(np.column_stack([along, x[:, 1] - along**2, x[:, 2:]]))

    return Problem("banana", f, Domain([(-math.inf, math.inf)] * d), 0.0, log=True)


@register_problem("evidence")
def evidence(*, d: Dimension = 4) -> Problem:
    """log of the likelihood of 10 j events in class j = 1 ... d, whose rates have gamma priors."""
    counts = 10.0 * np.arange(1, d + 1)

    def f(x: np.ndarray) -> np.ndarray:
        return (special.xlogy(counts, x) - x - special.gammaln(counts + 1)).sum(axis=1)

    # A Poisson count with a gamma prior on its rate is negative binomial.
    shape, scale = 2, 200
    exact = np.log(counts + 1) + counts * math.log(scale) - (counts + shape) * math.log1p(scale)
    priors = Domain([f"gamma(a={shape}, scale={scale})"] * d)
    return Problem("evidence", f, priors, float(exact.sum()), log=True)


@register_problem("failure-plane")
def failure_plane(*, d: Dimension = 10) -> Problem:
    """The probability that 5 - sum(x)/sqrt(d) is below 0, for standard normal inputs."""

    def f(x: np.ndarray) -> np.ndarray:
        return 5 - x.sum(axis=1) / math.sqrt(d)

    return Problem("failure-plane", f, Domain(["norm()"] * d), float(special.ndtr(-5)), below=0)


@register_problem("series-system")
def series_system(*, d: Dimension = 2) -> Problem:
    """The probability that min(4 - |x1 + x2|/sqrt(2), 8.4 - sqrt(2) |x1 - x2|) is below 0."""
    _require_two("series-system", d)

    def f(x: np.ndarray) -> np.ndarray:
        total, difference = np.abs([x[:, 0] + x[:, 1], x[:, 0] - x[:, 1]]) / math.sqrt(2)
        return np.minimum(4 - total, 8.4 - 2 * difference)

    first, second = 2 * special.ndtr([-4, -4.2])
    exact = float(first + second - first * second)
    return Problem("series-system", f, Domain(["norm()"] * d), exact, below=0)
