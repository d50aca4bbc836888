"""Sobol' points that grow in stages, with a pilot that decides how to spend the rest."""

import numpy as np

from mcls.methods.auto.budget import Budget
from mcls.methods.auto.cross_fit import cross_fit
from mcls.methods.auto.density import Density, draw, fitted_density
from mcls.methods.auto.gauss_grid import gauss_grid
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
    if pilot_size < _FEWEST_PILOT_POINTS:
        return _to_the_end(task, budget, points, None)
    for size in _stages(budget, _FIRST_STAGE, pilot_size):
        points.grow(size)
        fit = cross_fit(measures, points.sample, points.layout, refit=budget.has_tolerance)
        if size >= _FIRST_STAGE and budget.may_stop(fit.estimate):
            return fit.estimate
    pilot = points.sample
    is_inexact = fit.residuals.std(axis=0) > 100 * ROUNDING * np.abs(pilot.values).max(axis=0)
    residuals = fit.residuals * is_inexact
    grid = gauss_grid(measures, budget, pilot, residuals) if is_inexact.any() else None
    if grid is not None and grid.explains(pilot):
        estimate = grid.estimate()
        # What is left of M goes on a search for whatever the grid and the pilot both missed.
        if budget.may_stop(estimate) or not points.grow(task.M) or grid.explains(points.sample):
            return estimate
    if budget.left > task.M // 2:
        density = fitted_density(task.domain, task.domain.to_cube(pilot.z), residuals)
        if density:
            return _to_the_end(task, budget, _GrowingSample(task, budget, density), pilot)
    return _to_the_end(task, budget, points, None)


def _to_the_end(
    task: Task, budget: Budget, points: _GrowingSample, earlier: Sample | None
) -> Estimate:
    first, estimate = max(2 * points.layout.count, len(earlier or ()), _FIRST_STAGE), None
    for size in _stages(budget, first, task.M):
        if points.grow(size) or estimate is None:
            estimate = cross_fit(
                task.domain.measures, points.sample, points.layout, earlier
            ).estimate
            if budget.may_stop(estimate):
                break
    assert estimate is not None
    return estimate


def _stages(budget: Budget, first: int, last: int) -> list[int]:
    """Sizes that double up to the last; only the last, without a tolerance to stop at."""
    doublings = ((last - 1) // first).bit_length() if budget.has_tolerance else 0
    return [first * 2**doubling for doubling in range(doublings)] + [last]
