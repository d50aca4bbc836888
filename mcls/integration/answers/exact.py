"""The answers when f is known at every value of its discrete inputs: plain weighted sums."""

import functools
import math
from typing import Any

import numpy as np

from mcls.approximation.surrogate import HeldOutSample
from mcls.domain import Discrete
from mcls.integration.answers.questions import Answers

_DRAWS = 2**14


class ExactAnswers(Answers):
    fewest_points = 1

    @property
    def are_ready(self) -> bool:
        return not self.obstacle

    @functools.cached_property
    def sample(self) -> HeldOutSample:
        self._require_no_obstacle()
        axes = [axis for axis in self._domain.axes if isinstance(axis, Discrete)]
        pairs = zip(axes, self._evaluations.z.T, strict=True)
        weights = math.prod(np.take(a.cells.widths, a.cells.locate(z)[0]) for a, z in pairs)
        values = self._evaluations.values
        return HeldOutSample(self._evaluations.z, values, values, weights / np.sum(weights))

    @functools.cached_property
    def draws(self) -> np.ndarray:
        steps = (np.arange(_DRAWS) + 0.5) / _DRAWS
        return self.sample.values[np.searchsorted(np.cumsum(self.sample.weights), steps)]

    def _std(self, output: int) -> tuple[float, ...]:
        deviations, scale = self._deviations(output)
        return _exactly(math.sqrt(self.sample.weights @ np.square(deviations)) * scale)

    def _quantile(self, output: int, q: float) -> tuple[tuple[float, ...], bool]:
        order = np.argsort(values := self.sample.values[:, output])
        place = np.searchsorted(np.cumsum(self.sample.weights[order])[:-1], q * (1 - 1e-14))
        value = values[order[place]]
        return (value, 0.0, value, value), False

    def _probability(self, output: int, low: float, high: float) -> tuple[tuple[float, ...], bool]:
        values = self.sample.values[:, output]
        value, stderr, lower, upper = _exactly(
            self.sample.weights @ ((low < values) & (values < high)), 1
        )
        return (min(value, 1), stderr, max(lower, 0), min(upper, 1)), False

    def _indices(self, total: bool) -> np.ndarray:
        z, weights = self.sample.z, self.sample.weights
        shares = np.empty((self.sample.values.shape[1], len(self._domain.groups)))
        for number, group in enumerate(self._domain.groups.values()):
            given = np.isin(range(z.shape[1]), group) != total
            alike = np.unique(z * given, axis=0, return_inverse=True)[1].ravel()
            for output in range(len(shares)):
                deviations = self._deviations(output)[0]
                sums = np.bincount(alike, weights * deviations)
                explained = (np.square(sums) / np.bincount(alike, weights)).sum()
                share = explained / (weights @ np.square(deviations) or math.nan)
                shares[output, number] = 1 - share if total else share
        return np.clip(_exactly(shares, 1), 0, 1)

    def _deviations(self, output: int) -> tuple[np.ndarray, float]:
        values = self.sample.values[:, output]
        deviations = values - self.sample.weights @ values
        scale = float(np.abs(deviations).max()) or 1.0
        return deviations / scale, scale


def _exactly(value: Any, size: float | None = None) -> tuple[Any, ...]:
    """With an interval for rounding, and for the tails that were cut off."""
    error = 0 * value + 1e-14 * (size or value)
    return value, error / 2, value - error, value + error
