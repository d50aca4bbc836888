"""What every fit offers, and what it is trained on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.domain.measures import Uniform
from mcls.methods.auto import tuning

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
        return min(len(self.roots) // tuning.POINTS_PER_PARAMETER, tuning.MOST_PARAMETERS)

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
            len(scores) > self.patience and scores[-1] > tuning.STALLED * scores[-1 - self.patience]
        )
        return is_stalled or scores[-1] <= self.floor


def restraint(noise_share: float, parameters: int, count: int) -> float:
    """Damping for a Gram matrix. With noise, a direction that the points barely see would swing."""
    return min(30 * noise_share * parameters / count, 0.05)


def mean_square(values: np.ndarray) -> float:
    return float(values @ values) / len(values)
