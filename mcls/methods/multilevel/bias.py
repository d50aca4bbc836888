"""What the levels beyond the finest would still add, judged by how the differences shrink.

If each difference is q times the last, those after a difference m sum to m q/(1 − q).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcls.methods.multilevel.terms import SIGNIFICANT, Term

# The ratio drifts as the leading order takes over, and the estimate must err on the safe side.
_MARGIN = 1.5
# Two ratios in a row that agree this well show an order of convergence.
_AGREEMENT = 1.25
# Until then, no faster decay than first order is believed.
_LEAST_UNSETTLED_RATIO = 0.5
# Differences this small, relative to the integral, are rounding.
_ROUNDING = 1e-13
# Coarse levels may misbehave, so it takes five differences to say that there is no convergence.
_FEWEST_TO_GIVE_UP, _SPAN, _LEAST_SHRINKAGE = 5, 3, 0.8


@dataclass(frozen=True)
class Bias:
    """Each array has one entry per output."""

    bound: np.ndarray
    ratio: np.ndarray
    leading: np.ndarray  # the difference that the bound rests on: -1 for the last, or -2
    is_stalled: bool


def remaining_bias(differences: Sequence[Term], size: np.ndarray) -> Bias:
    """From two or more differences, coarse to fine, of an integral of this size."""
    last = differences[-_SPAN - 1 :]
    means = np.array([term.estimate.value for term in last])
    noise = np.array([term.estimate.stderr for term in last])
    spreads = np.maximum([term.spread for term in last], noise)
    is_clear = np.array([term.is_clear for term in last])
    upper = np.abs(means) + noise
    with np.errstate(all="ignore"):
        ratios = means[1:] / means[:-1]
        shrinkage = spreads[-1] / spreads[0]
        of_means = np.where(is_clear[-2:].all(axis=0), np.abs(ratios[-1]), 0)
        ratio = np.fmax(shrinkage ** (1 / (len(last) - 1)), of_means).clip(_LEAST_UNSETTLED_RATIO)
        latest = np.maximum(upper[-1], ratio * upper[-2])  # the last may be small by chance
        if len(ratios) > 1:
            drift = ratios[-1] / ratios[-2]
            is_settled = is_clear[-3:].all(axis=0) & (drift > 1 / _AGREEMENT) & (drift < _AGREEMENT)
            ratio = np.where(is_settled, np.abs(ratios[-2:]).max(axis=0), ratio)
            latest = np.where(is_settled, upper[-1], latest)
        bound = np.where(ratio < 1, _MARGIN * latest * ratio / (1 - ratio), np.inf)
    is_rounding = spreads[-2:].max(axis=0) <= _ROUNDING * size
    is_stuck = (shrinkage > _LEAST_SHRINKAGE) & (spreads[-1] > SIGNIFICANT * noise[-1])
    return Bias(
        np.where(is_rounding, upper[-1], bound),
        np.where(is_rounding, 0, ratio),
        np.where((latest > upper[-1]) & (ratio < 1), -2, -1),
        len(differences) >= _FEWEST_TO_GIVE_UP and bool((is_stuck & ~is_rounding).any()),
    )
