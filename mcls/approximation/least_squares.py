"""Weighted least squares on an orthonormal basis, without ever holding a tall V whole.

With A = √W V and b = √W f, c minimises ‖Ac - b‖: through the Gram matrix while cond is small,
through QR beyond that, and through the SVD where A has no full column rank.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from mcls import limits
from mcls.approximation.basis import Basis
from mcls.approximation.normal_equations import NormalEquations
from mcls.errors import LimitError

EPSILON = float(np.finfo(float).eps)

GRAM_COND = 1e3  # the Gram matrix gives cond and the leverages to cond² eps: 2e-10 here
_KEPT_ENTRIES = 2**21  # up to 16 MB, keeping A is faster than evaluating it for each pass
_NEGLIGIBLE_LEVERAGE = 1e-3  # if all are less, using their mean moves an error bar by under 0.1%
# Single precision halves the cost of a large block's leverages. While cond is small and 1 - h does
# not cancel, it moves an error bar by about one part in a million.
_SINGLE_ENTRIES, _SINGLE_COND, _SINGLE_LEVERAGE = 100_000, 30, 0.9


class System:
    """A and b, a block of rows at a time."""

    def __init__(
        self, basis: Basis, z: np.ndarray, values: np.ndarray, weights: np.ndarray | None
    ) -> None:
        self.basis, self.z, self.values = basis, z, values
        self.roots = None if weights is None else np.sqrt(weights)
        self._kept: list[tuple[slice, np.ndarray, np.ndarray]] = []
        if basis.size <= len(z) <= max(basis.block_rows, _KEPT_ENTRIES // basis.size):
            self._kept = list(self.blocks(keep=True))

    def blocks(
        self, rows: int = 0, keep: bool = False
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """The rows that a block covers, A transposed there, and b there."""
        if self._kept:
            yield from self._kept
            return
        for span, block in self.basis.blocks(self.z, rows, keep):
            if self.roots is None:
                yield span, block, self.values[span]
            else:
                block *= self.roots[span]
                yield span, block, self.values[span] * self.roots[span, None]


def times(matrix: np.ndarray, columns: np.ndarray, transpose: bool = False) -> np.ndarray:
    # scipy's BLAS throughout: alternating with numpy's makes their two thread pools compete.
    if columns.shape[1] == 1:
        return blas.dgemv(1.0, matrix, columns[:, 0], trans=transpose)[:, None]
    return blas.dgemm(1.0, matrix, columns, trans_a=transpose)


@dataclass(frozen=True)
class Residuals:
    """Sums over the points, one an output, with r = b - Ac, leverages h, and c_0 = a·b.

    Had a point not been in the fit, its residual would be r/(1 - h), and c_0 would change by
    a r/(1 - h).
    """

    squares: np.ndarray  # of r
    weighted_squares: np.ndarray  # of √w r, which is w (f - p)
    left_out_squares: np.ndarray
    change_squares: np.ndarray
    change_fourth_powers: np.ndarray
    influence: float  # ‖a‖


class ResidualPass:
    """One pass over a system and its normal equations. A second one reuses the leverages."""

    def __init__(
        self, system: System, equations: NormalEquations, cond: float, leverages: bool
    ) -> None:
        self._system, self._equations, self._cond = system, equations, cond
        self._leverages: dict[int, np.ndarray] | None = {} if leverages else None

    def __call__(self, coefficients: np.ndarray) -> tuple[Residuals, np.ndarray]:
        """The residuals of these coefficients, and Aᵀr."""
        system, first_row = self._system, self._equations.inverse_factor[:1].T
        gram_inverse_column = times(self._equations.inverse_factor, first_row)
        sums, projection = np.zeros((5, coefficients.shape[1])), np.zeros(coefficients.shape)
        for span, block, rhs in system.blocks():
            plain = rhs - times(block.T, coefficients)
            projection += times(block.T, plain, transpose=True)
            terms = np.empty((5, *plain.T.shape))
            terms[0] = terms[1] = plain.T
            if system.roots is not None:
                terms[1] *= system.roots[span]
            np.divide(terms[0], np.maximum(1 - self._leverage(span, block), EPSILON), out=terms[2])
            np.multiply(terms[2], times(block.T, gram_inverse_column).T, out=terms[3])
            np.square(terms[3], out=terms[4])
            sums += np.einsum("ski,ski->sk", terms, terms)
        influence = float(np.linalg.norm(first_row))
        return Residuals(sums[0], sums[1], sums[2], sums[3], sums[4], influence), projection

    def _leverage(self, span: slice, block: np.ndarray) -> np.ndarray | float:
        if self._leverages is None:
            return self._system.basis.size / len(self._system.z)
        if span.start not in self._leverages:
            self._leverages[span.start] = self._squared_rows_of_q(block)
        return self._leverages[span.start]

    def _squared_rows_of_q(self, block: np.ndarray) -> np.ndarray:
        if self._cond < _SINGLE_COND and block.size > _SINGLE_ENTRIES:
            leverages = self._equations.leverages(block, single_precision=True)
            if leverages.max() < _SINGLE_LEVERAGE:
                return leverages
        return self._equations.leverages(block)


@dataclass(frozen=True)
class Solution:
    coefficients: np.ndarray
    cond: float
    rank: int
    solver: str
    residuals: Residuals | None = None  # None without full column rank


def check_memory(points: int, size: int) -> None:
    """Refuse a fit whose working arrays would pass the limit."""
    needed = 8 * size * (3 * points if points < size else 5 * size)
    if needed > limits.FIT_BYTES:
        raise LimitError(
            f"a fit of {size} basis functions to {points} points needs {needed / 2**30:.1f} GiB; "
            f"the limit is {limits.FIT_BYTES // 2**30} GiB. Lower n."
        )


def fit(
    basis: Basis,
    z: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray | None = None,
    leverages: bool = True,
) -> Solution:
    """The (K, k) coefficients that minimise ‖√W (Vc - values)‖, for (m, k) values.

    Leverages cost as much as the fit. Without them, the left-out residuals use their mean.
    """
    check_memory(len(z), basis.size)
    system = System(basis, z, values, weights)
    if len(z) < basis.size:
        ((_, block, rhs),) = system.blocks(len(z))
        return _by_svd(block.T, rhs, EPSILON)
    return _by_gram(system, leverages) or _by_qr(system, leverages)


def _by_gram(system: System, leverages: bool) -> Solution | None:
    size = system.basis.size
    gram = np.zeros((size, size), order="F")
    projection = np.zeros((size, system.values.shape[1]))
    for _, block, rhs in system.blocks():
        blas.dsyrk(1.0, block.T, beta=1.0, c=gram, trans=1, overwrite_c=1)
        projection += times(block.T, rhs, transpose=True)
    equations = NormalEquations.of(gram)
    if equations is None:
        return None
    diagonal = equations.factor.diagonal()
    if not diagonal.max() <= GRAM_COND * diagonal.min():  # a lower bound on cond
        return None
    eigenvalues = lapack.dsyev(gram, compute_v=0, lwork=40 * size)[0]
    if not eigenvalues[-1] <= GRAM_COND**2 * eigenvalues[0]:
        return None
    coefficients = equations.solve(projection)
    # A bound on the squared norm of any row of A; infinite where none is cheap.
    largest_row = system.basis.largest_square_sum if system.roots is None else math.inf
    leverages &= largest_row > _NEGLIGIBLE_LEVERAGE * eigenvalues[0]
    cond = math.sqrt(eigenvalues[-1] / eigenvalues[0])
    measure = ResidualPass(system, equations, cond, leverages)
    residuals, projection = measure(coefficients)
    # One step of refinement brings the error from cond² eps down to QR's cond eps.
    correction = equations.solve(projection)
    coefficients += correction
    if (np.einsum("jk,jk->k", correction, projection) > 1e-6 * residuals.squares).any():
        residuals, _ = measure(coefficients)  # the first ones held the solver's error
    return Solution(coefficients, cond, size, "gram", residuals)


def _by_qr(system: System, leverages: bool) -> Solution:
    size, outputs = system.basis.size, system.values.shape[1]
    # The triangle of [A b] holds R and Qᵀb, and is updated with each block of rows.
    triangle = np.zeros((size + outputs, size + outputs), order="F")
    for _, block, rhs in system.blocks():
        rows = np.vstack([block, rhs.T]).T
        triangle = lapack.dtpqrt(0, min(size, 16), triangle, rows, 1, 1)[0]
    factor, projected = np.asfortranarray(triangle[:size, :size]), triangle[:size, size:]
    singular = linalg.svdvals(factor, check_finite=False)
    # Lost rank shows as a gap: values of ordinary size, and then rounding. Values that fall
    # steadily belong to an ill-conditioned fit, which is solved as it is and not regularised.
    rounding = EPSILON * max(size, 16)
    lost, ordinary = singular < rounding * singular[0], singular > 1e-4 * singular[0]
    if (lost.any() and (lost | ordinary).all()) or not factor.diagonal().all():
        return _by_svd(factor, projected, rounding)
    coefficients = lapack.dtrtrs(factor, projected)[0]
    measure = ResidualPass(system, NormalEquations(factor), _ratio(singular), leverages)
    residuals, _ = measure(coefficients)
    return Solution(coefficients, _ratio(singular), size, "qr", residuals)


def _by_svd(matrix: np.ndarray, rhs: np.ndarray, cutoff: float) -> Solution:
    """The solution of least norm."""
    coefficients, _, rank, singular = linalg.lstsq(matrix, rhs, cond=cutoff, check_finite=False)
    return Solution(coefficients, _ratio(singular), rank, "svd")


def _ratio(singular: np.ndarray) -> float:
    return float(singular[0]) / float(singular[-1]) if singular[-1] else math.inf
