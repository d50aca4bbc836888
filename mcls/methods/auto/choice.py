"""The one place that chooses a rule: the first that does not decline gives the estimate."""

import dataclasses

import numpy as np

from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.rules.gauss.rule import by_gauss_grid
from mcls.methods.auto.rules.gauss.small_grids import by_small_grids
from mcls.methods.auto.rules.interface import Attempt, Rule
from mcls.methods.auto.rules.panels.rule import by_panels
from mcls.methods.auto.rules.peaks import by_hidden_peaks, by_visible_peaks
from mcls.methods.auto.rules.sobol import by_sobol_points
from mcls.methods.design import Estimate
from mcls.methods.task import Task

RULES: list[Rule] = [
    by_hidden_peaks,
    by_small_grids,
    by_gauss_grid,
    by_visible_peaks,
    by_panels,
    by_sobol_points,
]


def adaptively(task: Task) -> Estimate:
    attempt = Attempt(task)
    budget = attempt.budget
    try:
        estimate = next(filter(None, (rule(attempt) for rule in RULES)))
    except FailureInTail as failure:
        message = (
            "f failed on nodes far in the tails of its inputs, so the result rests on the random "
            f"points alone. Truncate a distribution whose tail makes no sense. ({failure})"
        )
        estimate = attempt.points.to_the_end().estimate
        estimate = dataclasses.replace(estimate, status="fails-in-tail", message=message)
    if estimate.details["rule"] != "peaks":  # which has a scale of its own
        estimate = _allowing_for_noise(estimate, budget)
    is_short = budget.has_tolerance and not budget.is_within_tolerance(estimate)
    if is_short and estimate.status == "ok":
        message = (
            f"the interval is still wider than the tolerance at M = {task.budget}. Raise M or the "
            "tolerance; an integral near zero needs atol."
        )
        estimate = dataclasses.replace(estimate, status="tolerance-not-met", message=message)
    return estimate.times(budget.scale)


def _allowing_for_noise(estimate: Estimate, budget: Budget) -> Estimate:
    stderr = np.hypot(np.maximum(estimate.stderr, budget.rounding), budget.disagreement)
    estimate = dataclasses.replace(estimate, stderr=stderr)
    if budget.disagreement.max() < tuning.NOTABLE_DISAGREEMENT:
        return estimate
    message = (
        "the values from one call of f do not continue those from another. It may draw one random "
        "number per call where it should draw one per point, keep a state, or sum over its points "
        "(a missing axis=1). Make each row's value depend on that row alone."
    )
    return dataclasses.replace(estimate, status="inconsistent", message=message)
