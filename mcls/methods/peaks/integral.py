"""From the first points to the estimate: how the evaluations are shared among the three stages."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from mcls.methods.design import Estimate
from mcls.methods.peaks import product
from mcls.methods.peaks.importance import REPLICATES, FinalStage, adapt
from mcls.methods.peaks.mode_search import USUAL_DECADES, ModeSearch, Peak, step_cost
from mcls.methods.peaks.target import Target
from mcls.methods.tails import effective_share
from mcls.methods.task import Task
from mcls.status import Status

# Shares of the plan: for the first climb at most, for all the looking, and for a round of fitting.
_CLIMB_SHARE, _LOOKING_SHARE, _SCATTER_SHARE, _ROUND_SHARE = 0.6, 0.2, 0.05, 1 / 16
# From this plan on there is room for a thorough look for more peaks, which gets twice the share.
_THOROUGH_PLAN = 8192
# It also scatters this share anew before each climb, since a narrow peak shows only near its top.
_MORE_SHARE = 0.008
# A longer plan costs time and gains little. With a tolerance, M is no guide to its length.
_LONGEST_PLAN, _PLAN_FOR_TOLERANCE = 32_768, 4096
_ROUNDS, _MOST_ROUNDS, _FITTING_SHARE = 4, 10, 0.65
# The looking ends after this many climbs that found nothing new.
_PATIENCE = 6
_LEAST_BACKGROUND = 0.02
_FIRST_NODES, _MOST_NODES = 32, 4096
_LARGEST_FIRST_REPLICATE, _LARGEST_REPLICATE = 2048, 16_384
# The estimate is doubtful if the residuals' tail, or what z cannot resolve, is this share of it.
_DOUBTFUL_SHARE = 0.03
# A climb whose peak holds less than this share of what the first points show met a singularity.
_LEAST_PEAK_SHARE = 1e-3
# In widths of a peak, and in the logarithm of its volume.
_CLEAR_OF_THE_END, _CLEARLY_STRAIGHTER = 5.0, 0.6
# A peak is a thin ridge if it is this many times narrower on an axis once the others are fixed.
_THIN = 20.0
# Within this many widths of a peak, a failure of f is an error wherever the peak lies.
_SETTLED_WIDTHS = 1.5
# While f is 0 everywhere, infinite axes are searched between these powers of ten in turn.
_DECADES = [(0.5, 2.5), (1.5, 3.5), (-8, 0), (2, 3), (3, 6), (-24, -6), (5, 12), (10, 30)]
_BLIND_SHARE = 0.6
# Before that, a share of the plan goes along the diagonal, between these powers of ten.
_DIAGONAL_SHARE, _DIAGONAL = 0.1, (1, 4)

_OUT_OF_REACH = (
    "much of the integral lies as near to an end of the domain, or as far into a tail, as floating "
    "point can follow. It may not exist, or a prior may all but rule out where f is large."
)
_FAILS_IN_TAIL = (
    "f failed very near an end of the domain or far into a tail, and counts as 0 there. If it has "
    "mass there, mend f or narrow the domain."
)
_MASS_MISSING = (
    "f is concentrated, and the search had not found all of its mass when its share of M ran out. "
    "The integral may be larger than the interval says. Raise M."
)
_PEAK_MISSING = (
    "the search was still finding peaks when its share of M ran out, so it may have missed one. "
    "Raise M."
)


# An estimate, and the logarithm of its unit for each output.
_Found = tuple[Estimate, np.ndarray]


def through_peaks(task: Task, rows: slice | np.ndarray, left: int) -> Estimate | None:
    """None if there is no peak to be found, or `left` evaluations are too few for a search.

    The `rows` of the evaluator's runs are a sample of the domain.
    """
    evaluator, domain = task.evaluator, task.domain
    if _CLIMB_SHARE * left < 2 * step_cost(domain.d) + 20:
        return None
    # The sample's own values may have underflowed, and its points are behind the rational map.
    z, logs = evaluator.points[rows].copy(), evaluator.log_sizes(rows)
    for number in domain.infinite_ends:
        axis, column = domain.axes[number], z[:, number].copy()
        factors = axis.jacobian(column)
        assert factors is not None
        z[:, number], logs = axis.to_user(column), logs - np.log(factors)[:, None]
    target = Target(evaluator, len(logs.T))
    y, evenness = target.from_z(z), effective_share(evaluator.values[rows])
    logs = logs + target.log_factor(y)[:, None]
    longest = _PLAN_FOR_TOLERANCE if task.has_tolerance else _LONGEST_PLAN
    plan = min(left, max(longest, 24 * step_cost(target.d)))
    modes = ModeSearch(target, y, logs, task.rng)
    has_looked_enough = _look(modes, target, plan, 2 if plan >= _THOROUGH_PLAN else 1)
    if not modes.peaks or _is_singular(target, modes.peaks, y, logs):
        return None

    centres = np.array([peak.centre for peak in modes.peaks])
    details = {"rule": "peaks", "peaks": evaluator.locate(target.to_z(centres)).tolist()}
    widths = _SETTLED_WIDTHS * np.linalg.norm([peak.frame for peak in modes.peaks], axis=2)
    target.settle_on(np.vstack([centres - widths, centres + widths]))
    found = _as_product(task, target, modes, left)
    if found is None:
        found = _by_mixture(task, target, modes.peaks, plan, evenness, left, has_looked_enough)
    estimate, log_sizes = found
    if target.remote_failure:
        estimate = estimate.flagged(
            Status.FAILS_IN_TAIL, f"{_FAILS_IN_TAIL} ({target.remote_failure})"
        )
    estimate = replace(estimate, details=details, is_focused=True, covers_failures=True)
    if evaluator.log:
        return replace(estimate, log_unit=log_sizes)
    with np.errstate(over="ignore"):
        return estimate.times(np.exp(log_sizes))


def _as_product(task: Task, target: Target, modes: ModeSearch, left: int) -> _Found | None:
    # Every node of a product is needed, so it does not suit runs that may fail.
    may_fail = task.evaluator.model.allow_failed
    if may_fail or left - target.evaluations < product.least_cost(target.d):
        return None
    factors = product.Product(target, modes.peaks[0], task.rng)
    if not factors.holds(modes.peaks, modes.y, modes.logs):
        return None
    factors.find_reaches()
    cost, nodes = product.RULES * target.d, _FIRST_NODES
    while True:
        affordable = (left - target.evaluations) // cost
        is_last = not task.has_tolerance or affordable < 3 * nodes
        estimate, log_sizes = factors.estimate(min(affordable, _MOST_NODES) if is_last else nodes)
        if factors.unresolved_share > _DOUBTFUL_SHARE:
            return estimate.flagged(Status.HEAVY_TAILED, _OUT_OF_REACH), log_sizes
        if is_last or _suffices(estimate, log_sizes, task):
            return estimate, log_sizes
        nodes *= 2


def _by_mixture(
    task: Task,
    target: Target,
    peaks: list[Peak],
    plan: int,
    evenness: float,
    left: int,
    has_looked_enough: bool,
) -> _Found:
    peaks, free = _straightened(target, peaks), plan - target.evaluations
    batch = min(int(_ROUND_SHARE * plan), free // (2 * _ROUNDS), 100 * target.d + 300)
    usual = _ROUNDS + 2 * (plan >= _THOROUGH_PLAN)
    most = min(int(_FITTING_SHARE * free) // batch, _MOST_ROUNDS)
    # The more that plain sampling sees, the likelier it is to meet mass away from the peaks.
    background = max(4 * evenness, _LEAST_BACKGROUND)
    mixture, log_sizes, is_one_piece = adapt(
        target, peaks, background, batch, usual, most, task.rng
    )

    left -= target.evaluations
    size = min(plan // 4 if task.has_tolerance else left, left) // REPLICATES
    final = FinalStage(target, mixture, log_sizes, min(size, _LARGEST_FIRST_REPLICATE), task.rng)
    while not _suffices(final.estimate, log_sizes, task):
        size = min(max(final.sizes[0], sum(final.sizes) // REPLICATES), _LARGEST_REPLICATE)
        if sum(final.sizes) + size > left:
            break
        final.extend(size)
    is_out_of_reach = any(target.unresolved(peak.centre).any() for peak in peaks)
    if is_out_of_reach or final.unresolved_share > _DOUBTFUL_SHARE:
        return final.estimate.flagged(Status.HEAVY_TAILED, _OUT_OF_REACH), log_sizes
    if final.doubtful_share > _DOUBTFUL_SHARE:
        return final.estimate.flagged(Status.UNSETTLED, _MASS_MISSING), log_sizes
    if not has_looked_enough and not is_one_piece:
        return final.estimate.flagged(Status.UNSETTLED, _PEAK_MISSING), log_sizes
    return final.estimate, log_sizes


def _suffices(estimate: Estimate, log_sizes: np.ndarray, task: Task) -> bool:
    # Only an absolute tolerance needs the true sizes, which may be beyond floating point.
    units = np.exp(np.minimum(log_sizes, 700) * (task.atol is not None))
    return bool(estimate.value.any()) and task.stop.is_met(estimate.times(units))


def _look(modes: ModeSearch, target: Target, plan: int, thoroughness: int) -> bool:
    """Returns whether the looking ended because it found nothing more."""
    if not modes.has_signal and target.is_infinite.sum() > 1:
        modes.scatter_on_diagonal(int(_DIAGONAL_SHARE * plan), _DIAGONAL)
    for decades in _DECADES if target.is_infinite.any() else ():
        if not modes.has_signal:
            modes.scatter(int(_BLIND_SHARE * plan / len(_DECADES)), decades)
    if not modes.has_signal:
        return False
    free = plan - target.evaluations
    looking = target.evaluations + int(thoroughness * _LOOKING_SHARE * free)
    climbing = target.evaluations + int(_CLIMB_SHARE * free)
    modes.scatter(int(thoroughness * _SCATTER_SHARE * free), USUAL_DECADES)
    more = int(_MORE_SHARE * free) * (thoroughness > 1)
    return modes.climb_all(climbing, looking, _PATIENCE * thoroughness**2, more)


def _straightened(target: Target, peaks: list[Peak]) -> list[Peak]:
    """Make y linear on the axes where that leaves the peaks straighter, and carry them over.

    Normal scores would bend a thin ridge in a box, and are of use only near an end.
    """
    is_wanted = np.ones(target.d, dtype=bool)
    for peak in peaks:
        widths = np.linalg.norm(peak.frame, axis=1)
        ends = target.straight_from(peak.centre)(_CLEAR_OF_THE_END * np.array([widths, -widths]))
        is_thin = np.linalg.norm(np.linalg.inv(peak.frame / widths[:, None]), axis=0) > _THIN
        is_wanted &= np.isfinite(ends).all(axis=0) | is_thin
        is_wanted &= peak.straightness > -_CLEARLY_STRAIGHTER
        is_wanted &= ~target.unresolved(peak.centre)
    centres = np.array([peak.centre for peak in peaks])
    z, slopes = target.to_z(centres), [target.slopes(centre) for centre in centres]
    target.straighten(np.flatnonzero(is_wanted))
    centres = np.where(is_wanted, target.from_z(z), centres)
    return [
        replace(peak, centre=centre, frame=(old / target.slopes(centre))[:, None] * peak.frame)
        for peak, centre, old in zip(peaks, centres, slopes, strict=True)
    ]


def _is_singular(target: Target, peaks: list[Peak], y: np.ndarray, logs: np.ndarray) -> bool:
    """Whether the climbs ended at points where g is huge, but which hold next to none of it."""
    if target.is_infinite.any():
        return False
    values = np.sort(np.fmax(logs, -np.inf) - target.log_factor(y)[:, None], axis=0)
    # Without the two largest, so that luck does not count.
    seen = logsumexp(values[:-2], axis=0) - math.log(len(y)) + math.log(_LEAST_PEAK_SHARE)
    return all(peak.log_mass < seen[peak.output] for peak in peaks)
