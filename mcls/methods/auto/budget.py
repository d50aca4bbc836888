"""f as the rules of `auto` see it: in a unit of its own, and with what is left of M."""

from collections.abc import Sequence

import numpy as np

from mcls.domain.measures import Measure, converted
from mcls.evaluation.failures import Interruption, Probe
from mcls.methods.design import Estimate
from mcls.methods.task import Task
from mcls.status import Status
from mcls.surrogates.interface import ROUNDING, has_tail, unit_scale

# The first interval that is narrow enough is often narrow by luck.
EARLY_STOP_MARGIN = 1.3
# A failure of f is forgiven in a tail that a plain sample meets so many times on average: seldom
# for a rule that needs its nodes there, and more often where plain points would do as well.
FAR_FOR_A_RULE = 0.1
FAR_FOR_A_CHOICE = 2.0
# Where M is only a ceiling, that sample counts as no larger than this.
LARGEST_PLAIN_SAMPLE = 2**20
# A fit's held-out error can understate its true one, but not by this factor at most points.
CALLS_DISAGREE = 20
# Noise below this share of f is taken for rounding, which single precision brings to 1e-7.
ROUNDING_NOISE = 1e-6


class FailureInTail(Interruption):
    """f failed on a rule's nodes, which reach further into a tail than a sample would."""


def _first_scale(values: np.ndarray) -> np.ndarray:
    """A tiny value that dwarfs the others is the foot of a peak, and no guide to f's size."""
    scale = unit_scale(values)
    is_foot = (scale < 1e-60) & ((np.abs(values) > 1e-3 * scale).sum(axis=0) <= 2)
    return np.where(is_foot, 1.0, scale)


def _rounding(values: np.ndarray) -> np.ndarray:
    """Half the last binary digit that each output typically has, if it has lost only the low ones.

    Single precision or a cancelled sum leaves such values, whose errors need not average out.
    """
    fractions, exponents = np.frexp(values)
    digits = np.ldexp(np.abs(fractions), 53).astype(np.int64)
    last = np.quantile(np.ldexp(digits & -digits, exponents - 53), 0.4, axis=0)
    size = np.abs(values).mean(axis=0)
    return np.where((last > 1e-13 * size) & (last < ROUNDING_NOISE * size), last / 2, 0)


class Budget:
    """Evaluates f. Its values are divided by `scale`, which the first call sets."""

    def __init__(self, task: Task) -> None:
        self._task, self._evaluator = task, task.evaluator
        self._end = self._evaluator.evaluations + task.budget
        self._size = min(task.budget, LARGEST_PLAIN_SAMPLE)
        self.disagreement = np.zeros(1)  # between calls of f, for each output
        self.has_tolerance = task.has_tolerance
        self.scale, self.rounding = np.ones(0), np.zeros(1)

    @property
    def left(self) -> int:
        return self._end - self._evaluator.evaluations

    def at_sample(self, z: np.ndarray, measures: Sequence[Measure]) -> np.ndarray:
        values = self._evaluator(converted(z, measures, self._task.domain.measures))
        if not self.scale.size:
            self.scale = _first_scale(values)
            self.rounding = _rounding(values / self.scale) * (len(values) >= 8)
            self._first, self._unlike_first = values[0], np.zeros(len(self.scale))
        self._unlike_first += (values != self._first).sum(axis=0)
        return values / self.scale

    def at_nodes(
        self, z: np.ndarray, measures: Sequence[Measure], is_optional: bool = False
    ) -> np.ndarray:
        """A failure of f is an error, unless it is in a tail where a sample would hardly ever go.

        For points that the caller can do without, it is forgiven near every end.
        """
        far = FAR_FOR_A_CHOICE if is_optional else FAR_FOR_A_RULE
        is_far = np.zeros(len(z), dtype=bool)
        for column, axis, measure in zip(z.T, self._task.domain.axes, measures, strict=True):
            if has_tail(axis) or is_optional:
                is_far |= np.minimum(measure.cdf(column), measure.sf(column)) * self._size < far
        if not is_far.any():
            return self.at_sample(z, measures)
        values = np.empty((len(z), len(self.scale)))
        with Probe() as probe:  # these first, so that a failure wastes little
            values[is_far] = self.at_sample(z[is_far], measures)
        if probe.failure:
            raise FailureInTail(probe.failure)
        if not is_far.all():
            values[~is_far] = self.at_sample(z[~is_far], measures)
        return values

    def compare(self, values: np.ndarray, predictions: np.ndarray, expected: np.ndarray) -> None:
        """Note if a fit to earlier calls of f misses most of a new call by far more than expected.

        A feature that the fit had not met would touch few points.
        """
        typical = np.median(np.abs(values - predictions), axis=0)
        is_off = typical > CALLS_DISAGREE * (expected + ROUNDING)
        self.disagreement = np.maximum(self.disagreement, typical * is_off)

    def allowed_error(self, value: np.ndarray) -> np.ndarray:
        """Zero without a tolerance."""
        return self._task.stop.allowed_error(value * self.scale) / self.scale

    def may_stop(self, estimate: Estimate) -> bool:
        """Never while f looks constant: its whole integral may lie where no point has been."""
        is_sound = (self._unlike_first > 2).any() and estimate.status == Status.OK
        stop, estimate = self._task.stop, estimate.times(self.scale)
        return bool(is_sound and stop.is_met(estimate, EARLY_STOP_MARGIN))
