"""Sets of multi-indices: one row a basis function, one column an axis."""

import math

import numpy as np


def basis_size(d: int, n: int) -> int:
    """The number of polynomials in d variables of total degree at most n."""
    return math.comb(n + d, d)


def total_degree(d: int, n: int) -> np.ndarray:
    """All multi-indices that sum to at most n, in order of that sum."""
    if d == 1:
        return np.arange(n + 1, dtype=np.int32)[:, None]
    levels = [np.zeros((1, d), dtype=np.int32)]
    last_raised = np.zeros(1, dtype=np.intp)
    for _ in range(n):
        # Raising only axes from the last raised one onward reaches each index exactly once.
        parents, last_raised = np.nonzero(np.arange(d) >= last_raised[:, None])
        level = levels[-1][parents]
        level[np.arange(len(level)), last_raised] += 1
        levels.append(level)
    return np.concatenate(levels)
