"""Evaluated points as the fits see them, and what every fit offers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from mcls.approximation.polynomials import orthonormal
from mcls.approximation.residuals import EPSILON
from mcls.domain.measures import Measure, Uniform

# A residual this far below the values is rounding, and no larger model would lower it.
ROUNDING = 16 * EPSILON
# Nodes, weights and coefficients carry roundings of their own, which raise the error bar's floor.
ROUNDINGS = 8
_POINTS_PER_PARAMETER, _MOST_PARAMETERS = 3, 1500
SURROGATE_TERMS = 4096


class Polynomials:
    """Each axis's orthonormal polynomials at some points, computed as far as they are asked for."""

    def __init__(self, measures: Sequence[Measure], z: np.ndarray) -> None:
        self.measures, self.z = measures, z
        self.count, self.d = z.shape
        self.are_bounded = all(measure == Uniform() for measure in measures)
        self._tables: dict[int, np.ndarray] = {}

    def __call__(self, axis: int, size: int) -> np.ndarray:
        """Degrees 0 to size - 1, a row each."""
        if len(self._tables.get(axis, ())) < size:
            self._tables[axis] = orthonormal(self.measures[axis], self.z[:, axis], size * 3 // 2)
        return self._tables[axis][:size]

    def largest_size(self, axis: int) -> int:
        """Past this many polynomials, a fit swings between the outermost points."""
        is_bounded = self.measures[axis] == Uniform()
        return min(int(2 * math.sqrt(self.count)) + 2, 128 if is_bounded else 24)


@dataclass(frozen=True)
class Sample:
    z: np.ndarray  # (m, d), in standard coordinates
    values: np.ndarray  # (m, k)
    weights: np.ndarray  # the domain's density over the density that was sampled

    def __len__(self) -> int:
        return len(self.z)

    def over(self, scale: np.ndarray) -> "Sample":
        return Sample(self.z, self.values / scale, self.weights)

    def __getitem__(self, rows: slice | np.ndarray) -> "Sample":
        return Sample(self.z[rows], self.values[rows], self.weights[rows])


def joined(samples: Sequence[Sample]) -> Sample:
    return Sample(
        np.concatenate([sample.z for sample in samples]),
        np.concatenate([sample.values for sample in samples]),
        np.concatenate([sample.weights for sample in samples]),
    )


@dataclass(frozen=True)
class Training:
    """A weighted least-squares problem: minimise the norm of `targets` - `roots` × polynomial."""

    polynomials: Polynomials
    roots: np.ndarray
    targets: np.ndarray  # (k, m)
    # Multiplications that one fit may spend. Counting them keeps results independent of clocks.
    effort: float

    def with_effort(self, share: float) -> "Training":
        return replace(self, effort=share * self.effort)

    @property
    def most_parameters(self) -> int:
        return min(len(self.roots) // _POINTS_PER_PARAMETER, _MOST_PARAMETERS)


class Control(Protocol):
    """A function whose mean is known exactly, fitted to one output."""

    def __call__(self, polynomials: Polynomials) -> np.ndarray: ...

    def mean(self) -> float: ...


@dataclass
class Progress:
    """Keeps the best of a run of fits, and says when the run has stopped paying."""

    patience: int
    floor: float
    best_scores: list[float] = field(default_factory=list)

    def improves(self, score: float) -> bool:
        is_best = not self.best_scores or score < self.best_scores[-1]
        self.best_scores.append(score if is_best else self.best_scores[-1])
        return is_best

    @property
    def is_over(self) -> bool:
        scores = self.best_scores
        is_stalled = len(scores) > self.patience and scores[-1] > 0.85 * scores[-1 - self.patience]
        return is_stalled or scores[-1] <= self.floor


def restraint(noise_share: float, parameters: int, count: int) -> float:
    """Damping for a Gram matrix. With noise, a direction that the points barely see would swing."""
    return min(30 * noise_share * parameters / count, 0.05)


def cholesky(gram: np.ndarray, damping: float = 1e-12) -> np.ndarray:
    """The lower factor, after the least damping that lets a singular matrix through."""
    diagonal = gram.diagonal()
    while True:
        damped = gram.copy().T  # symmetric, and so in the order that LAPACK wants
        np.fill_diagonal(damped, diagonal + damping * (diagonal + 1e-3 * diagonal.mean() + 1e-30))
        factor, failed = lapack.dpotrf(damped, lower=1, overwrite_a=1)
        if not failed or damping > 1:
            return factor
        damping *= 1e3


def unit_scale(values: np.ndarray) -> np.ndarray:
    """For each output, the power of two that brings its largest value between 1 and 2."""
    return np.ldexp(1.0, np.frexp(np.abs(values).max(axis=0))[1] - 1)


def mean_square(values: np.ndarray) -> float:
    return float(values @ values) / len(values)
