"""The solver behind every fit: AᵀA c = Aᵀb, through a triangular factor of AᵀA."""

import functools
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack


class NormalEquations:
    """AᵀA = factorᵀ factor, where the factor is upper triangular."""

    def __init__(self, factor: np.ndarray) -> None:
        self.factor = factor

    @classmethod
    def of(cls, gram: np.ndarray, overwrite: bool = False) -> Self | None:
        """From the upper triangle of AᵀA. None unless it is positive definite."""
        factor, failed = lapack.dpotrf(gram, overwrite_a=overwrite)
        return None if failed else cls(factor)

    @classmethod
    def damped(cls, gram: np.ndarray, damping: float = 1e-12) -> Self:
        """With at least this share added to the diagonal, and more if the matrix needs it."""
        diagonal = gram.diagonal()
        while damping < 1e4:
            damped = gram.copy().T  # symmetric, and so in the order that LAPACK wants
            np.fill_diagonal(
                damped, diagonal + damping * (diagonal + 1e-3 * diagonal.mean() + 1e-30)
            )
            if equations := cls.of(damped, overwrite=True):
                return equations
            damping *= 1e3
        return cls(np.eye(len(gram)) * 1e150)  # entries that are not finite: the solution is 0

    def solve(self, projection: np.ndarray) -> np.ndarray:
        """c, from Aᵀb."""
        return lapack.dpotrs(self.factor, projection)[0]

    @functools.cached_property
    def inverse_factor(self) -> np.ndarray:
        return lapack.dtrtri(self.factor)[0]

    def inverse(self) -> np.ndarray:
        upper = lapack.dpotri(self.factor)[0]
        whole = np.add(upper, upper.T, order="C")
        np.fill_diagonal(whole, upper.diagonal())
        return whole

    def inverse_diagonal(self) -> np.ndarray:
        """Of the inverse of AᵀA: the variance of each coefficient, per unit of noise."""
        return np.einsum("ij,ij->i", self.inverse_factor, self.inverse_factor)

    def leverages(self, block: np.ndarray, single_precision: bool = False) -> np.ndarray:
        """Of the rows of A that are the columns of `block`."""
        if single_precision:
            q = blas.strmm(1.0, self.inverse_factor, block.T.astype(np.float32), 1, overwrite_b=1)
        else:
            q = blas.dtrmm(1.0, self.inverse_factor, block.T, side=1)
        return np.einsum("ji,ji->i", q.T, q.T)
