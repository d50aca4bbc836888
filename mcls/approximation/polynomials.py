"""Orthonormal polynomials, by their three-term recurrence, and Gauss rules.

The nodes are the eigenvalues of the recurrence's tridiagonal matrix, and the weights are 1/Σ φ_j².

Under a `Piecewise` measure with S cells, function j is contrast j mod S, which is constant on each
cell, times the Legendre polynomial of degree j div S within the cell. The contrasts are the
orthonormal polynomials in a discrete input's value: Charlier's for a Poisson input.

G. H. Golub, J. H. Welsch, Calculation of Gauss quadrature rules, Math. Comp. 23 (1969) 221-230.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh_tridiagonal
from scipy.linalg.blas import daxpy

from mcls.domain.measures import (
    Beta,
    Gamma,
    Measure,
    Normal,
    Piecewise,
    Truncated,
    Uniform,
    at_scores,
)

_TRUNCATED_DEGREE = 140  # one recurrence of this length serves all the rules of a grid


@functools.lru_cache(maxsize=256)
def recurrence(measure: Measure, n: int) -> tuple[np.ndarray, np.ndarray]:
    """a and b, for j = 0 ... n, in z φ_j = b[j+1] φ_{j+1} + a[j] φ_j + b[j] φ_{j-1}."""
    j = np.arange(n + 1.0)
    match measure:
        case Uniform() | Piecewise():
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
        case Truncated():
            a, b = _truncated_recurrence(measure, max(n, _TRUNCATED_DEGREE))
            return a[: n + 1], b[: n + 1]


@functools.lru_cache(maxsize=16)
def _truncated_recurrence(measure: Truncated, n: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = gauss_rule(Uniform(), 3 * n)
    scores = measure.reach * (2 * nodes - 1)
    weights = weights * np.exp(-(scores**2) / 2)
    return _lanczos(at_scores(measure, scores), weights / weights.sum(), n)[:2]


def _lanczos(
    z: np.ndarray, weights: np.ndarray, n: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """a, b and the rows √weights φ_j, for more than n points.

    With full orthogonalisation, since the recurrence is unstable on a finite set of points.
    """
    a, b, rows = np.zeros(n + 1), np.zeros(n + 2), np.empty((n + 2, len(z)))
    rows[0] = np.sqrt(weights)
    for j in range(n + 1):
        row = z * rows[j]
        a[j] = row @ rows[j]
        for _ in range(2):
            row -= rows[: j + 1] @ row @ rows[: j + 1]
        b[j + 1] = np.linalg.norm(row)
        rows[j + 1] = row / (b[j + 1] or 1.0)
    return a, b[:-1], rows[:-1]


@functools.lru_cache(maxsize=64)
def _contrasts(measure: Piecewise, count: int) -> np.ndarray:
    """One a row, with a column for each cell."""
    widths = np.array(measure.widths)
    return _lanczos(_standardised_values(measure), widths, count - 1)[2] / np.sqrt(widths)


def _standardised_values(measure: Piecewise) -> np.ndarray:
    values = np.array(measure.values or range(len(measure.widths)), dtype=float)
    values -= values @ measure.widths
    return values / (np.abs(values).max() or 1)


def orthonormal(
    measure: Measure, z: np.ndarray, n: int, out: np.ndarray | None = None
) -> np.ndarray:
    """φ_0 ... φ_n at the m points z, as the rows of an (n + 1, m) array."""
    table = np.empty((n + 1, len(z))) if out is None else out
    table[0] = 1.0
    if n == 0 or len(z) == 0:
        return table
    if isinstance(measure, Piecewise):
        (cell, t), cells = measure.locate(z), len(measure.widths)
        degree, contrast = np.divmod(np.arange(n + 1), cells)
        steps = _contrasts(measure, min(n + 1, cells))[contrast][:, cell]
        return np.multiply(steps, orthonormal(Uniform(), t, n // cells)[degree], out=table)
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
    if isinstance(measure, Piecewise):
        return _rule_by_cells(measure, count)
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


@functools.lru_cache(maxsize=64)
def score_rule(measure: Measure, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The trapezoid rule in the normal score, which converges fast under any measure."""
    if isinstance(measure, Piecewise):
        return gauss_rule(measure, len(measure.widths) * max(count // 4 // len(measure.widths), 1))
    scores = np.linspace(-8.5, 8.5, count)
    weights = np.exp(-(scores**2) / 2)
    return at_scores(measure, scores), weights / weights.sum()


def gauss_rule_of_points(
    z: np.ndarray, weights: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` nodes and weights that replace these weighted points."""
    if len(z) <= count:
        return z, weights
    a, b, _ = _lanczos(z, weights / weights.sum(), count - 1)
    nodes, vectors = eigh_tridiagonal(a, b[1:])
    return nodes, vectors[0] ** 2


def _rule_by_cells(measure: Piecewise, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A Gauss rule on each cell, which is exact for at least the first `count` functions."""
    cells = len(measure.widths)
    if count < cells:
        return _rule_on_some_cells(measure, count)
    rules = [gauss_rule(Uniform(), len(range(cell, count, cells))) for cell in range(cells)]
    cell = np.repeat(np.arange(cells), [len(nodes) for nodes, _ in rules])
    nodes, weights = map(np.concatenate, zip(*rules, strict=True))
    return measure.place(cell, nodes), weights * np.array(measure.widths)[cell]


def _rule_on_some_cells(measure: Piecewise, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For fewer nodes than cells: the cells nearest the Gauss nodes, and interpolatory weights."""
    values, table = _standardised_values(measure), _contrasts(measure, count)
    ideal = np.linalg.eigvalsh(table * measure.widths * values @ table.T)
    nearest, ranks = np.searchsorted((values[:-1] + values[1:]) / 2, ideal), np.arange(count)
    cells = np.minimum(np.maximum.accumulate(nearest - ranks), len(values) - count) + ranks
    sizes = np.linalg.norm(table[:, cells], axis=0)
    return measure.place(cells), np.linalg.solve(table[:, cells] / sizes, ranks == 0) / sizes


def tensor_points(nodes: Sequence[np.ndarray]) -> np.ndarray:
    """Every combination of the axes' nodes, as (m, d), with the last axis running fastest."""
    points, earlier = np.empty((math.prod(map(len, nodes)), len(nodes))), 1
    for axis, own in enumerate(nodes):
        points.reshape(earlier, len(own), -1, len(nodes))[..., axis] = own[:, None]
        earlier *= len(own)
    return points


def tensor_weights(weights: Sequence[np.ndarray]) -> np.ndarray:
    """The products of the axes' weights, in the order of `tensor_points`."""
    return functools.reduce(np.kron, weights, np.ones(1))


def tensor_gauss(
    measures: Sequence[Measure], sizes: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of the Gauss rule with these numbers of nodes per axis."""
    nodes, weights = zip(*map(gauss_rule, measures, sizes), strict=True)
    return tensor_points(nodes), tensor_weights(weights)
