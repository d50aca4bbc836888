"""The fit and the held-out sample on which the answers rest, whatever method chose the points."""

import math
from dataclasses import dataclass

import numpy as np

from mcls.approximation.surrogate import Surrogate
from mcls.domain import Discrete, Domain
from mcls.evaluation.evaluator import Evaluator
from mcls.methods import Design, Mean
from mcls.methods.least_squares import ConstantTerm, CorrectedFit
from mcls.sampling.points import uniform_points

# Up to the first size a result keeps all its evaluations; a new fit uses at most the second.
_MOST_KEPT, _MOST_FITTED = 2**20, 2**12
_VOLUME_POINTS = 2**15


@dataclass(frozen=True)
class Evaluations:
    """Points in standard coordinates. `weights` is None where their density is not known."""

    z: np.ndarray
    values: np.ndarray
    weights: np.ndarray | None

    def at_most(self, count: int) -> "Evaluations":
        if len(self.z) <= count:
            return self
        rows = np.sort(np.random.default_rng(0).integers(len(self.z), size=count))
        rows = rows[np.r_[True, rows[1:] > rows[:-1]]]
        weights = None if self.weights is None else self.weights[rows]
        return Evaluations(self.z[rows], self.values[rows], weights)


def kept_evaluations(z: np.ndarray, values: np.ndarray, design: Design | None) -> Evaluations:
    weights = None
    if design is not None and isinstance(design.estimator, Mean | ConstantTerm | CorrectedFit):
        weights = np.broadcast_to(1.0, len(z)) if design.weights is None else design.weights
    evaluations = Evaluations(z, values, weights)
    return evaluations if len(z) <= _MOST_KEPT else evaluations.at_most(_VOLUME_POINTS)


def fitted_anew(domain: Domain, evaluations: Evaluations) -> Surrogate:
    """`auto`'s fit, for a method that left none with a held-out sample."""
    from mcls.methods.auto.estimation import from_points_in_any_order

    evaluations = evaluations.at_most(_VOLUME_POINTS)
    z, weights = evaluations.z, evaluations.weights
    if weights is None or weights.min() < 0:
        weights = _nearest_volumes(domain, z)
    # Too many points are thinned out, the light ones first. Those that stay carry their weight.
    chances = np.minimum(weights * _MOST_FITTED / weights.sum(), 1)
    if len(z) <= _MOST_FITTED:
        chances = 1.0 * (weights > 0)
    rows = np.random.default_rng(0).random(len(z)) < chances
    weights = weights[rows] / chances[rows]
    estimate = from_points_in_any_order(
        domain, z[rows], evaluations.values[rows], weights / weights.mean()
    )
    assert estimate.expansion is not None
    return Surrogate(domain, estimate.expansion)


def _nearest_volumes(domain: Domain, z: np.ndarray) -> np.ndarray:
    """For each point, the share of the cube that is nearer to it than to any other."""
    from scipy.spatial import KDTree

    def snapped(u: np.ndarray) -> np.ndarray:
        """Points with different discrete values are far apart."""
        u = u.copy()
        for column, axis in zip(u.T, domain.axes, strict=True):
            if isinstance(axis, Discrete):
                column[:] = axis.cells.locate(column)[0]
        return u

    u = uniform_points("sobol", _VOLUME_POINTS, domain.d, np.random.default_rng(0))
    nearest = KDTree(snapped(domain.to_cube(z))).query(snapped(u), eps=0.1 * (domain.d > 6))[1]
    return np.bincount(nearest, minlength=len(z)) / len(u)


@dataclass(frozen=True)
class Imputed:
    """How far imputed values may move an answer, since failures often lie in a tail.

    It has one row per failed run and one column per output. There may be no rows.
    """

    values: np.ndarray
    reaches: np.ndarray  # how far the true value may lie from each
    share: float  # of one run

    @classmethod
    def of(cls, runs: Evaluator) -> "Imputed":
        errors, failed = runs.values if runs.errors is None else runs.errors, runs.failed
        return cls(runs.values[failed], 2 * errors[failed], 1 / len(failed))

    def share_near(self, output: int, *thresholds: float) -> float:
        """The share of all runs that may lie on the other side of one of these."""
        distances = np.abs(self.values[:, output, None] - thresholds).min(axis=1)
        return self.share * int(np.count_nonzero(distances < self.reaches[:, output]))

    def change_of_std(self, output: int, mean: float, std: float) -> float:
        if not (std and len(self.values)):
            return 0.0
        reaches, distances = self.reaches[:, output] / std, (self.values[:, output] - mean) / std
        return std * (math.sqrt(1 + self.share * reaches @ (2 * np.abs(distances) + reaches)) - 1)
