"""An f that was only ever 0 or 1 is taken for an indicator, whose mean is a probability."""

import math

import numpy as np
from scipy.special import betaincinv, ndtri

from mcls.domain import Domain
from mcls.methods import Design

# With this few hits, or misses, the sample's spread says little about the error.
_FEW = 5
_PROBES = 1024


def as_probabilities(
    numbers: np.ndarray,
    values: np.ndarray,
    domain: Domain,
    level: float,
    design: Design | None,
    is_exhaustive: bool,
) -> np.ndarray:
    """`numbers`, mended for each indicator. Its rows are the mean, stderr, lower and upper end."""
    numbers, first = numbers.copy(), values[:16]
    may_be = ((first == 0) | (first == 1)).all(axis=0) & ~np.isnan(numbers[1])
    for output in np.flatnonzero(may_be):
        hits = np.count_nonzero(values[:, output])
        height = _largest_factor(domain)
        if hits != np.count_nonzero(values[:, output] == 1) or (hits and height != 1):
            continue
        mean, stderr, lower, upper = numbers[:, output]
        if min(hits, len(values) - hits) <= _FEW and not is_exhaustive:
            least, most = binomial_interval(hits / len(values), _draws(len(values), design), level)
            lower, upper = min(lower, least), max(upper, most)
            if hits in (0, len(values)):
                stderr = max(stderr, height * (most - least) / ndtri((1 + level) / 2))
        mean, lower, upper = np.clip([mean, lower, upper], 0, 1)
        numbers[:, output] = mean, stderr, lower, upper * height
    return numbers


def binomial_interval(share: float, draws: float, level: float) -> tuple[float, float]:
    """That of Clopper and Pearson. With no hit it ends near 3.7/draws at 95%."""
    tail, hits, misses = (1 - level) / 2, share * draws, (1 - share) * draws
    return (
        betaincinv(hits, misses + 1, tail) if hits else 0.0,
        betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0,
    )


def _draws(evaluations: int, design: Design | None) -> float:
    """How many plain random points are no likelier than this sample to meet a rare event."""
    if design is None:
        return evaluations
    # The mirror images of a point may all miss together, and a large weight marks a thin region.
    heaviest = 1 if design.weights is None else max(np.abs(design.weights).max(), 1)
    return evaluations / getattr(design.estimator, "nodes", 1) / heaviest


def _largest_factor(domain: Domain) -> float:
    """The most that the map of the domain makes of the value 1."""
    if domain.has_infinite_limits:
        return math.inf
    u = np.random.default_rng(0).random((_PROBES, domain.d))
    factors = domain.jacobian(domain.from_cube(u))
    return 1.0 if factors is None else float(np.abs(factors).max())
