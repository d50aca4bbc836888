"""Intervals for the fit's Sobol' indices, as indices of f.

With f = g + e, and P the projection onto the functions that an index counts, f's index differs from
g's index S by (2<Pg - S g, e> + |Pe|² - S|e|²) / Var f, where g and e are centred. The sample
estimates the first term. The rest lies between -S|e|² and (1 - S)|e|².
"""

import numpy as np

from mcls.approximation.surrogate import HeldOutSample, Surrogate
from mcls.domain import Domain
from mcls.integration.answers.distribution import Uncertain, beyond_the_sample, weighted_mean

# Values of the fit that one kind of index may use, and the fewest and most points for each group.
_VALUES, _FEWEST_POINTS, _MOST_POINTS = 2**15, 128, 2048
_ROUNDING = 1e-13


def index_intervals(
    domain: Domain, surrogate: Surrogate, sample: HeldOutSample, level: float, total: bool
) -> np.ndarray:
    """The index, its standard error, and the ends of its interval: (4, outputs, groups)."""
    groups, outputs = list(domain.groups.values()), sample.values.shape[1]
    indices = np.reshape(surrogate.sobol_total if total else surrogate.sobol_first, (outputs, -1))
    noise = np.reshape(surrogate.sobol_errors[total], indices.shape) + _ROUNDING
    count = int(np.clip(_VALUES // len(groups), _FEWEST_POINTS, _MOST_POINTS))
    # With few points each is used several times, which averages out the partners' randomness.
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(sample.z))[:count]
    z = np.tile(sample.z[rows], (count // len(rows), 1))
    partners = domain.from_cube(rng.random(z.shape))
    base, other = (z, partners) if total else (partners, z)
    at_base, weights = surrogate.at_standard(base), sample.weights / sample.weights.sum()
    scale = np.abs(sample.values - weights @ sample.values).max(axis=0) + 1e-300

    def centred(columns: np.ndarray) -> np.ndarray:
        return (columns - weights @ columns) / scale

    fit, residuals = centred(sample.predictions), centred(sample.values - sample.predictions)
    variances = weights @ np.square(centred(sample.values)) + 1e-300
    numbers = np.empty((4, *indices.shape))
    for number, group in enumerate(groups):
        moved = surrogate.at_standard(np.where(np.isin(range(domain.d), group), other, base))
        projected = (at_base - moved if total else moved - at_base) / scale
        projected = projected.reshape(-1, len(rows), outputs).mean(axis=0)
        for output, index in enumerate(indices[:, number]):
            e, variance = residuals[:, output], variances[output]
            share = np.nan_to_num(index)
            products = 2 * e[rows] * (projected[:, output] - share * fit[rows, output]) / variance
            change = weighted_mean(products, weights[rows] / weights[rows].sum())
            change = change.plus(Uncertain(0.0, np.full(4, noise[output, number] / 2)))
            unexplained = weighted_mean(e * e / variance, weights)
            change = change.plus(beyond_the_sample(unexplained.value**0.5))
            most = unexplained.value + unexplained.stderr
            lower = min(change.value, 0) - change.half_width(level) - share * most
            upper = max(change.value, 0) + change.half_width(level) + (1 - share) * most
            ends = np.clip([index + lower, index + upper], 0, 1)
            numbers[:, output, number] = (
                np.clip(index, 0, 1),
                np.hypot(change.stderr, most / 2),
                *ends,
            )
    return numbers
