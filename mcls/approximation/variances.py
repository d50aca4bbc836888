"""How much of a fit's variance each group of inputs causes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcls.approximation.expansion import Expansion
from mcls.domain.measures import Uniform, converted

# Points for the variance, and values of the fit for all the indices together.
_POINTS, _VALUES = 2**14, 2**16
_BLOCKS = 8


class Variances(NamedTuple):
    whole: np.ndarray  # (k,)
    first: np.ndarray  # (groups, k): of each group alone
    total: np.ndarray  # with its interactions
    first_error: np.ndarray  # the standard errors of those two, where they were sampled
    total_error: np.ndarray


def variances(expansion: Expansion, groups: Sequence[Sequence[int]]) -> Variances:
    if expansion.mixing is not None:
        return _by_sampling(expansion, groups)
    squares, involved = np.square(np.abs(expansion.coefficients)), expansion.indices > 0
    in_group = np.array([involved[:, list(group)].any(axis=1) for group in groups])
    is_alone = in_group & (in_group.sum(axis=0) == 1)
    first, total = is_alone @ squares, in_group @ squares
    return Variances(involved.any(axis=1) @ squares, first, total, 0 * first, 0 * total)


def _by_sampling(expansion: Expansion, groups: Sequence[Sequence[int]]) -> Variances:
    """By Saltelli's and Jansen's formulas, on pairs of points that differ in one group."""
    from scipy.stats import qmc

    d = len(expansion.measures)
    u = qmc.Sobol(2 * d, rng=0).random(_POINTS)
    first, second = (converted(own, [Uniform()] * d, expansion.measures) for own in np.hsplit(u, 2))
    count = int(np.clip(2 ** (_VALUES // len(groups)).bit_length() // 2, 512, _POINTS))
    values = expansion(first)
    mean = values.mean(axis=0)
    others = expansion(second[:count]) - mean
    changes = np.array(
        [
            expansion(np.where(np.isin(range(d), group), second[:count], first[:count]))
            for group in groups
        ]
    )
    changes -= values[:count]
    terms = np.array([(changes * others.conj()).real, np.square(np.abs(changes)) / 2])
    blocks = terms.reshape(2, len(groups), _BLOCKS, -1, len(mean)).mean(axis=3)
    (alone, total), errors = blocks.mean(axis=2), blocks.std(axis=2, ddof=1) / math.sqrt(_BLOCKS)
    return Variances(values.var(axis=0), np.clip(alone, 0, total), total, errors[0], errors[1])
