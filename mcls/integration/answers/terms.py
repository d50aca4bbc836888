"""An estimate together with the independent terms that make up its error."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

# Residuals are largest beyond the outermost points, where the sample does not show them.
# benchmarks/answers measures the coverage that this gives.
_MARGIN = 1.2


class Uncertain(NamedTuple):
    value: float
    terms: np.ndarray  # the sum of their squares is the variance

    @property
    def stderr(self) -> float:
        return _MARGIN * float(np.linalg.norm(self.terms))

    def half_width(self, level: float) -> float:
        """With few degrees of freedom where a few terms carry the variance."""
        if not self.stderr:
            return 0.0
        shares = np.square(self.terms * _MARGIN / self.stderr)
        return self.stderr * float(stdtrit(3 / (shares @ shares), (1 + level) / 2))

    def plus(self, other: "Uncertain") -> "Uncertain":
        """The sum with an independent estimate."""
        return Uncertain(self.value + other.value, np.concatenate([self.terms, other.terms]))


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> Uncertain:
    """For weights that sum to 1."""
    mean = float(weights @ values)
    return Uncertain(mean, weights * (values - mean) / math.sqrt(max(1 - weights @ weights, 0.01)))


def mean_of_replicates(estimates: np.ndarray) -> Uncertain:
    return weighted_mean(estimates, np.full(len(estimates), 1 / len(estimates)))


def beyond_the_sample(relative_residual: float, size: float = 1.0) -> Uncertain:
    """The error that a close fit makes far out, as a share of a variance of this size.

    The closer the fit, the more of its error lies where no point is, hence the power below 1.
    """
    return Uncertain(0.0, np.full(4, 0.025 * size * min(relative_residual, 0.01) ** 0.75))
