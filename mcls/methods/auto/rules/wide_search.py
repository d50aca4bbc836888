"""Where a fit is all but exact, its error lies beyond the sample. So look there.

The search draws normal scores several times as wide as the true ones. A region at the distance β
holds the share Φ(-β) of the probability, and Φ(-β/width) of these points, in any dimension.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from mcls.domain.measures import Measure, Normal, converted
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.design import Estimate
from mcls.sampling.points import uniform_points


def wide_sample(
    measures: Sequence[Measure], count: int, budget: Budget, rng: np.random.Generator
) -> Sample | None:
    """None if f fails out there."""
    count, d = min(count, budget.left // 2), len(measures)
    if count < 2:
        return None
    scores = tuning.SEARCH_WIDTH * ndtri(uniform_points("sobol", count, d, rng))
    z = converted(scores.clip(-tuning.REACH, tuning.REACH), [Normal()] * d, measures)
    try:
        values = budget.at_nodes(z, measures, is_optional=True)
    except FailureInTail:
        return None
    return Sample(z, values, np.ones(count))


def allowing_for(wide: Sample, estimate: Estimate) -> Estimate:
    """With the error bar widened by what the surrogate misses at these points."""
    assert estimate.expansion is not None and estimate.expansion.held_out is not None
    seen = estimate.expansion.held_out
    usual = tuning.USUAL_MISS * np.abs(seen.values - seen.predictions).max(axis=0)
    misses = np.sort(np.abs(wide.values - estimate.expansion(wide.z)), axis=0)[::-1]
    # Each rank is raised by its noise, since a region that few points met may well be larger.
    ranks = np.arange(1, len(wide) + 1)
    shares = np.minimum((ranks + np.sqrt(ranks)) / len(wide), 0.5)
    probabilities = np.diff(ndtr(tuning.SEARCH_WIDTH * ndtri(shares)), prepend=0)
    return dataclasses.replace(
        estimate, stderr=np.hypot(estimate.stderr, probabilities @ np.maximum(misses - usual, 0))
    )
