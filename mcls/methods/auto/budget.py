"""The integrand behind a count of what is left of M, and the test for a tolerance."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from mcls.approximation.residuals import EPSILON
from mcls.domain.measures import Measure
from mcls.methods.auto import tuning
from mcls.methods.auto.coordinates import converted, has_tail
from mcls.methods.auto.evaluated_points import unit_scale
from mcls.methods.design import Estimate
from mcls.methods.task import Task


class FailureInTail(Exception):
    """f failed on a rule's nodes, which reach further into a tail than a sample would."""


def _first_scale(values: np.ndarray) -> np.ndarray:
    """A tiny value that dwarfs the others is the foot of a peak, and no guide to f's size."""
    scale = unit_scale(values)
    is_foot = (scale < 1e-60) & ((np.abs(values) > 1e-3 * scale).sum(axis=0) <= 2)
    return np.where(is_foot, 1.0, scale)


class Budget:
    """Evaluates f. Its values are divided by `scale`, which the first call sets."""

    def __init__(self, task: Task) -> None:
        assert task.integrand is not None
        self._task, self._integrand = task, task.integrand
        self.left = task.M
        self.has_tolerance = task.rtol is not None or task.atol is not None
        self.scale = np.ones(0)

    def at_sample(self, z: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
        self.left -= len(z)
        values = self._integrand(converted(z, measures, self._task.domain.measures))
        if not self.scale.size:
            self.scale = _first_scale(values)
            self._first, self._unlike_first = values[0], np.zeros(len(self.scale))
        self._unlike_first += (values != self._first).sum(axis=0)
        return values / self.scale

    def at_nodes(self, z: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
        """A failure of f is an error, unless it is where a sample of M would hardly ever go."""
        is_far = np.zeros(len(z), dtype=bool)
        for column, axis, measure in zip(z.T, self._task.domain.axes, measures, strict=True):
            if has_tail(axis):
                is_far |= np.minimum(measure.cdf(column), measure.sf(column)) < 0.1 / self._task.M
        if not is_far.any():
            return self.at_sample(z, measures)
        values = np.empty((len(z), len(self.scale)))
        if not is_far.all():
            values[~is_far] = self.at_sample(z[~is_far], measures)
        try:
            values[is_far] = self.at_sample(z[is_far], measures)
        except (ValueError, ArithmeticError) as error:
            raise FailureInTail(str(error)) from error
        return values

    def allowed_error(self, value: np.ndarray) -> np.ndarray:
        """Zero without a tolerance."""
        rtol, atol = self._task.rtol or 0.0, self._task.atol or 0.0
        return np.maximum(rtol * np.abs(value), atol / self.scale)

    def is_within_tolerance(self, estimate: Estimate, margin: float = 1.0) -> bool:
        floor = 2 * EPSILON * (0 if estimate.magnitude is None else estimate.magnitude)
        quantile = stdtrit(estimate.dof, (1 + self._task.level) / 2)
        half_width = quantile * np.maximum(margin * estimate.stderr, floor)
        return bool((half_width <= self.allowed_error(estimate.value)).all())

    def may_stop(self, estimate: Estimate) -> bool:
        """Never while f looks constant: its whole integral may lie where no point has been."""
        has_varied = bool((self._unlike_first > 2).any())
        is_sound = has_varied and estimate.status == "ok"
        return (
            self.has_tolerance
            and is_sound
            and self.is_within_tolerance(estimate, tuning.EARLY_STOP_MARGIN)
        )
