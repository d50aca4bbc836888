"""With a tolerance in few dimensions, try small Gauss grids first: easy integrals end here.

Two grids of different sizes give the error, and random points check that the grids have missed
nothing. Unless the errors fall fast enough to meet the tolerance, the rule gives up early.
"""

import math
from typing import NamedTuple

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
from mcls.sampling.points import integer_root


def by_small_grids(attempt: Attempt) -> Estimate | None:
    task, budget, measures = attempt.task, attempt.budget, attempt.points.measures
    has_cells = any(isinstance(measure, Piecewise) for measure in measures)
    if not budget.has_tolerance or len(measures) > tuning.MOST_SMALL_GRID_AXES or has_cells:
        return None
    if task.budget < tuning.FEWEST_FOR_SMALL_GRIDS:
        return None
    checks = attempt.first_points
    if checks is None or len(np.unique(checks.values, axis=0)) < len(
        checks
    ):  # a plateau has an edge
        return None
    try:
        return _refined(attempt, checks)
    except (FailureInTail, ValueError, ArithmeticError):  # such as 0/0 at the centre
        return None


class _Try(NamedTuple):
    size: int
    mean: np.ndarray
    misfit: np.ndarray  # of the interpolant, at the random points


def _refined(attempt: Attempt, checks: Sample) -> Estimate | None:
    budget, measures = attempt.budget, attempt.points.measures
    axes, d = [GridAxis(measure, Stretch()) for measure in measures], len(measures)
    kept = max(budget.left // 4, budget.left - tuning.MOST_SMALL_GRID_POINTS)
    spread = checks.values.std(axis=0) + 1e-300
    rounding = tuning.ROUNDING * np.abs(checks.values).max(axis=0) + 1e-300
    size, last = tuning.FIRST_SMALL_GRID, _Try(1, np.inf * spread, spread)
    while size > last.size + 1 and _is_within_reach(measures, size):
        values = budget.at_nodes(tensor_points([axis.nodes(size) for axis in axes]), measures)
        grid = Grid(axes, values.reshape(*[size] * d, -1), np.zeros(len(spread)))
        misfit = np.sqrt(np.square(grid.interpolate(checks.z) - checks.values).mean(axis=0))
        misfit = np.maximum(misfit, rounding)
        gain, change = last.misfit / misfit, np.abs(grid.mean - last.mean)
        # Where f is smooth, the change is the last rule's error and so above this one's, unless
        # luck makes it less than the square of the misfit.
        vouched = np.maximum(change, misfit**2 / spread) + tuning.HIDDEN_NOISE * rounding
        vouched[gain < tuning.SMOOTH_GAIN] = np.inf
        grid.error = np.minimum(misfit / tuning.MISFIT_OVER_RULE_ERROR, vouched)
        if budget.may_stop(Estimate(grid.mean, grid.error)):
            return grid.estimate(checks)
        missing = np.log(3 * grid.error / np.maximum(budget.allowed_error(grid.mean), 1e-300))
        rates = np.log(gain) / (size - last.size)
        if last.size > 1 and (rates[missing > 0] < tuning.SLOWEST_GAIN).any():
            return None
        more = (missing / np.maximum(2 * rates, 2 * tuning.SLOWEST_GAIN)).max()
        most = integer_root(max(budget.left - kept, 1), d)
        if last.size > 1 and size + more > most:
            return None
        last = _Try(size, grid.mean, misfit)
        size = min(size + math.ceil(np.clip(more + 1, 2 + size // 8, 0.75 * size)), most)
    return None


def _is_within_reach(measures: tuple[Measure, ...], size: int) -> bool:
    scores = [normal_scores(measure, gauss_rule(measure, size)[0]) for measure in measures]
    return bool(np.abs(scores).max() < tuning.REACH)
