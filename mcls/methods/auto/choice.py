"""The one place that chooses a rule: the first that does not decline gives the estimate."""

import dataclasses

from mcls.methods.auto.budget import FailureInTail
from mcls.methods.auto.rules.gauss.rule import by_gauss_grid
from mcls.methods.auto.rules.interface import Attempt, Rule
from mcls.methods.auto.rules.panels import by_panels
from mcls.methods.auto.rules.sobol import by_sobol_points
from mcls.methods.design import Estimate
from mcls.methods.task import Task

RULES: list[Rule] = [
    by_gauss_grid,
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
        estimate = attempt.points.to_the_end()
        estimate = dataclasses.replace(estimate, status="fails-in-tail", message=message)
    if (
        budget.has_tolerance
        and estimate.status == "ok"
        and not budget.is_within_tolerance(estimate)
    ):
        estimate = dataclasses.replace(
            estimate,
            status="tolerance-not-met",
            message=f"the interval is still wider than the tolerance at M = {task.M}. Raise M or "
            "the tolerance; an integral near zero needs atol.",
        )
    return estimate.times(budget.scale)
