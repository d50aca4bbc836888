"""Sobol' points that grow in stages, and keep every evaluation."""

import functools

import numpy as np

from mcls.domain.measures import Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.coordinates import converted, fitting_measures
from mcls.methods.auto.cross_fit import CrossFit, cross_fit
from mcls.methods.auto.evaluated_points import Sample, joined
from mcls.methods.auto.rules.density import Density, draw
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.sequences import Layout, Sequences
from mcls.methods.design import Estimate
from mcls.methods.task import Task


class GrowingSample:
    def __init__(
        self, task: Task, budget: Budget, density: Density, earlier: Sample | None = None
    ) -> None:
        self._budget, self._density, self.earlier = budget, density, earlier
        self.measures = fitting_measures(task.domain)
        self._task = task
        self._parts: list[Sample] = []
        self.layout = Layout(1, 0)

    @functools.cached_property
    def _sequences(self) -> Sequences:
        return Sequences(self._task.domain.d, self._task.rng)

    @property
    def sample(self) -> Sample:
        return joined(self._parts)

    def grow(self, count: int) -> bool:
        """To at most `count` points, in one call of f. False if the budget allows no more."""
        layout = Layout.within(min(count, self.layout.count + self._budget.left))
        if layout.count <= self.layout.count:
            return False
        had = self.layout.lengths or [0] * len(layout.lengths)
        fresh = [t[old:] for t, old in zip(self._sequences.points(layout), had, strict=True)]
        u, weights = draw(self._density, np.concatenate(fresh))
        z = converted(u, [Uniform()] * len(self.measures), self.measures)
        new = Sample(z, self._budget.at_sample(z, self.measures), weights)
        ends = np.cumsum([len(t) for t in fresh])
        parts = [new[end - len(t) : end] for t, end in zip(fresh, ends, strict=True)]
        if self._parts:
            parts = [joined(pair) for pair in zip(self._parts, parts, strict=True)]
        self._parts, self.layout = parts, layout
        return True

    def fitted(self, grid: Grid | None = None, refit: bool = True) -> CrossFit:
        return cross_fit(self.measures, self.sample, self.layout, self.earlier, grid, refit)

    def to_the_end(self, grid: Grid | None = None) -> Estimate:
        """Grow until the tolerance is met or the budget is spent."""
        first = max(2 * self.layout.count, len(self.earlier or ()), tuning.FIRST_STAGE)
        *early, last = stages(self._budget, first, self.layout.count + self._budget.left)
        for size in early:
            self.grow(size)
            if self._budget.may_stop(estimate := self.fitted(grid).estimate):
                return estimate
        self.grow(last)
        return self.fitted(grid).estimate


def stages(budget: Budget, first: int, last: int) -> list[int]:
    """Sizes that double up to the last; only the last, without a tolerance to stop at."""
    doublings = ((last - 1) // first).bit_length() if budget.has_tolerance else 0
    return [first * 2**doubling for doubling in range(doublings)] + [last]
