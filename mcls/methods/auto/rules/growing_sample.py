"""Sobol' points that grow in stages, and keep every evaluation."""

import copy
import dataclasses

import numpy as np

from mcls.domain.measures import Uniform, converted
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.coordinates import fitting_measures
from mcls.methods.auto.estimation.analysis import Analysis, Options, analysed
from mcls.methods.auto.evaluated_points import Sample, joined
from mcls.methods.auto.rules.density import Density, draw
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.rules.wide_search import allowing_for, wide_sample
from mcls.methods.auto.sequences import SobolSequence
from mcls.methods.design import Estimate
from mcls.methods.task import Task

_POINTS_TO_COMPARE = 256


class GrowingSample:
    def __init__(self, task: Task, budget: Budget) -> None:
        self._domain, self._budget = task.domain, budget
        self.measures = fitting_measures(task.domain)
        self._sequence = SobolSequence(task.domain.d, task.rng)
        self._density: Density = {}
        self._parts: list[Sample] = []
        self._skipped = 0  # points of the sequence that came before the present density
        self.earlier: Sample | None = None  # points that only train the fits
        self._wide: Sample | None = None
        self.latest: Analysis | None = None

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    @property
    def sample(self) -> Sample:
        return joined(self._parts)

    def following(self, density: Density) -> "GrowingSample":
        """The rest of the sequence under this density. The points so far only train its fits."""
        rest = copy.copy(self)
        rest._density, rest._parts, rest._skipped, rest.earlier = (
            density,
            [],
            len(self),
            self.sample,
        )
        return rest

    def grow(self, count: int) -> bool:
        """To at most `count` points, in one call of f. False if the budget allows no more."""
        start = self._skipped + len(self)
        stop = start + min(count - len(self), self._budget.left)
        if stop <= start:
            return False
        u, weights = draw(self._density, self._sequence.points(start, stop))
        z = converted(u, [Uniform()] * len(self.measures), self.measures)
        if self._density:
            values = self._budget.at_nodes(z, self.measures, is_optional=True)
        else:
            values = self._budget.at_sample(z, self.measures)
        self._parts.append(Sample(z, values, weights))
        self._compare_with_latest_fit(self._parts[-1][:_POINTS_TO_COMPARE])
        return True

    def _compare_with_latest_fit(self, new: Sample) -> None:
        if self.latest is not None and self.latest.estimate.expansion is not None:
            expected = np.sqrt(np.square(self.latest.residuals).mean(axis=0))
            expected += self.latest.estimate.stderr
            self._budget.compare(new.values, self.latest.estimate.expansion(new.z), expected)

    def fitted(self, options: Options) -> Analysis:
        kernels = self.latest.kernels if self.latest else {}
        options = dataclasses.replace(options, shapes={k: fit.shape for k, fit in kernels.items()})
        self.latest = analysed(self._domain, self.sample, options, self.earlier)
        return self._allowing_for_wide_points(self.latest)

    def search_widely(self, rng: np.random.Generator) -> Estimate:
        """The latest estimate, with an error bar that allows for what lies beyond the sample.

        Later estimates allow for it too.
        """
        assert self.latest is not None
        self._wide = wide_sample(self.measures, len(self), self._budget, rng)
        return self._allowing_for_wide_points(self.latest).estimate

    def _allowing_for_wide_points(self, analysis: Analysis) -> Analysis:
        if self._wide is None:
            return analysis
        return dataclasses.replace(analysis, estimate=allowing_for(self._wide, analysis.estimate))

    def to_the_end(self, grid: Grid | None = None) -> Analysis:
        """Grow until the tolerance is met or the budget is spent."""
        first = max(2 * len(self), self._skipped, tuning.FIRST_STAGE)
        *early, last = stages(self._budget, first, len(self) + self._budget.left)
        for size in early:
            self.grow(size)
            if self._budget.may_stop((analysis := self.fitted(Options(grid=grid))).estimate):
                return analysis
        self.grow(last)
        return self.fitted(Options(grid=grid))


def stages(budget: Budget, first: int, last: int) -> list[int]:
    """Sizes that double up to the last; only the last, without a tolerance to stop at."""
    doublings = ((last - 1) // first).bit_length() if budget.has_tolerance else 0
    return [first * 2**doubling for doubling in range(doublings)] + [last]
