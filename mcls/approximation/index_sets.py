"""Sets of multi-indices: one row per basis function, one column per axis."""

import math

import numpy as np

# One basis function, as the (axis, degree) pairs of its factors, in order of axis.
Term = tuple[tuple[int, int], ...]


def terms_of(indices: np.ndarray) -> list[Term]:
    terms: list[Term] = [()] * len(indices)
    rows, axes = np.nonzero(indices)
    entries = zip(rows.tolist(), axes.tolist(), indices[rows, axes].tolist(), strict=True)
    for row, axis, degree in entries:
        terms[row] += ((axis, degree),)
    return terms


def indices_of(terms: list[Term], d: int) -> np.ndarray:
    indices = np.zeros((len(terms), d), dtype=np.int32)
    for row, term in enumerate(terms):
        for axis, degree in term:
            indices[row, axis] = degree
    return indices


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
