"""A concentrated integrand: find its mass, map to it, and fit what is left.

Where the first points see only the foot of a peak, no other rule could do, so this one goes first.
Where they see its shape, the Gauss grid goes first, since it takes polynomials and products to
rounding.
"""

import contextlib
import dataclasses
from dataclasses import replace

import numpy as np

from mcls.domain.measures import Uniform, converted
from mcls.evaluation.integrand import Integrand
from mcls.methods.auto.attempt import Attempt, Pilot, Rule
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.gauss import by_gauss_grid, by_small_grids
from mcls.methods.auto.panels import by_panels
from mcls.methods.auto.sobol import Density, far_points, fitted_density, widened
from mcls.methods.design import Estimate
from mcls.methods.peaks.integral import effective_share, is_hidden
from mcls.methods.task import Task
from mcls.surrogates.kernel import POINTS_PER_KERNEL_AXIS

# Calls that disagree by less than this share of f do so by a solver's tolerance. That only widens
# the error bar.
NOTABLE_DISAGREEMENT = 1e-5
# The far points only have to pin down both ends of one curve.
MOST_FAR_POINTS = 512
# Below this held-out error of the pilot, as a share of the spread of f, the fit gains more from
# points near the ends than the plain mean loses.
CLOSE_ENOUGH_TO_WIDEN = 0.06
# With more inputs, the weights of such points vary too much.
MOST_WIDENED_AXES = 16
# Below this held-out error, a kink that no point has met may outweigh all the rest.
SUSPICIOUSLY_CLOSE = 1e-6

# f is concentrated if its values at the first points are worth this share of as many equal ones.
_CONCENTRATED = 0.1
# Fewer points than these can mislead. More are taken only if the first few are this uneven.
_POINTS_TO_JUDGE, _SUSPICIOUS = 256, 0.3
_FEWEST_EVALUATIONS = 512


def by_hidden_peaks(attempt: Attempt) -> Estimate | None:
    values = _concentrated_values(attempt)
    return _through_peaks(attempt) if values is not None and _goes_first(attempt, values) else None


def by_visible_peaks(attempt: Attempt) -> Estimate | None:
    """In one dimension the panels close in on any peak that they can see."""
    values = _concentrated_values(attempt)
    if values is None or _goes_first(attempt, values) or attempt.task.domain.d == 1:
        return None
    is_fitted = attempt.task.budget >= 2 * _FEWEST_EVALUATIONS and attempt.unsettled_pilot is None
    return None if is_fitted else _through_peaks(attempt)


def _concentrated_values(attempt: Attempt) -> np.ndarray | None:
    """The values at the Sobol' points so far, if a few of them carry the integral or all are 0."""
    task, points = attempt.task, attempt.points
    is_usable = isinstance(task.integrand, Integrand) and task.budget >= _FEWEST_EVALUATIONS
    if not is_usable or attempt.first_points is None:
        return None
    if effective_share(points.sample.values) < _SUSPICIOUS:
        points.grow(min(_POINTS_TO_JUDGE, task.budget // 8))
    # Zeros may be the underflow of a peak. More of the same points cost the other rules nothing.
    most = min(task.budget, 2**17) // (8 if task.domain.infinite_ends else 2)
    while not points.sample.values.any() and 2 * len(points) <= most:
        if not points.grow(2 * len(points)):
            break
    values = points.sample.values
    return values if effective_share(values) < _CONCENTRATED else None


def _goes_first(attempt: Attempt, values: np.ndarray) -> bool:
    domain = attempt.task.domain
    if is_hidden(values):
        return True
    if domain.d > 1:  # an f that is given by its logarithm is hardly a polynomial
        return getattr(attempt.task.integrand, "log", False)
    if not domain.infinite_ends:
        return False
    # The mass lies far out if f is still large at the outermost point.
    factors = domain.axes[0].jacobian(attempt.points.sample.z[:, 0])
    assert factors is not None
    sizes = np.abs(values) / factors[:, None]
    return bool((sizes[factors.argmax()] > 0.5 * sizes.max(axis=0)).any())


def _through_peaks(attempt: Attempt) -> Estimate | None:
    from mcls.methods.peaks.integral import is_affordable, through_peaks
    from mcls.methods.peaks.target import Target

    task, budget, integrand = attempt.task, attempt.budget, attempt.task.integrand
    assert isinstance(integrand, Integrand)
    domain, count = task.domain, len(attempt.points)
    if not is_affordable(domain.d, budget.left):
        return None
    # The sample's own values may have underflowed, and its points are behind the rational map.
    unmapped, z, values = (
        domain.unmapped(),
        integrand.points[:count].copy(),
        integrand.values[:count],
    )
    with np.errstate(divide="ignore"):
        logs = integrand.log_values[:count] if integrand.log else np.log(np.abs(values))
    for number in domain.infinite_ends:
        axis, column = domain.axes[number], z[:, number].copy()
        factors = axis.jacobian(column)
        assert factors is not None
        z[:, number], logs = axis.to_user(column), logs - np.log(factors)[:, None]
    target = Target(
        lambda z: integrand.signed_logs(z, unmapped),
        domain.measures,
        domain.infinite_ends,
        len(logs.T),
    )
    y = target.from_z(z)
    logs = logs + target.log_factor(y)[:, None]
    found = through_peaks(task, target, y, logs, effective_share(values), budget.left)
    budget.left -= target.evaluations
    if found is None:
        return None
    estimate, log_sizes = found
    peaks = unmapped.to_user(estimate.details["peaks"]).tolist()
    estimate = replace(estimate, details=estimate.details | {"peaks": peaks})
    # The first points were no guide to the size of f, so the estimate is not in their unit.
    budget.scale = np.ones(len(log_sizes))
    if integrand.log:
        integrand.shift, integrand.overflowed = log_sizes, False
        return estimate
    with np.errstate(over="ignore"):
        return estimate.times(np.exp(log_sizes))


# Sobol' points and fits to them: the rule that suits every integrand.


def by_sobol_points(attempt: Attempt) -> Estimate:
    task, budget, points, pilot = attempt.task, attempt.budget, attempt.points, attempt.pilot
    if pilot is None or attempt.grid is not None:
        return points.to_the_end(attempt.grid).estimate
    is_settled = attempt.is_within_tolerance
    if attempt.unsettled_pilot and (leading_sum := pilot.analysis.leading_sum):
        count = min(len(pilot.sample), MOST_FAR_POINTS)
        points.earlier = far_points(leading_sum, count, budget, task.rng)
    if points.earlier is None and pilot.misfit < SUSPICIOUSLY_CLOSE:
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
    is_roomy = domain.d <= min(len(pilot.sample) / POINTS_PER_KERNEL_AXIS, MOST_WIDENED_AXES)
    if pilot.misfit < CLOSE_ENOUGH_TO_WIDEN and is_roomy and pilot.analysis.kernels:
        return widened(domain)
    if attempt.unsettled_pilot is None:
        return {}
    u = converted(pilot.sample.z, attempt.points.measures, [Uniform()] * domain.d)
    return fitted_density(domain, u, pilot.residuals)


# The one place that chooses a rule: the first that does not decline gives the estimate.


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
    if budget.disagreement.max() < NOTABLE_DISAGREEMENT:
        return estimate
    message = (
        "the values from one call of f do not continue those from another. It may draw one random "
        "number per call where it should draw one per point, keep a state, or sum over its points "
        "(a missing axis=1). Make each row's value depend on that row alone."
    )
    return dataclasses.replace(estimate, status="inconsistent", message=message)
