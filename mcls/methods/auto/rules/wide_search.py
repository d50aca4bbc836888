"""Where a fit is all but exact, its error lies beyond the sample. So look there.

The search draws normal scores several times as wide as the true ones. A region at the distance β
holds the share Φ(-β) of the probability, and Φ(-β/width) of these points, in any dimension.
"""

import dataclasses

import numpy as np
from scipy.special import ndtr, ndtri

from mcls.domain.measures import Normal, converted
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.rules.growing_sample import GrowingSample
from mcls.methods.design import Estimate


def wide_sample(points: GrowingSample, budget: Budget, rng: np.random.Generator) -> Sample | None:
    """None if f fails out there."""
    count, d = min(len(points), budget.left // 2), len(points.measures)
    if count < 2:
        return None
    scores = tuning.SEARCH_WIDTH * rng.standard_normal((count, d))
    z = converted(scores.clip(-tuning.REACH, tuning.REACH), [Normal()] * d, points.measures)
    try:
        values = budget.at_nodes(z, points.measures, is_optional=True)
    except FailureInTail:
        return None
    return Sample(z, values, np.ones(count))


def allowing_for(wide: Sample | None, estimate: Estimate) -> Estimate:
    """With the error bar widened by what the surrogate misses at these points."""
    if wide is None or estimate.expansion is None:
        return estimate
    misses = np.sort(np.abs(wide.values - estimate.expansion(wide.z)), axis=0)[::-1]
    # One is added to each rank, since a region that few points met may well be larger.
    shares = np.minimum(np.arange(2, len(wide) + 2) / len(wide), 0.5)
    probabilities = np.diff(ndtr(tuning.SEARCH_WIDTH * ndtri(shares)), prepend=0)
    return dataclasses.replace(estimate, stderr=np.hypot(estimate.stderr, probabilities @ misses))
