"""Prints the `exact:` of each likelihood in config.yaml, computed without mcls.

Each line ends with the change from a rule of half the size.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import likelihoods
import numpy as np
from scipy import optimize, special, stats

LogDensity = Callable[[np.ndarray], np.ndarray]


def joint(likelihood: LogDensity, priors: Sequence[Any]) -> LogDensity:
    return lambda x: likelihood(x) + sum(p.logpdf(c) for p, c in zip(priors, x.T, strict=True))


def in_pieces(density: LogDensity, x: np.ndarray) -> np.ndarray:
    return np.concatenate([density(piece) for piece in np.array_split(x, len(x) // 4096 + 1)])


def by_grid(density: LogDensity, edges: Sequence[Sequence[float]], fineness: int) -> float:
    """A product of Gauss rules, one between each pair of an axis's edges."""
    t, weights = special.roots_legendre(12 * fineness)
    halves = [np.diff(axis)[:, None] / 2 for axis in edges]
    nodes = [np.array(a)[:-1, None] + h * (1 + t) for a, h in zip(edges, halves, strict=True)]
    x = np.column_stack([column.ravel() for column in np.meshgrid(*nodes)])
    log_weights = sum(np.meshgrid(*(np.log(half * weights) for half in halves))).ravel()
    return float(special.logsumexp(in_pieces(density, x) + log_weights))


def around_mode(density: LogDensity, d: int, fineness: int) -> float:
    """Sobol' points of a Student density with the curvature of the mode."""
    mode = optimize.minimize(lambda x: -density(x[None])[0], np.zeros(d)).x

    def gradient(x: np.ndarray) -> np.ndarray:
        return (density(x - 1e-4 * np.eye(d)) - density(x + 1e-4 * np.eye(d))) / 2e-4

    hessian = optimize.approx_fprime(mode, gradient, 1e-5)
    shape, dof = 1.1 * np.linalg.inv((hessian + hessian.T) / 2), 2 * d
    u = stats.qmc.Sobol(d + 1, bits=52, rng=fineness).random(2**19 * fineness)
    t = special.ndtri(u[:, 1:]) * np.sqrt(dof / special.chdtri(dof, u[:, :1]))
    x = mode + t @ np.linalg.cholesky(shape).T
    logs = in_pieces(density, x) - stats.multivariate_t(mode, shape, dof).logpdf(x)
    return float(special.logsumexp(logs) - math.log(len(x)))


def schools_marginal(x: np.ndarray) -> np.ndarray:
    spreads = np.hypot(x[:, 1:], likelihoods.EFFECT_ERRORS)
    return stats.norm.logpdf(likelihoods.EFFECTS, x[:, :1], spreads).sum(axis=1)


def outliers_by_log_scale(y: np.ndarray) -> np.ndarray:
    density = joint(likelihoods.outliers, [stats.norm(0, 10)] * 4 + [stats.expon()])
    return density(np.column_stack([y[:, :-1], np.exp(y[:, -1])])) + y[:, -1]


def shells(d: int) -> float:
    sphere = 2 * math.pi ** (d / 2) / math.gamma(d / 2)
    return math.log(2 * sphere * stats.norm(2, 0.1).moment(d - 1) / 12**d)


def log_gamma(d: int) -> float:
    """Only the skewed factors have mass outside the cube."""
    near, far = stats.loggamma.sf(0, 1, [1 / 3, 2 / 3], 1 / 30)
    return math.log((near + far) / 2 * far ** (d // 2 - 1))


def grid(likelihood: LogDensity, *axes: tuple[Any, Sequence[float]]) -> Callable[[int], float]:
    """Each axis has its prior and the edges of its panels."""
    priors, edges = zip(*axes, strict=True)
    return lambda fineness: by_grid(joint(likelihood, priors), edges, fineness)


def regression(likelihood: LogDensity, d: int, scale: float) -> Callable[[int], float]:
    density = joint(likelihood, [stats.norm(0, scale)] * d)
    return lambda fineness: around_mode(density, d, fineness)


MEANS = stats.norm(0, 10), np.linspace(-4, 4, 7)
REFERENCES: dict[str, Callable[[int], float]] = {
    "enzyme": grid(
        likelihoods.enzyme,
        (stats.uniform(0, 1000), [0, 150, 190, 215, 240, 300, 1000]),
        (stats.uniform(0, 10), [0, 0.04, 0.07, 0.1, 0.2, 1, 10]),
        (stats.loguniform(0.1, 1000), [3, 8, 12, 20, 50, 1000]),
    ),
    "lighthouse": grid(
        likelihoods.lighthouse,
        (stats.uniform(-1000, 2000), [-1000, -100, -20, -4, 0, 1, 1.5, 2, 3, 6, 20, 100, 1000]),
        (stats.uniform(0, 1000), [0, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 1000]),
    ),
    "outliers": lambda fineness: around_mode(outliers_by_log_scale, 5, fineness),
    "poisson-6": regression(likelihoods.poisson, 6, 3),
    "probit": regression(likelihoods.probit, 8, 5),
    "schools": grid(
        schools_marginal,
        (stats.norm(0, 50), [-400, -100, -20, 0, 10, 30, 100, 400]),
        (stats.halfcauchy(0, 25), [0, 5, 15, 50, 200, 2000]),
    ),
    "oxygen": grid(
        likelihoods.oxygen,
        (stats.uniform(0, 60), np.linspace(0, 60, 21)),
        (stats.uniform(0, 6), [0, 0.05, 0.1, 0.2, 0.4, 0.7, 1, 2, 6]),
    ),
    "shells-2": lambda _: shells(2),
    "shells-5": lambda _: shells(5),
    "two-groups": grid(likelihoods.two_groups, MEANS, MEANS, (stats.uniform(), [0, 0.3, 0.7, 1])),
    "log-gamma": lambda _: log_gamma(10),
    "poisson-25": regression(likelihoods.poisson, 25, 1),
}

if __name__ == "__main__":
    for name, reference in REFERENCES.items():
        rough, fine = reference(1), reference(2)
        print(f"{name}: {fine:.12f} ({fine - rough:.0e})", flush=True)
