"""Weighted least squares on an orthonormal basis, without ever holding a tall V whole.

With A = √W V and b = √W f, a fit goes through the Gram matrix while cond is small, through QR
beyond that, and through the SVD where A has no full column rank.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from mcls import limits
from mcls.approximation.basis import Basis
from mcls.errors import LimitError

EPSILON = float(np.finfo(float).eps)
# The Gram matrix gives cond and the leverages to a relative error of cond² eps: 2e-10 here.
GRAM_COND = 1e3
# Below this bound on every leverage, using their mean moves an error bar by under 0.1%.
_NEGLIGIBLE_LEVERAGE = 1e-3


@dataclass(frozen=True)
class Residuals:
    """Per point, in the weighted space: b - Ac, the leverage, and a with c_0 = a·b."""

    values: np.ndarray
    leverage: np.ndarray | float
    influence: np.ndarray

    def left_out(self) -> np.ndarray:
        """What each residual would be had its point not been in the fit."""
        return self.values / np.reshape(np.maximum(1 - self.leverage, EPSILON), (-1, 1))


@dataclass(frozen=True)
class Fit:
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


def fit(basis: Basis, z: np.ndarray, values: np.ndarray, weights: np.ndarray | None = None) -> Fit:
    """The (K, k) coefficients that minimise ‖√W (Vc - values)‖, for (m, k) values."""
    check_memory(len(z), basis.size)
    system = _System(basis, z, values, weights)
    if len(z) < basis.size:
        ((_, block, rhs),) = system.blocks(len(z))
        return _by_svd(block.T, rhs, EPSILON)
    return _by_gram(system) or _by_qr(system)


class _System:
    """A transposed, and b, a block at a time."""

    def __init__(
        self, basis: Basis, z: np.ndarray, values: np.ndarray, weights: np.ndarray | None
    ) -> None:
        self.basis, self.z, self.values = basis, z, values
        self.roots = None if weights is None else np.sqrt(weights)
        self._only_block: list[tuple[slice, np.ndarray, np.ndarray]] = []
        if basis.size <= len(z) <= basis.block_rows:
            self._only_block = list(self.blocks())

    def blocks(self, rows: int = 0) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        if self._only_block:
            yield from self._only_block
            return
        for span, block in self.basis.blocks(self.z, rows):
            if self.roots is None:
                yield span, block, self.values[span]
            else:
                block *= self.roots[span]
                yield span, block, self.values[span] * self.roots[span, None]

    def largest_row(self) -> float:
        """A bound on the squared norm of any row of A; infinite where none is cheap."""
        return self.basis.largest_square_sum if self.roots is None else math.inf


def _times(matrix: np.ndarray, columns: np.ndarray, transpose: bool = False) -> np.ndarray:
    # scipy's BLAS throughout: alternating with numpy's makes their two thread pools compete.
    if columns.shape[1] == 1:
        return blas.dgemv(1.0, matrix, columns[:, 0], trans=transpose)[:, None]
    return blas.dgemm(1.0, matrix, columns, trans_a=transpose)


def _by_gram(system: _System) -> Fit | None:
    size = system.basis.size
    gram = np.zeros((size, size), order="F")
    projection = np.zeros((size, system.values.shape[1]))
    for _, block, rhs in system.blocks():
        blas.dsyrk(1.0, block.T, beta=1.0, c=gram, trans=1, overwrite_c=1)
        projection += _times(block.T, rhs, transpose=True)
    factor, failed = lapack.dpotrf(gram)
    diagonal = factor.diagonal()
    if failed or not diagonal.max() <= GRAM_COND * diagonal.min():  # a lower bound on cond
        return None
    eigenvalues = lapack.dsyev(gram, compute_v=0, lwork=40 * size)[0]
    if not eigenvalues[-1] <= GRAM_COND**2 * eigenvalues[0]:
        return None
    coefficients = lapack.dpotrs(factor, projection)[0]
    need_leverage = system.largest_row() > _NEGLIGIBLE_LEVERAGE * eigenvalues[0]
    residuals, projection = _residuals(system, factor, coefficients, need_leverage)
    # One step of refinement brings the error from cond² eps down to QR's cond eps.
    correction = lapack.dpotrs(factor, projection)[0]
    coefficients += correction
    removed = np.einsum("jk,jk->k", correction, projection)
    if (removed > 1e-6 * np.einsum("ik,ik->k", residuals.values, residuals.values)).any():
        for span, block, rhs in system.blocks():  # the first residuals were mostly solver error
            residuals.values[span] = rhs - _times(block.T, coefficients)
    return Fit(coefficients, math.sqrt(eigenvalues[-1] / eigenvalues[0]), size, "gram", residuals)


def _by_qr(system: _System) -> Fit:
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
    residuals, _ = _residuals(system, factor, coefficients, need_leverage=True)
    return Fit(coefficients, _ratio(singular), size, "qr", residuals)


def _by_svd(matrix: np.ndarray, rhs: np.ndarray, cutoff: float) -> Fit:
    """The solution of least norm."""
    coefficients, _, rank, singular = linalg.lstsq(matrix, rhs, cond=cutoff, check_finite=False)
    return Fit(coefficients, _ratio(singular), rank, "svd")


def _ratio(singular: np.ndarray) -> float:
    return float(singular[0]) / float(singular[-1]) if singular[-1] else math.inf


def _residuals(
    system: _System, factor: np.ndarray, coefficients: np.ndarray, need_leverage: bool
) -> tuple[Residuals, np.ndarray]:
    """The residuals of a fit with AᵀA = factorᵀ factor, and Aᵀ times them."""
    points, size = len(system.z), system.basis.size
    inverse = lapack.dtrtri(factor)[0]
    gram_inverse_column = _times(inverse, inverse[:1].T)
    values, influence = np.empty(system.values.shape), np.empty(points)
    leverage = np.empty(points if need_leverage else 0)
    projection = np.zeros(coefficients.shape)
    for span, block, rhs in system.blocks():
        np.subtract(rhs, _times(block.T, coefficients), out=values[span])
        projection += _times(block.T, values[span], transpose=True)
        influence[span] = _times(block.T, gram_inverse_column)[:, 0]
        if need_leverage:
            orthonormal_rows = blas.dtrmm(1.0, inverse, block.T, side=1).T
            leverage[span] = np.einsum("ji,ji->i", orthonormal_rows, orthonormal_rows)
    return Residuals(values, leverage if need_leverage else size / points, influence), projection
