"""What a rule is, and what the rules of one integration share."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mcls.domain.measures import Uniform
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.cell_sums import CellSum
from mcls.methods.auto.estimation import Analysis, Options
from mcls.methods.auto.sobol import FIRST_STAGE, GrowingSample, stages
from mcls.methods.design import Estimate
from mcls.methods.task import Task
from mcls.surrogates import FITS
from mcls.surrogates.interface import ROUNDING, Sample
from mcls.surrogates.interpolant import Interpolant

# Fewer points than this say too little about f to change the plan.
FEWEST_PILOT_POINTS = 64
# From this M on, the pilot takes at most a quarter of it.
FEWEST_FOR_A_PILOT = 256
# More points than this cost time in the fits and do not change the choice.
MOST_PILOT_POINTS = 2048


@dataclass(frozen=True)
class Pilot:
    """The first Sobol' points, and what the fits made of them."""

    sample: Sample
    analysis: Analysis
    residuals: np.ndarray  # (m, k); 0 for an output that is fitted to rounding

    @property
    def misfit(self) -> float:
        """The held-out error over the spread of f, for the output that is fitted worst."""
        return float((self.residuals.std(axis=0) / (self.sample.values.std(axis=0) + 1e-300)).max())


class Attempt:
    """One integration. Whatever a rule that declines has learnt stays here for the next."""

    def __init__(self, task: Task) -> None:
        self.task, self.budget = task, Budget(task)
        self.points = GrowingSample(task, self.budget)
        self.cells: CellSum | None = None  # if the task's integrand is a sum over them
        self.grid: Interpolant | None = None  # one that did not earn trust, but may serve as a fit
        size = 2 ** min(task.budget // 8, MOST_PILOT_POINTS).bit_length() // 2
        self._is_pilot_brief = size < FEWEST_PILOT_POINTS
        self._pilot_sizes = stages(self.budget, FEWEST_PILOT_POINTS, max(size, FEWEST_PILOT_POINTS))

    @property
    def is_one_interval(self) -> bool:
        return self.points.measures == (Uniform(),)

    @property
    def first_points(self) -> Sample | None:
        """The Sobol' points so far, which are evaluated if there are none. None for a small M."""
        if self.task.budget < FEWEST_FOR_A_PILOT:
            return None
        self.points.grow(self._pilot_sizes[0])
        return self.points.sample if len(self.points) else None

    def values_at(self, count: int) -> np.ndarray:
        """At the Sobol' points, once they have grown to this many."""
        self.points.grow(count)
        return self.points.sample.values

    @functools.cached_property
    def pilot(self) -> Pilot | None:
        """Evaluated when first asked for, and cut short by a tolerance. None for a small M."""
        if self.first_points is None:
            return None
        options = Options(FITS[:1] if self._is_pilot_brief else FITS, self.budget.has_tolerance)
        for size in self._pilot_sizes:
            self.points.grow(size)
            analysis = self.points.fitted(options)
            if self.is_within_tolerance:
                break
        sample, residuals = self.points.sample, analysis.residuals
        rounding = 100 * ROUNDING * np.abs(sample.values).max(axis=0)
        return Pilot(
            sample[: len(residuals)], analysis, residuals * (residuals.std(axis=0) > rounding)
        )

    @property
    def is_within_tolerance(self) -> bool:
        latest = self.points.latest
        is_enough = len(self.points) >= FIRST_STAGE
        return is_enough and latest is not None and self.budget.may_stop(latest.estimate)

    @property
    def unsettled_pilot(self) -> Pilot | None:
        """The pilot, if it is large enough to choose a rule by and leaves something to gain."""
        if self._is_pilot_brief or self.pilot is None or self.is_within_tolerance:
            return None
        return self.pilot if self.pilot.residuals.any() else None


# A way to spend evaluations. It returns the estimate for f divided by `budget.scale`, or None to
# leave the integral to the next rule.
Rule = Callable[[Attempt], Estimate | None]
