"""A concentrated integrand: find its mass, map to it, and fit what is left.

Where the first points see only the foot of a peak, no other rule could do, so this one goes first.
Where they see its shape, the Gauss grid goes first, since it takes polynomials and products to
rounding.
"""

from dataclasses import replace

import numpy as np

from mcls.evaluation.integrand import Integrand
from mcls.methods.auto.rules.interface import Attempt
from mcls.methods.design import Estimate
from mcls.methods.peaks.concentration import effective_share, is_hidden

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
