"""The algebra of the cores of a tensor train.

Core j has shape (left rank, degrees, right rank). The coefficient of a multi-index is the product
of the matrices core_j[:, index_j, :], so a product of d factors has rank 1 and a sum rank 2.
"""

from collections.abc import Sequence

import numpy as np

from mcls.approximation.basis import Polynomials

Cores = list[np.ndarray]


def partial_products(cores: Cores, axes: Sequence[int], polynomials: Polynomials) -> Cores:
    """At each point, the product of no core, of the first, of the first two, ...: (rank, m)."""
    products = [np.ones((1, polynomials.count))]
    for core, axis in zip(cores, axes, strict=True):
        left, size, right = core.shape
        matrices = core.transpose(0, 2, 1).reshape(-1, size) @ polynomials(axis, size)
        products.append(np.einsum("abm,am->bm", matrices.reshape(left, right, -1), products[-1]))
    return products


def parameter_count(cores: Cores) -> int:
    return 1 + sum(core.size - core.shape[2] ** 2 for core in cores)


def reversed_cores(cores: Cores) -> Cores:
    return [core.transpose(2, 1, 0) for core in reversed(cores)]


def left_orthonormal(cores: Cores) -> Cores:
    """The same tensor, with orthonormal columns in every core but the last."""
    cores = list(cores)
    for j in range(len(cores) - 1):
        left, size, right = cores[j].shape
        q, r = np.linalg.qr(cores[j].reshape(-1, right))
        cores[j], cores[j + 1] = q.reshape(left, size, -1), times_core(r, cores[j + 1])
    return cores


def right_orthonormal(cores: Cores) -> Cores:
    return reversed_cores(left_orthonormal(reversed_cores(cores)))


def rounded(cores: Cores, ranks: Sequence[int], noise: float) -> Cores:
    """At most these ranks, and no rank or degree whose energy is below `noise` a parameter."""
    cores = right_orthonormal(cores)
    for j, rank in enumerate(ranks):
        left, size, right = cores[j].shape
        surplus = np.square(cores[j]).sum(axis=(0, 2)) - noise * left * rank
        size -= best_count(-surplus[:1:-1])
        cores[j] = cores[j][:, :size]
        if j < len(cores) - 1:
            u, singular, vt = np.linalg.svd(cores[j].reshape(-1, right), full_matrices=False)
            parameters = left * size + cores[j + 1].shape[1] * ranks[j + 1] - 2 * rank + 1
            kept = int(np.clip((singular**2 > noise * max(parameters, 1)).sum(), 1, rank))
            cores[j] = u[:, :kept].reshape(left, size, kept)
            cores[j + 1] = times_core(singular[:kept, None] * vt[:kept], cores[j + 1])
    return cores


def best_count(gains: np.ndarray) -> int:
    """How many of the leading gains have the greatest sum."""
    return int(np.argmax(np.concatenate([[0.0], np.cumsum(gains)])))


def from_terms(indices: np.ndarray, coefficients: np.ndarray, noise: float) -> Cores:
    """The train of a sparse polynomial, without the ranks whose energy is below `noise`."""
    # Number each term's distinct tails from the right, so that no step compares whole rows.
    tails = [np.zeros(len(indices), dtype=np.intp)]
    for degrees in indices.T[:0:-1]:
        tails.append(np.unique(tails[-1] * (degrees.max() + 1) + degrees, return_inverse=True)[1])
    cores, carried = [], np.tile(coefficients, (1, 1))
    for degrees, tail in zip(indices.T, reversed(tails), strict=True):
        unfolding = np.zeros((len(carried), max(degrees.max() + 1, 2), tail.max() + 1))
        unfolding[:, degrees, tail] = carried
        u, singular, vt = np.linalg.svd(unfolding.reshape(-1, tail.max() + 1), full_matrices=False)
        kept = max(1, int((singular**2 > noise).sum()))
        cores.append(u[:, :kept].reshape(len(carried), -1, kept))
        carried = (singular[:kept, None] * vt[:kept])[:, tail]
    cores[-1] = cores[-1] * carried[0, 0]
    return cores


def times_core(matrix: np.ndarray, core: np.ndarray) -> np.ndarray:
    return (matrix @ core.reshape(len(core), -1)).reshape(len(matrix), *core.shape[1:])
