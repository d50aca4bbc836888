"""Notices a sample that a few values dominate: a heavy tail, or the foot of a narrow peak."""

import numpy as np

# Values that exceed t with probability t^(-1/k) have no variance from k = 1/2, and no mean from 1.
_ALARMING_INDEX = 0.75
# The index must be high at both depths: the shallow one clears a peak with a flat top.
_SHALLOW, _DEEP = 12, 48
# A power has one index at all depths. One that falls by this factor is nearing a bound.
_LEVELLING = 1.9
_FEWEST_POINTS = 4 * _DEEP
# f is concentrated if its values at a sample are worth this share of as many equal ones.
CONCENTRATED = 0.1
# With a median this far below the largest value, the sample has seen only the foot of a peak.
_FOOT = 1e-20
HEAVY_TAIL = (
    "a few huge values dominate the sample, as at a strong singularity or a barely sampled peak. "
    "The error bar may be far too small, and the integral may not exist. Raise M, change "
    "variables, or use method='importance'."
)


def has_heavy_tail(terms: np.ndarray, stderr: float) -> bool:
    """For one output's weighted values."""
    largest = max(terms.max(), -terms.min())
    # Either the largest value is lost in the noise, or a fit has accounted for it.
    if len(terms) < _FEWEST_POINTS or not stderr / 20 < largest / len(terms) < 100 * stderr:
        return False
    # That many values within a factor of 2 put the index under log 2, and spare a search of all.
    if np.count_nonzero(np.abs(terms[:: len(terms) // 4096 + 1]) > largest / 2) > _DEEP:
        return False
    shallow, deep = tail_index(terms, _SHALLOW), tail_index(terms, _DEEP)
    return min(shallow, deep) > _ALARMING_INDEX and not _LEVELLING * shallow < deep < np.inf


def tail_index(values: np.ndarray, depth: int, weights: np.ndarray | None = None) -> float:
    """Hill's estimate of k, from this many of the largest absolute values."""
    sizes = np.abs(values)
    threshold, *top = np.argpartition(sizes, -depth - 1)[-depth - 1 :]
    if not sizes[threshold]:
        return np.inf
    excess = np.log(sizes[top]) - np.log(sizes[threshold])
    return float(np.average(excess, weights=None if weights is None else weights[top]))


def effective_share(values: np.ndarray) -> float:
    """The share of the points that carries the most concentrated output, by Kish's formula."""
    shares = [sizes.mean() ** 2 / np.mean(sizes**2) for sizes in _relative_sizes(values)]
    return min(shares, default=float(values.any()))


def is_hidden(values: np.ndarray) -> bool:
    """Whether all outputs are 0, or one is next to nothing at most of the points."""
    return not values.any() or any(np.median(sizes) < _FOOT for sizes in _relative_sizes(values))


def _relative_sizes(values: np.ndarray) -> list[np.ndarray]:
    """|f| over its largest value, but for outputs that are all 0 or look like an indicator."""
    columns = [sizes / sizes.max() for sizes in np.abs(np.nan_to_num(values)).T if sizes.any()]
    return [sizes for sizes in columns if not 1 < (sizes == 1).sum() == np.count_nonzero(sizes)]
