"""Sobol' points that grow in stages, with a pilot that decides how to spend the rest."""

import dataclasses

import numpy as np

from mcls.domain.measures import Uniform
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.coordinates import converted, fitting_measures
from mcls.methods.auto.cross_fit import CrossFit, cross_fit
from mcls.methods.auto.density import Density, draw, fitted_density
from mcls.methods.auto.gauss_grid import Grid, gauss_grid
from mcls.methods.auto.linked_sum import LinkedSum
from mcls.methods.auto.panels import FEWEST_FOR_PANELS, by_panels
from mcls.methods.auto.sample import ROUNDING, Sample, joined
from mcls.methods.auto.scouts import scouts
from mcls.methods.auto.sequences import Layout, Sequences
from mcls.methods.design import Estimate
from mcls.methods.task import Task

_FEWEST_PILOT_POINTS, _MOST_PILOT_POINTS = 64, 2048
# With fewer points than this, too much of f is unseen for an error bar to justify stopping.
_FIRST_STAGE = 128
_MOST_SCOUTS = 512


class _GrowingSample:
    def __init__(
        self, task: Task, budget: Budget, density: Density, earlier: Sample | None = None
    ) -> None:
        self._budget, self._density, self.earlier = budget, density, earlier
        self.measures = fitting_measures(task.domain)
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
        first = max(2 * self.layout.count, len(self.earlier or ()), _FIRST_STAGE)
        *early, last = _stages(self._budget, first, self.layout.count + self._budget.left)
        for size in early:
            self.grow(size)
            if self._budget.may_stop(estimate := self.fitted(grid).estimate):
                return estimate
        self.grow(last)
        return self.fitted(grid).estimate


def by_growth(task: Task, budget: Budget) -> Estimate:
    points = _GrowingSample(task, budget, {})
    pilot_size = 2 ** min(task.M // 8, _MOST_PILOT_POINTS).bit_length() // 2
    if pilot_size < _FEWEST_PILOT_POINTS:
        return points.to_the_end()
    for size in _stages(budget, _FIRST_STAGE, pilot_size):
        points.grow(size)
        fit = points.fitted(refit=budget.has_tolerance)
        if size >= _FIRST_STAGE and budget.may_stop(fit.estimate):
            return fit.estimate
    rounding = 100 * ROUNDING * np.abs(points.sample.values).max(axis=0)
    residuals = fit.residuals * (fit.residuals.std(axis=0) > rounding)
    if not residuals.any():
        return points.to_the_end()
    try:
        return _after_pilot(task, budget, points, residuals, fit.leading_sum)
    except FailureInTail as failure:
        message = (
            "f failed on nodes far in the tails of its inputs, so the result rests on the random "
            f"points alone. Truncate a distribution whose tail makes no sense. ({failure})"
        )
    return dataclasses.replace(points.to_the_end(), status="fails-in-tail", message=message)


def _after_pilot(
    task: Task,
    budget: Budget,
    points: _GrowingSample,
    residuals: np.ndarray,
    leading_sum: LinkedSum | None,
) -> Estimate:
    pilot = points.sample
    grid = gauss_grid(points.measures, budget, pilot, residuals)
    if grid is not None and grid.is_trusted(pilot):
        estimate = grid.estimate()
        # What is left of M goes on a search for whatever the grid and the pilot both missed.
        if budget.may_stop(estimate) or not points.grow(task.M) or grid.is_trusted(points.sample):
            return estimate
    if task.domain.d == 1 and budget.left >= FEWEST_FOR_PANELS:
        return by_panels(task, budget)
    if grid is None and leading_sum is not None:
        points.earlier = scouts(leading_sum, min(len(pilot), _MOST_SCOUTS), budget, task.rng)
    if grid is None and points.earlier is None:
        u = converted(pilot.z, points.measures, [Uniform()] * task.domain.d)
        if density := fitted_density(task.domain, u, residuals):
            return _GrowingSample(task, budget, density, pilot).to_the_end()
    return points.to_the_end(grid)


def _stages(budget: Budget, first: int, last: int) -> list[int]:
    """Sizes that double up to the last; only the last, without a tolerance to stop at."""
    doublings = ((last - 1) // first).bit_length() if budget.has_tolerance else 0
    return [first * 2**doubling for doubling in range(doublings)] + [last]
