"""With a tolerance in few dimensions, try small Gauss grids first: easy integrals end here.

Two grids of different sizes give the error, and random points check that the grids have missed
nothing. Unless the errors fall fast enough to meet the tolerance, the rule gives up early.
"""

import math

import numpy as np

from mcls.approximation.polynomials import gauss_rule
from mcls.approximation.tensor_rules import tensor_points
from mcls.domain.measures import Measure, Piecewise
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import FailureInTail
from mcls.methods.auto.coordinates import normal_scores
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.rules.gauss.probes import GridAxis
from mcls.methods.auto.rules.gauss.stretch import Stretch
from mcls.methods.auto.rules.interface import Attempt
from mcls.methods.design import Estimate


def by_small_grids(attempt: Attempt) -> Estimate | None:
    task, budget, measures = attempt.task, attempt.budget, attempt.points.measures
    has_cells = any(isinstance(measure, Piecewise) for measure in measures)
    if not budget.has_tolerance or len(measures) > tuning.MOST_SMALL_GRID_AXES or has_cells:
        return None
    if attempt.is_one_interval or task.budget < tuning.FEWEST_FOR_SMALL_GRIDS:
        return None
    checks = attempt.first_points
    if checks is None or not budget.has_varied:
        return None
    try:
        return _refined(attempt, checks)
    except FailureInTail:
        return None


def _refined(attempt: Attempt, checks: Sample) -> Estimate | None:
    budget, measures = attempt.budget, attempt.points.measures
    plans = [GridAxis(measure, Stretch()) for measure in measures]
    kept = max(budget.left // 3, budget.left - tuning.MOST_SMALL_GRID_POINTS)
    spread = checks.values.std(axis=0) + 1e-300
    size, last_size, last_mean, last_misfit = (
        tuning.FIRST_SMALL_GRID,
        1,
        checks.values.mean(0),
        spread,
    )
    while size ** len(plans) <= budget.left - kept and _is_within_reach(measures, size):
        points = tensor_points([plan.nodes(size) for plan in plans])
        values = budget.at_nodes(points, measures)
        grid = Grid(plans, values.reshape(*[size] * len(plans), -1), np.zeros(len(spread)))
        misfit = np.sqrt(np.square(grid.interpolate(checks.z) - checks.values).mean(axis=0))
        misfit = np.maximum(misfit, tuning.ROUNDING * np.abs(checks.values).max(axis=0)) + 1e-300
        # The rule errs less than its interpolant, and where f is smooth, less than the last rule.
        is_smooth = misfit * tuning.SMOOTH_GAIN < last_misfit
        change = np.where(is_smooth & (last_size > 1), np.abs(grid.mean - last_mean), np.inf)
        grid.error = np.minimum(misfit, np.maximum(change, misfit**2 / spread)) / 2
        if budget.may_stop(Estimate(grid.mean, grid.error)):
            return grid.estimate(checks)
        # Digits per node. A Gauss rule gains them twice as fast as its interpolant.
        rates = np.log(last_misfit / misfit) / (size - last_size)
        missing = np.log(4 * misfit / np.maximum(budget.allowed_error(grid.mean), 1e-300))
        if (rates[missing > 0] < tuning.SLOWEST_GAIN).any():
            return None
        needed = size + float((missing / np.maximum(rates, tuning.SLOWEST_GAIN)).max())
        last_size, last_mean, last_misfit = size, grid.mean, misfit
        # The next rule must itself be accurate enough to vouch for the one after it.
        size = max(math.ceil(min(needed / 2, 2 * size)), size + max(2, size // 4))
        if (
            size ** len(plans) + (needed / 2) ** len(plans) * (needed > 2 * size)
            > budget.left - kept
        ):
            return None
    return None


def _is_within_reach(measures: tuple[Measure, ...], size: int) -> bool:
    scores = [normal_scores(measure, gauss_rule(measure, size)[0]) for measure in measures]
    return bool(np.abs(scores).max() < tuning.REACH)
