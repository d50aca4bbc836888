"""A tensor Gauss grid, taken only if it predicts the random points that it has not seen."""

from mcls.domain.measures import Piecewise
from mcls.methods.auto.rules.gauss.grid import gauss_grid
from mcls.methods.auto.rules.interface import Attempt
from mcls.methods.design import Estimate


def by_gauss_grid(attempt: Attempt) -> Estimate | None:
    has_cells = any(isinstance(measure, Piecewise) for measure in attempt.points.measures)
    if has_cells or attempt.is_one_interval or (pilot := attempt.unsettled_pilot) is None:
        return None
    budget, points = attempt.budget, attempt.points
    grid = attempt.grid = gauss_grid(points.measures, budget, pilot.sample, pilot.residuals)
    if grid is None or not grid.is_trusted(pilot.sample):
        return None
    estimate = grid.estimate(pilot.sample)
    # What is left of M goes on a search for whatever the grid and the pilot both missed.
    if budget.may_stop(estimate) or not points.grow(attempt.task.budget):
        return estimate
    return estimate if grid.is_trusted(points.sample) else None
