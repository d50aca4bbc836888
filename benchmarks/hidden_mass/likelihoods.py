"""Log-likelihoods that had no part in developing `auto`. config.yaml holds their priors.

`likelihood_references.py` computes their evidence without mcls.
"""

import math

import numpy as np
from scipy import special, stats

# Marske's data on biochemical oxygen demand, from Bates and Watts (1988), table A1.4.
DAYS, DEMAND = np.array([[1, 2, 3, 4, 5, 7], [8.3, 10.3, 19.0, 16.0, 15.6, 19.8]])
# Treloar's data on an enzyme treated with puromycin, from the same book, table A1.3.
SUBSTRATE = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.10], 2)
VELOCITY = np.array([76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200])
# The effects of coaching in eight schools and their standard errors, from Rubin (1981).
EFFECTS, EFFECT_ERRORS = np.array([[28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18]])


def _covariates(count: int, d: int) -> tuple[np.ndarray, np.ndarray, np.random.Generator]:
    """Correlated columns after a constant one, and a linear predictor of order 1."""
    rng = np.random.default_rng([count, d])
    columns = 0.8 * rng.standard_normal((count, d)) + 0.6 * rng.standard_normal((count, 1))
    columns[:, 0] = 1
    return columns, columns @ rng.normal(0, d**-0.5, d), rng


def oxygen(x: np.ndarray) -> np.ndarray:
    """A saturating curve, with the noise integrated out. Two long arms leave its peak."""
    misfit = ((DEMAND - x[:, :1] * -np.expm1(-x[:, 1:] * DAYS)) ** 2).sum(axis=1)
    return -3 * np.log(math.pi * misfit)


def enzyme(x: np.ndarray) -> np.ndarray:
    """Michaelis and Menten's curve. The inputs are its height, its half point and the noise."""
    curve = x[:, :1] * SUBSTRATE / (x[:, 1:2] + SUBSTRATE)
    return stats.norm.logpdf(VELOCITY, curve, x[:, 2:]).sum(axis=1)


def lighthouse(x: np.ndarray) -> np.ndarray:
    """Where a lighthouse stands, from five flashes on the shore. The tails are heavy."""
    flashes = np.array([0.3, 1.1, 1.4, 2.2, 9.0])
    return stats.cauchy.logpdf(flashes, x[:, :1], x[:, 1:]).sum(axis=1)


def schools(x: np.ndarray) -> np.ndarray:
    """The inputs are the mean effect, the spread, and each school's standard score."""
    effects = x[:, :1] + x[:, 1:2] * x[:, 2:]
    return stats.norm.logpdf(EFFECTS, effects, EFFECT_ERRORS).sum(axis=1)


def poisson(x: np.ndarray) -> np.ndarray:
    columns, predictor, rng = _covariates(12 * x.shape[1], x.shape[1])
    counts, logs = rng.poisson(np.exp(predictor)), np.minimum(x @ columns.T, 600)
    return (counts * logs - np.exp(logs) - special.gammaln(counts + 1)).sum(axis=1)


def probit(x: np.ndarray) -> np.ndarray:
    columns, predictor, rng = _covariates(60, x.shape[1])
    signs = np.sign(predictor + rng.standard_normal(len(columns)))
    return special.log_ndtr(signs * (x @ columns.T)).sum(axis=1)


def outliers(x: np.ndarray) -> np.ndarray:
    """A regression with Student's noise, whose scale is the last input."""
    columns, predictor, rng = _covariates(30, x.shape[1] - 1)
    data = predictor + 0.2 * rng.standard_t(3, len(columns))
    return stats.t.logpdf(data, 3, x[:, :-1] @ columns.T, x[:, -1:]).sum(axis=1)


def shells(x: np.ndarray) -> np.ndarray:
    """Two thin spherical shells, from Feroz and Hobson (2008)."""
    centre = 3.5 * np.eye(x.shape[1])[0]
    radii = [np.linalg.norm(x - side * centre, axis=1) for side in (-1, 1)]
    return np.logaddexp(*stats.norm.logpdf(radii, 2, 0.1))


def log_gamma(x: np.ndarray) -> np.ndarray:
    """Four skewed peaks, from Beaujean and Caldwell (2013)."""
    half, places = x.shape[1] // 2 + 1, np.array([[1 / 3], [2 / 3]])
    first = np.logaddexp(*stats.loggamma.logpdf(x[:, 0], 1, places, 1 / 30))
    second = np.logaddexp(*stats.norm.logpdf(x[:, 1], places, 1 / 30))
    skewed = stats.loggamma.logpdf(x[:, 2:half], 1, 2 / 3, 1 / 30).sum(axis=1)
    normal = stats.norm.logpdf(x[:, half:], 2 / 3, 1 / 30).sum(axis=1)
    return first + second + skewed + normal - math.log(4)


def two_groups(x: np.ndarray) -> np.ndarray:
    """A mixture's two means and its share. Swapping the groups gives a second peak."""
    rng = np.random.default_rng(0)
    data = np.where(rng.random(80) < 0.3, -1.5, 1.5) + rng.standard_normal(80)
    first = np.log(x[:, 2:]) + stats.norm.logpdf(data, x[:, :1])
    second = np.log1p(-x[:, 2:]) + stats.norm.logpdf(data, x[:, 1:2])
    return np.logaddexp(first, second).sum(axis=1)
