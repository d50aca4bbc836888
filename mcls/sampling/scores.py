"""Normal scores: the coordinates in which every input is a standard normal variable."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from mcls.domain.measures import Measure, Normal
from mcls.sampling.points import uniform_points


def normal_points(count: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """The normal scores of one scrambled Sobol' set."""
    return ndtri(uniform_points("sobol", count, d, rng))


def from_scores(scores: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
    """The points with the same quantiles under the measures, each found from its nearer tail."""
    z = scores.copy()
    for column, measure in zip(z.T, measures, strict=True):
        if measure != Normal():
            tail, is_upper = ndtr(-np.abs(column)), column > 0
            column[is_upper] = measure.isf(tail[is_upper])
            column[~is_upper] = measure.ppf(tail[~is_upper])
    return z


def to_scores(z: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
    """The inverse of `from_scores`. A point outside a measure's support has no finite score."""
    scores = z.copy()
    for column, measure in zip(scores.T, measures, strict=True):
        if measure != Normal():
            lower, upper = measure.cdf(column), measure.sf(column)
            column[:] = np.where(lower < upper, 1, -1) * ndtri(np.minimum(lower, upper))
    return scores
