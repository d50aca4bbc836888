"""Sobol' points that grow in stages, with a pilot that decides how to spend the rest."""

import numpy as np

from mcls.methods.auto.budget import Budget
from mcls.methods.auto.cross_fit import cross_fit
from mcls.methods.auto.density import Density, draw, fitted_density
from mcls.methods.auto.sample import ROUNDING, Sample, joined
from mcls.methods.auto.sequences import Layout, Sequences
from mcls.methods.design import Estimate
from mcls.methods.task import Task

_FEWEST_PILOT_POINTS, _MOST_PILOT_POINTS = 32, 2048
# With fewer points than this, too much of f is unseen for an error bar to justify stopping.
_FIRST_STAGE = 128


class _GrowingSample:
    def __init__(self, task: Task, budget: Budget, density: Density) -> None:
        self._domain, self._budget, self._density = task.domain, budget, density
        self._sequences = Sequences(task.domain.d, task.rng)
        self._parts: list[Sample] = []
        self.layout = Layout(1, 0)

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
        z = self._domain.from_cube(u)
        new = Sample(z, self._budget(z), weights)
        ends = np.cumsum([len(t) for t in fresh])
        parts = [new[end - len(t) : end] for t, end in zip(fresh, ends, strict=True)]
        if self._parts:
            parts = [joined(pair) for pair in zip(self._parts, parts, strict=True)]
        self._parts, self.layout = parts, layout
        return True


def by_growth(task: Task, budget: Budget) -> Estimate:
    measures, points = task.domain.measures, _GrowingSample(task, budget, {})
    pilot_size = 2 ** min(task.M // 8, _MOST_PILOT_POINTS).bit_length() // 2
    earlier, estimate = None, None
    if pilot_size >= _FEWEST_PILOT_POINTS:
        size = min(_FIRST_STAGE, pilot_size) if budget.has_tolerance else pilot_size
        while size <= pilot_size:
            points.grow(size)
            pilot = cross_fit(measures, points.sample, points.layout, refit=budget.has_tolerance)
            if size >= _FIRST_STAGE and budget.may_stop(pilot.estimate):
                return pilot.estimate
            size *= 2
        sample = points.sample
        is_inexact = pilot.residuals.std(axis=0) > 100 * ROUNDING * np.abs(sample.values).max(
            axis=0
        )
        u = task.domain.to_cube(sample.z)
        if density := fitted_density(task.domain, u, pilot.residuals * is_inexact):
            points, earlier = _GrowingSample(task, budget, density), sample
    size = max(2 * pilot_size, _FIRST_STAGE) if budget.has_tolerance else task.M
    while points.grow(size) or estimate is None:
        estimate = cross_fit(measures, points.sample, points.layout, earlier).estimate
        if budget.may_stop(estimate):
            break
        size *= 2
    return estimate
