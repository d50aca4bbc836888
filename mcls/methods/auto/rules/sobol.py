"""Sobol' points and fits to them: the rule that suits every integrand."""

import contextlib

from mcls.domain.measures import Uniform, converted
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import FailureInTail
from mcls.methods.auto.rules.density import Density, fitted_density, widened
from mcls.methods.auto.rules.far_points import far_points
from mcls.methods.auto.rules.interface import Attempt, Pilot
from mcls.methods.design import Estimate


def by_sobol_points(attempt: Attempt) -> Estimate:
    task, budget, points, pilot = attempt.task, attempt.budget, attempt.points, attempt.pilot
    if pilot is None or attempt.grid is not None:
        return points.to_the_end(attempt.grid).estimate
    is_settled = attempt.is_within_tolerance
    if attempt.unsettled_pilot and (leading_sum := pilot.analysis.leading_sum):
        count = min(len(pilot.sample), tuning.MOST_FAR_POINTS)
        points.earlier = far_points(leading_sum, count, budget, task.rng)
    if points.earlier is None and pilot.misfit < tuning.SUSPICIOUSLY_CLOSE:
        estimate = points.search_widely(task.rng)
        return (
            estimate if is_settled and budget.may_stop(estimate) else points.to_the_end().estimate
        )
    if is_settled:
        return pilot.analysis.estimate
    if points.earlier is None and (density := _density(attempt, pilot)):
        # A model that fails further out than a plain sample goes gets a plain sample.
        with contextlib.suppress(FailureInTail):
            return points.following(density).to_the_end().estimate
    return points.to_the_end().estimate


def _density(attempt: Attempt, pilot: Pilot) -> Density:
    domain = attempt.task.domain
    if attempt.budget.left < 2 * len(pilot.sample):
        return {}
    is_roomy = domain.d <= min(
        len(pilot.sample) / tuning.POINTS_PER_KERNEL_AXIS, tuning.MOST_WIDENED_AXES
    )
    if pilot.misfit < tuning.CLOSE_ENOUGH_TO_WIDEN and is_roomy and pilot.analysis.kernels:
        return widened(domain)
    if attempt.unsettled_pilot is None:
        return {}
    u = converted(pilot.sample.z, attempt.points.measures, [Uniform()] * domain.d)
    return fitted_density(domain, u, pilot.residuals)
