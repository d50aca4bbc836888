"""What every fit offers, and what it is trained on."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mcls.approximation.basis import Polynomials
from mcls.approximation.least_squares import EPSILON
from mcls.domain import Domain
from mcls.domain.axes import Axis, RandomInput
from mcls.domain.measures import Measure, Normal, Uniform, converted

# A residual this far below the values is rounding, and no larger fit would lower it.
ROUNDING = 16 * EPSILON
# With fewer points per parameter, least squares on random points is unstable.
POINTS_PER_PARAMETER = 3
# The cost of a step grows as the cube of this.
MOST_PARAMETERS = 1500
# A search ends when its last few rounds have not cut the error to this share.
STALLED = 0.85

Key = tuple[str, int]  # the name of a kind of fit, and the output


@dataclass(frozen=True)
class Training:
    """A weighted least-squares problem: minimise the norm of `targets` - `roots` × fit."""

    polynomials: Polynomials
    roots: np.ndarray
    targets: np.ndarray  # (k, m)
    # Multiplications that one fit may spend. Counting them keeps results independent of clocks.
    effort: float

    def with_effort(self, share: float) -> "Training":
        return replace(self, effort=share * self.effort)

    @property
    def most_parameters(self) -> int:
        return min(len(self.roots) // POINTS_PER_PARAMETER, MOST_PARAMETERS)

    def largest_size(self, axis: int) -> int:
        """Past this many polynomials, a fit swings between the outermost points."""
        is_bounded = self.polynomials.measures[axis] == Uniform()
        return min(int(2 * math.sqrt(len(self.roots))) + 2, 128 if is_bounded else 24)


class Fit(ABC):
    """A function that imitates one output of f, and whose mean is known exactly."""

    name: ClassVar[str]

    @classmethod
    @abstractmethod
    def start(cls, training: Training, earlier: Mapping[Key, "Fit"]) -> Mapping[int, "Fit"]:
        """First fits, by output. `earlier` holds those of the kinds before this one in `FITS`."""

    @abstractmethod
    def refit(self, training: Training, output: int) -> Mapping[int, "Fit"]:
        """A better fit from more points, and fits of other outputs if they come for nothing."""

    @abstractmethod
    def values(self, polynomials: Polynomials) -> np.ndarray: ...

    @abstractmethod
    def mean(self) -> float: ...


class PolynomialFit(Fit):
    """A fit that can be written out in the orthonormal basis."""

    gram: np.ndarray  # of the last linear problem that was solved for it

    @abstractmethod
    def terms(self, d: int) -> tuple[np.ndarray, np.ndarray]:
        """The multi-indices and coefficients of its largest terms."""


@dataclass
class Search:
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
        is_stalled = (
            len(scores) > self.patience and scores[-1] > STALLED * scores[-1 - self.patience]
        )
        return is_stalled or scores[-1] <= self.floor


def restraint(noise_share: float, parameters: int, count: int) -> float:
    """Damping for a Gram matrix. With noise, a direction that the points barely see would swing."""
    return min(30 * noise_share * parameters / count, 0.05)


def mean_square(values: np.ndarray) -> float:
    return float(values @ values) / len(values)


# Points at which f has been evaluated, with its values and their weights.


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


def unit_scale(values: np.ndarray) -> np.ndarray:
    """For each output, the power of two that brings its largest value between 1 and 2."""
    return np.ldexp(1.0, np.frexp(np.abs(values).max(axis=0))[1] - 1)


# The coordinates in which the fits see f.


def has_tail(axis: Axis) -> bool:
    return isinstance(axis, RandomInput) and math.isinf(axis.high - axis.low)


def fitting_measures(domain: Domain) -> tuple[Measure, ...]:
    """A tail makes the quantile singular at an end of [0, 1], but smooth in the normal score."""
    return tuple(
        Normal() if has_tail(axis) and axis.measure == Uniform() else axis.measure
        for axis in domain.axes
    )


def normal_scores(measure: Measure, z: np.ndarray) -> np.ndarray:
    return converted(z[:, None], [measure], [Normal()])[:, 0]


# One BLAS thread for the fits.
#
# Their matrices are too small to gain from more, and a sum taken in another order could tip a
# choice of terms, so that one seed would give different answers on different numbers of cores.


_controller = functools.cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")
