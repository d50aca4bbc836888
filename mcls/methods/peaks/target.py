"""The integrand as a target density g(y) = f(z(y)) p(z) |dz/dy| on R^d, by sign and logarithm.

y is the normal score of a bounded or random axis, x itself on the whole line, and the logarithm of
the distance from the end on a half line. So a peak that leans on an end has a smooth tail there.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcls.domain import Discrete
from mcls.domain.measures import Measure, Normal, Uniform, same_quantiles
from mcls.evaluation.evaluator import Evaluator, SignedLogs
from mcls.evaluation.failures import Probe

# g counts as 0 beyond these, where the quantiles end, or any formula would overflow.
_FURTHEST_SCORE, _FURTHEST_X = 8.7, 1e40
# A point is remote beyond these. The score also serves for the logarithm on a half line.
_USUAL_SCORE, _USUAL_X = 4.5, 100.0
# Beyond these scores z is too near its end for differences, and then for any use.
_FURTHEST_STRAIGHT, _FURTHEST_RESOLVED = 6.0, 7.5


@dataclass(frozen=True)
class _Scores:
    measure: Measure

    @property
    def limits(self) -> tuple[float, float]:
        furthest = _FURTHEST_X if self.measure == Normal() else _FURTHEST_SCORE
        return -furthest, furthest

    def to_z(self, y: np.ndarray) -> np.ndarray:
        return same_quantiles(y, Normal(), self.measure)

    def from_z(self, z: np.ndarray) -> np.ndarray:
        return same_quantiles(z, self.measure, Normal())

    def log_factor(self, y: np.ndarray) -> np.ndarray:
        return -(y**2 + math.log(2 * math.pi)) / 2


@dataclass(frozen=True)
class _Logarithmic:
    end: float
    side: int
    limits = (-math.log(_FURTHEST_X), math.log(_FURTHEST_X))

    def to_z(self, y: np.ndarray) -> np.ndarray:
        return self.end + self.side * np.exp(y)

    def from_z(self, z: np.ndarray) -> np.ndarray:
        return np.log((z - self.end) * self.side)

    def log_factor(self, y: np.ndarray) -> np.ndarray:
        return y


@dataclass(frozen=True)
class _Linear:
    origin: float = 0.0
    slope: float = 1.0
    limits: tuple[float, float] = (-_FURTHEST_X, _FURTHEST_X)

    def to_z(self, y: np.ndarray) -> np.ndarray:
        return self.origin + self.slope * y

    def from_z(self, z: np.ndarray) -> np.ndarray:
        return (z - self.origin) / self.slope

    def log_factor(self, y: np.ndarray) -> np.ndarray:
        return np.full(len(y), math.log(abs(self.slope)))


class Target:
    """`z` follows the domain's measures, but is x on its infinite axes."""

    def __init__(self, evaluator: Evaluator, outputs: int) -> None:
        measures, ends = evaluator.domain.measures, evaluator.domain.infinite_ends
        self._evaluator, self._before = evaluator, evaluator.evaluations
        self.d, self.outputs = len(measures), outputs
        self._axes: list[_Scores | _Logarithmic | _Linear] = [_Scores(m) for m in measures]
        for axis, (low, high) in ends.items():
            half = _Logarithmic(low, 1) if math.isfinite(low) else _Logarithmic(high, -1)
            self._axes[axis] = half if math.isfinite(half.end) else _Linear()
        self.is_infinite = np.isin(np.arange(self.d), list(ends))
        self._discrete = [
            axis if isinstance(axis, Discrete) else None for axis in evaluator.domain.axes
        ]
        self.is_discrete = np.array([axis is not None for axis in self._discrete])
        self.is_logarithmic = np.array([isinstance(axis, _Logarithmic) for axis in self._axes])
        self._is_squeezed = ~self.is_infinite & [measure != Normal() for measure in measures]
        self._limits = np.array([axis.limits for axis in self._axes]).T
        reach = np.where(self.is_infinite & ~self.is_logarithmic, _USUAL_X, _USUAL_SCORE)
        self._usual = np.sort(self.to_z(np.array([-reach, reach])), axis=0)
        self.remote_failure = ""

    @property
    def evaluations(self) -> int:
        return self._evaluator.evaluations - self._before

    def __call__(self, y: np.ndarray) -> SignedLogs:
        """One column per output. A run that `allow_failed` forgives is NaN.

        Ordinary formulas break far out, where a search goes and a sample would not. If f fails at
        such a remote point, all remote points of the call count as 0.
        """
        signs, logs = np.zeros((len(y), self.outputs)), np.full((len(y), self.outputs), -np.inf)
        is_inside = ((self._limits[0] < y) & (y < self._limits[1])).all(axis=1)
        z = self.to_z(y)
        is_remote = ((z < self._usual[0]) | (z > self._usual[1])).any(axis=1)
        for rows, may_fail in (is_inside & ~is_remote, False), (is_inside & is_remote, True):
            if not rows.any():
                continue
            with Probe(may_fail) as probe, np.errstate(all="ignore" if may_fail else None):
                signs[rows], logs[rows] = self._evaluator.signed_logs(z[rows])
            self.remote_failure = probe.failure or self.remote_failure
            logs[rows] += self.log_factor(y[rows])[:, None]
        return signs, logs

    def settle_on(self, y: np.ndarray) -> None:
        """From now on f must not fail in the box that holds these points."""
        z = np.vstack([self._usual, self.to_z(y)])
        self._usual, self.remote_failure = np.array([z.min(axis=0), z.max(axis=0)]), ""

    def log_factor(self, y: np.ndarray) -> np.ndarray:
        """The logarithm of g/f."""
        return self._by_axis("log_factor", y).sum(axis=1)

    def to_z(self, y: np.ndarray) -> np.ndarray:
        return self._by_axis("to_z", np.clip(y, *self._limits))

    def from_z(self, z: np.ndarray) -> np.ndarray:
        """Beyond the limits of y, or not finite, outside the domain."""
        with np.errstate(all="ignore"):
            return self._by_axis("from_z", z)

    def cells(self, y: np.ndarray) -> np.ndarray:
        """For each discrete input, the number of its value."""
        columns = zip(self._discrete, self.to_z(y).T, strict=True)
        return np.column_stack([axis.cells.locate(z)[0] for axis, z in columns if axis])

    def slopes(self, y: np.ndarray) -> np.ndarray:
        """dz/dy at one point."""
        steps = 1e-4 * np.maximum(np.abs(y), 1)
        below, above = self._by_axis("to_z", np.array([y - steps, y + steps]))
        return np.where(above == below, 1e-30, (above - below) / (2 * steps))

    def straight_from(self, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Takes small moves of y to the points y + move, but goes on straight in z, not in y."""
        z, slopes = self.to_z(y[None]), self.slopes(y)
        is_far = self._is_squeezed & (np.abs(y) > _FURTHEST_STRAIGHT)
        return lambda moves: np.where(is_far, y + moves, self.from_z(z + slopes * moves))

    def straighten(self, numbers: np.ndarray) -> None:
        """Make y linear in z on those of these axes that are intervals. g is 0 beyond the ends."""
        for number in numbers:
            axis = self._axes[number]
            if isinstance(axis, _Logarithmic):
                axis = _Linear(axis.end, axis.side, (0, _FURTHEST_X))
            elif isinstance(axis, _Scores) and isinstance(axis.measure, Uniform):
                axis = _Linear(0.5, 0.5, (-1, 1))
                self._is_squeezed[number] = False
            self._axes[number], self._limits[:, number] = axis, axis.limits

    def unresolved(self, y: np.ndarray) -> np.ndarray:
        """Whether each coordinate is so far out that z cannot express the mass around it."""
        furthest = np.where(self._is_squeezed, _FURTHEST_RESOLVED, 0.9 * self._limits[1])
        return (np.abs(y) > furthest) & (self._limits[1] > 1)

    def _by_axis(self, method: str, points: np.ndarray) -> np.ndarray:
        columns = zip(self._axes, points.T, strict=True)
        return np.column_stack([getattr(axis, method)(column) for axis, column in columns])
