"""Sobol' points with control variates: the rule that suits every integrand."""

from mcls.domain.measures import Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.coordinates import converted
from mcls.methods.auto.rules.density import fitted_density
from mcls.methods.auto.rules.far_points import far_points
from mcls.methods.auto.rules.growing_sample import GrowingSample
from mcls.methods.auto.rules.interface import Attempt
from mcls.methods.design import Estimate


def by_sobol_points(attempt: Attempt) -> Estimate:
    task, budget, points, pilot = attempt.task, attempt.budget, attempt.points, attempt.pilot
    if attempt.within_tolerance is not None:
        return attempt.within_tolerance
    if pilot is None or attempt.grid is not None:
        return points.to_the_end(attempt.grid)
    if pilot.fit.leading_sum is not None:
        count = min(len(pilot.sample), tuning.MOST_FAR_POINTS)
        points.earlier = far_points(pilot.fit.leading_sum, count, budget, task.rng)
    if points.earlier is None:
        u = converted(pilot.sample.z, points.measures, [Uniform()] * task.domain.d)
        if density := fitted_density(task.domain, u, pilot.residuals):
            return GrowingSample(task, budget, density, pilot.sample).to_the_end()
    return points.to_the_end()
