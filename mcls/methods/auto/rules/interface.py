"""What a rule is, and what the rules of one integration share."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcls.domain.measures import Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.cross_fit import CrossFit
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.rules.growing_sample import GrowingSample, stages
from mcls.methods.design import Estimate
from mcls.methods.task import Task


@dataclass(frozen=True)
class Pilot:
    """The first Sobol' points, and what the fits made of them."""

    sample: Sample
    fit: CrossFit
    residuals: np.ndarray  # (m, k); 0 for an output that is fitted to rounding


class Attempt:
    """One integration. Whatever a rule that declines has learnt stays here for the next."""

    def __init__(self, task: Task) -> None:
        self.task, self.budget = task, Budget(task)
        self.points = GrowingSample(task, self.budget, {})
        self.within_tolerance: Estimate | None = None  # from the pilot alone
        self.grid: Grid | None = None  # one that did not earn trust, but may serve as a fit

    @property
    def is_one_interval(self) -> bool:
        return self.points.measures == (Uniform(),)

    @functools.cached_property
    def pilot(self) -> Pilot | None:
        """Evaluated when first asked for. None if M is too small, or nothing is left to gain."""
        size = 2 ** min(self.task.M // 8, tuning.MOST_PILOT_POINTS).bit_length() // 2
        if size < tuning.FEWEST_PILOT_POINTS:
            return None
        for count in stages(self.budget, tuning.FIRST_STAGE, size):
            self.points.grow(count)
            fit = self.points.fitted(refit=self.budget.has_tolerance)
            if count >= tuning.FIRST_STAGE and self.budget.may_stop(fit.estimate):
                self.within_tolerance = fit.estimate
                return None
        sample = self.points.sample
        rounding = 100 * tuning.ROUNDING * np.abs(sample.values).max(axis=0)
        residuals = fit.residuals * (fit.residuals.std(axis=0) > rounding)
        return Pilot(sample, fit, residuals) if residuals.any() else None


# A way to spend evaluations. It returns the estimate for f divided by `budget.scale`, or None to
# leave the integral to the next rule.
Rule = Callable[[Attempt], Estimate | None]
