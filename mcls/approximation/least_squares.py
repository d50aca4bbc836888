"""Weighted least squares on an orthonormal basis, without ever holding a tall V whole.

With A = √W V and b = √W f, a fit goes through the Gram matrix while cond is small, through QR
beyond that, and through the SVD where A has no full column rank.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from mcls import limits
from mcls.approximation.basis import Basis
from mcls.approximation.normal_equations import NormalEquations
from mcls.approximation.residuals import EPSILON, ResidualPass, Residuals
from mcls.approximation.system import System, times
from mcls.errors import LimitError

# The Gram matrix gives cond and the leverages to a relative error of cond² eps: 2e-10 here.
GRAM_COND = 1e3
# Below this bound on every leverage, using their mean moves an error bar by under 0.1%.
_NEGLIGIBLE_LEVERAGE = 1e-3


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


def fit(
    basis: Basis,
    z: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray | None = None,
    leverages: bool = True,
) -> Fit:
    """The (K, k) coefficients that minimise ‖√W (Vc - values)‖, for (m, k) values.

    Leverages cost as much as the fit. Without them, the left-out residuals use their mean.
    """
    check_memory(len(z), basis.size)
    system = System(basis, z, values, weights)
    if len(z) < basis.size:
        ((_, block, rhs),) = system.blocks(len(z))
        return _by_svd(block.T, rhs, EPSILON)
    return _by_gram(system, leverages) or _by_qr(system, leverages)


def _by_gram(system: System, leverages: bool) -> Fit | None:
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
    leverages &= system.largest_row() > _NEGLIGIBLE_LEVERAGE * eigenvalues[0]
    cond = math.sqrt(eigenvalues[-1] / eigenvalues[0])
    measure = ResidualPass(system, equations, cond, leverages)
    residuals, projection = measure(coefficients)
    # One step of refinement brings the error from cond² eps down to QR's cond eps.
    correction = equations.solve(projection)
    coefficients += correction
    if (np.einsum("jk,jk->k", correction, projection) > 1e-6 * residuals.squares).any():
        residuals, _ = measure(coefficients)  # the first ones held the solver's error
    return Fit(coefficients, cond, size, "gram", residuals)


def _by_qr(system: System, leverages: bool) -> Fit:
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
    return Fit(coefficients, _ratio(singular), size, "qr", residuals)


def _by_svd(matrix: np.ndarray, rhs: np.ndarray, cutoff: float) -> Fit:
    """The solution of least norm."""
    coefficients, _, rank, singular = linalg.lstsq(matrix, rhs, cond=cutoff, check_finite=False)
    return Fit(coefficients, _ratio(singular), rank, "svd")


def _ratio(singular: np.ndarray) -> float:
    return float(singular[0]) / float(singular[-1]) if singular[-1] else math.inf
