"""What every fit offers, what it is trained on, and the coordinates in which it sees f."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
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

ROUNDING = 16 * EPSILON  # no larger fit would lower a residual this far below the values
POINTS_PER_PARAMETER = 3  # with fewer, least squares on random points is unstable
MOST_PARAMETERS = 1500  # the cost of a step grows as their cube
MOST_BOUNDED_SIZE, MOST_UNBOUNDED_SIZE = 128, 24  # polynomials an axis; tails make them swing
STALLED = 0.85  # a search ends when its last rounds have not cut the error to this share
DAMPING, MOST_DAMPING = 30, 0.05  # with noise, a direction that the points barely see would swing
ROWS_AT_ONCE = 8192  # bounds the memory of a prediction

Key = tuple[str, int]  # the name of a kind of fit, and the output


@dataclass(frozen=True)
class Sample:
    z: np.ndarray  # (m, d), in standard coordinates
    values: np.ndarray  # (m, k)
    weights: np.ndarray  # the domain's density over the density that was sampled

    def __len__(self) -> int:
        return len(self.z)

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
        most = MOST_BOUNDED_SIZE if is_bounded else MOST_UNBOUNDED_SIZE
        return min(int(2 * math.sqrt(len(self.roots))) + 2, most)


class Fit(ABC):
    """A function that imitates one output of f, and whose mean is known exactly."""

    name: ClassVar[str]

    @abstractmethod
    def __call__(self, z: np.ndarray) -> np.ndarray:
        """At points in the coordinates of `fitting_measures`."""

    @abstractmethod
    def mean(self) -> float: ...


@dataclass(frozen=True)
class LeastSquaresFit(Fit):
    """One that is trained anew for each fold, on polynomials that all such fits share."""

    measures: Sequence[Measure]

    @classmethod
    @abstractmethod
    def start(cls, training: Training, earlier: "Fits") -> Mapping[int, "LeastSquaresFit"]:
        """First fits, by output. `earlier` holds those of the kinds before this one in `FITS`."""

    @abstractmethod
    def refit(self, training: Training, output: int) -> Mapping[int, "LeastSquaresFit"]:
        """A better fit from more points, and fits of other outputs if they come for nothing."""

    @abstractmethod
    def values(self, polynomials: Polynomials) -> np.ndarray: ...

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.in_blocks(self.values, z)

    def in_blocks(self, method: Callable[[Polynomials], np.ndarray], z: np.ndarray) -> np.ndarray:
        blocks = np.array_split(z, len(z) // ROWS_AT_ONCE + 1)
        return np.concatenate([method(Polynomials(self.measures, block)) for block in blocks])


Fits = dict[Key, LeastSquaresFit]


class PolynomialFit(LeastSquaresFit):
    """One that can be written out in the orthonormal basis."""

    gram: np.ndarray  # of the last linear problem that was solved for it

    @abstractmethod
    def terms(self) -> tuple[np.ndarray, np.ndarray]:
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
    """The ridge penalty, as a share of a Gram matrix's diagonal."""
    return min(DAMPING * noise_share * parameters / count, MOST_DAMPING)


def mean_square(values: np.ndarray) -> float:
    return float(values @ values) / len(values)


def unit_scale(values: np.ndarray) -> np.ndarray:
    """For each output, the power of two that brings its largest value between 1 and 2."""
    return np.ldexp(1.0, np.frexp(np.abs(values).max(axis=0))[1] - 1)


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


_controller = functools.cache(ThreadpoolController)


def one_thread() -> AbstractContextManager[object]:
    """The fits are too small to gain from more, and another order of sums could tip their terms."""
    return _controller().limit(limits=1, user_api="blas")
