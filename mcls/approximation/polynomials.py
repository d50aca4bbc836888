"""Orthonormal polynomials of one variable, by their three-term recurrence."""

import functools

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.linalg.blas import daxpy

from mcls.domain.measures import Beta, Gamma, Measure, Normal, Uniform


@functools.lru_cache(maxsize=256)
def recurrence(measure: Measure, n: int) -> tuple[np.ndarray, np.ndarray]:
    """a and b, for j = 0 ... n, in z φ_j = b[j+1] φ_{j+1} + a[j] φ_j + b[j] φ_{j-1}."""
    j = np.arange(n + 1.0)
    match measure:
        case Uniform():
            return np.full(n + 1, 0.5), j / (2 * np.sqrt(np.abs(4 * j * j - 1)))
        case Normal():
            return np.zeros(n + 1), np.sqrt(j)
        case Gamma(a=shape):
            return 2 * j + shape, np.sqrt(j * (j + shape - 1))
        case Beta(a=p, b=q):
            s = 2 * j + p + q - 2
            # The general terms are 0/0 at j = 0 and 1 for some shapes: use the moments there.
            with np.errstate(all="ignore"):
                a = 0.5 + 0.5 * (p - q) * (p + q - 2) / (s * (s + 2))
                b2 = j * (j + p - 1) * (j + q - 1) * (j + p + q - 2) / (s * s * (s * s - 1))
            a[0], b2[0] = p / (p + q), 0.0
            b2[1:2] = p * q / ((p + q) ** 2 * (p + q + 1))
            return a, np.sqrt(b2)


def orthonormal(
    measure: Measure, z: np.ndarray, n: int, out: np.ndarray | None = None
) -> np.ndarray:
    """φ_0 ... φ_n at the m points z, as the rows of an (n + 1, m) array."""
    table = np.empty((n + 1, len(z))) if out is None else out
    table[0] = 1.0
    if n == 0 or len(z) == 0:
        return table
    a, b = (terms.tolist() for terms in recurrence(measure, n))
    rows, centred = list(table), z - a[0]
    for j in range(n):
        if j and a[j] != a[j - 1]:
            centred = z - a[j]
        row = np.multiply(centred, rows[j], out=rows[j + 1])
        if j:
            daxpy(rows[j - 1], row, len(z), -b[j])  # in place, with no temporary
        row *= 1 / b[j + 1]
    return table


def gauss_nodes(measure: Measure, count: int) -> np.ndarray:
    a, b = recurrence(measure, count - 1)
    return eigvalsh_tridiagonal(a, b[1:]) if count > 1 else a.copy()


@functools.lru_cache(maxsize=256)
def gauss_rule(measure: Measure, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes, and weights that sum to 1, exact up to degree 2 count - 1. Both are read-only."""
    nodes = gauss_nodes(measure, count)
    # One Newton step, with the derivative from Christoffel and Darboux, removes the
    # eigensolver's error.
    table = orthonormal(measure, nodes, count)
    christoffel = np.square(table[:count]).sum(axis=0)
    nodes -= recurrence(measure, count)[1][count] * table[count] * table[count - 1] / christoffel
    weights = 1 / np.square(orthonormal(measure, nodes, count - 1)).sum(axis=0)
    weights /= weights.sum()
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights
