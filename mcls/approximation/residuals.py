"""What a fit leaves over, summed as its error bars need it."""

from dataclasses import dataclass

import numpy as np

from mcls.approximation.normal_equations import NormalEquations
from mcls.approximation.system import System, times

EPSILON = float(np.finfo(float).eps)
# Single precision halves the cost of a large block's leverages. While cond is small and 1 - h does
# not cancel, it moves an error bar by about one part in a million.
_SINGLE_ENTRIES, _SINGLE_COND, _SINGLE_LEVERAGE = 100_000, 30, 0.9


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
