"""The linear algebra of a kernel fit with two free constants."""

import numpy as np

from mcls.approximation.normal_equations import NormalEquations


class KernelSystem:
    """K α + H β = y/e and Hᵀα = 0, where the columns of H are 1 and 1/e."""

    def __init__(self, equations: NormalEquations, values: np.ndarray, envelope: np.ndarray):
        self.equations = equations
        trend = np.column_stack([np.ones(len(values)), 1 / envelope])
        solved = equations.solve(np.column_stack([values / envelope, trend]))
        self.solved_trend = solved[:, 1:]
        gram = trend.T @ self.solved_trend
        # Under a flat envelope the two constants are one.
        self.trend_covariance = np.linalg.inv(gram + 1e-8 * np.diag(gram.diagonal()))
        self.constants = self.trend_covariance @ (trend.T @ solved[:, 0])
        self.remainder = values / envelope - trend @ self.constants
        # Solved afresh, since a difference of the solutions above cancels if the trend fits well.
        self.coefficients = equations.solve(self.remainder)
        # The variance of the process under which the values are most likely.
        self.variance = max(float(self.coefficients @ self.remainder) / len(values), 1e-300)

    def left_out_residuals(self) -> np.ndarray:
        """In units of the envelope."""
        of_trend = (self.solved_trend @ self.trend_covariance * self.solved_trend).sum(axis=1)
        return self.coefficients / (self.equations.inverse_diagonal() - of_trend)
