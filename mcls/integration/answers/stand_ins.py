"""How far the stand-ins for failed runs may move an answer. Failures often lie in a tail."""

import math
from dataclasses import dataclass

import numpy as np

from mcls.evaluation.integrand import Integrand


@dataclass(frozen=True)
class StandIns:
    """One row per failed run and one column per output. There may be no rows."""

    values: np.ndarray
    reaches: np.ndarray  # how far the true value may lie from each
    share: float  # of one run

    @classmethod
    def of(cls, integrand: Integrand, values: np.ndarray) -> "StandIns":
        if integrand.stand_in_errors is None:
            return cls(values[:0].copy(), values[:0].copy(), 0.0)
        failed = integrand.failed
        return cls(values[failed], 2 * integrand.stand_in_errors[failed], 1 / len(values))

    def share_near(self, output: int, *thresholds: float) -> float:
        """The share of all runs that may lie on the other side of one of these."""
        distances = np.abs(self.values[:, output, None] - thresholds).min(axis=1)
        return self.share * int(np.count_nonzero(distances < self.reaches[:, output]))

    def change_of_std(self, output: int, mean: float, std: float) -> float:
        if not (std and len(self.values)):
            return 0.0
        reaches, distances = self.reaches[:, output] / std, (self.values[:, output] - mean) / std
        return std * (math.sqrt(1 + self.share * reaches @ (2 * np.abs(distances) + reaches)) - 1)
