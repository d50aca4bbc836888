"""One term of the sum: the mean of a level's difference from the one below, or of a level alone."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from mcls.errors import LimitError, TooFewSamples
from mcls.evaluation.integrand import Integrand
from mcls.evaluation.levels import Difference, OutOfWork
from mcls.methods.design import Design, Estimate
from mcls.methods.registry import MethodChoice
from mcls.methods.task import Task

# Fewer points say too little about their own error.
FIRST_SIZE = 16
# A mean is told from noise by this many standard errors.
SIGNIFICANT = 3
# A difference that is zero at all but this many points has not shown its spread.
_FEW_NONZERO = 2


class Term:
    """Runs the method again at each larger M, from one seed.

    Sequences then repeat their earlier points, whose values `difference` remembers.
    """

    estimate: Estimate
    integrand: Integrand

    def __init__(
        self, difference: Difference, choice: MethodChoice, task_of: Callable[[int], Task]
    ) -> None:
        self.difference, self._choice, self._task_of = difference, choice, task_of
        self.size, self.is_spent = FIRST_SIZE, False
        while True:
            try:
                self.estimate, self.integrand = self._run(self.size)
                break
            except TooFewSamples:
                self.size *= 2
        while np.isnan(self.estimate.stderr).any():
            self._grow(2)

    @property
    def spread(self) -> np.ndarray:
        """The root mean square of the values, which a few points measure better than their mean."""
        return np.hypot.reduce(self.integrand.values, axis=0) / math.sqrt(
            self.integrand.evaluations
        )

    @property
    def is_clear(self) -> np.ndarray:
        """For each output, whether the mean stands out from its noise."""
        return np.abs(self.estimate.value) > SIGNIFICANT * self.estimate.stderr

    @property
    def work_to_double(self) -> float:
        return self.size * self.difference.cost

    def refine(self, factor: int) -> None:
        """Raise M by this factor, or by less if the work left does not pay for it."""
        try:
            self._grow(factor)
        except (OutOfWork, LimitError):
            if factor > 2:
                self.refine(2)
            else:
                self.is_spent = True

    def _grow(self, factor: int) -> None:
        size, integrand = self.size, self.integrand
        # A tensor rule keeps its points until M pays for one more on every axis.
        while integrand.evaluations == self.integrand.evaluations:
            size *= factor
            estimate, integrand = self._run(size)
            if not np.isnan(estimate.stderr).any():
                break
        if np.isnan(estimate.stderr).any():  # the change stands in for a missing error bar
            change = np.abs(estimate.value - self.estimate.value)
            estimate = dataclasses.replace(estimate, stderr=change, dof=math.inf)
        # A method that declines to use a larger M has reached rounding.
        self.is_spent = integrand.evaluations <= self.integrand.evaluations < size / 8
        self.size, self.estimate, self.integrand = size, estimate, integrand

    def _run(self, size: int) -> tuple[Estimate, Integrand]:
        # The points of a discrete input repeat, cost nothing, and would never exhaust the work.
        if size * self.difference.cost > 2 * self.difference.levels.limit:
            raise OutOfWork
        task = self._task_of(size)
        integrand = Integrand(self.difference, task.domain)
        outcome = self._choice.run(dataclasses.replace(task, integrand=integrand))
        if isinstance(outcome, Design):
            outcome = outcome.estimate(integrand(outcome.points, outcome.closed), task.domain)
        # An indicator's levels seldom differ, and its replicates can agree by chance. Either way a
        # few points show no spread, though the mean is known only to about one jump in all of them.
        is_blind = np.count_nonzero(integrand.values, axis=0) <= _FEW_NONZERO
        is_blind = (is_blind | (outcome.stderr == 0)) & (outcome.details.get("rule") != "sum")
        floor = (
            is_blind * np.resize(self.difference.levels.jump, len(is_blind)) / integrand.evaluations
        )
        return dataclasses.replace(outcome, stderr=np.maximum(outcome.stderr, floor)), integrand
