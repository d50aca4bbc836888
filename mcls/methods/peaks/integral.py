"""The integral of a concentrated f: how the stages share the evaluations, and the status.

A plan of at most M evaluations pays for the mode search. A peak that factorises is then integrated
axis by axis. Otherwise a proposal q is adapted, and the rest of M estimates the mean of g/q.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from mcls.methods.design import Estimate
from mcls.methods.peaks import product
from mcls.methods.peaks.importance import REPLICATES, FinalStage, adapt
from mcls.methods.peaks.mode_search import ModeSearch, Peak, step_cost
from mcls.methods.peaks.target import Target
from mcls.methods.tails import effective_share
from mcls.methods.task import Task
from mcls.status import Status

# A longer plan costs time and gains little. With a tolerance, M is no guide to its length.
_LONGEST_PLAN, _PLAN_FOR_TOLERANCE, _STEPS_IN_A_PLAN = 32_768, 4096, 24
# Its shares for the first ascent at most, for further modes, and for scattered starts.
_ASCENT_SHARE, _FURTHER_SHARE, _SCATTER_SHARE = 0.6, 0.2, 0.05
_PATIENCE = 6  # ascents in a row that find nothing new
# From this plan on the last two double, and each start follows a fresh scatter of this share,
# since a narrow peak shows only near its mode.
_THOROUGH_PLAN, _MORE_SHARE = 8192, 0.008
# While f is 0 everywhere, these shares search infinite axes between these powers of ten.
_DIAGONAL_SHARE, _DIAGONAL, _BLIND_SHARE = 0.1, (1, 4), 0.6
_DECADES = [(0.5, 2.5), (1.5, 3.5), (-8, 0), (2, 3), (3, 6), (-24, -6), (5, 12), (10, 30)]
_LEAST_PEAK_SHARE = 1e-3  # of the mass that the first points show; with less it is a singularity
_SETTLED_WIDTHS = 1.5  # this near a mode, no failure of f counts as remote
# An axis is made linear if its ends are this many widths away, or the peak is a ridge this thin,
# unless that shrinks the logarithm of its volume this much.
_CLEAR_OF_THE_END, _THIN, _CLEARLY_STRAIGHTER = 5.0, 20.0, 0.6
# The adaptation leaves points for the estimate: its rounds, and the shares of one and of all.
_ROUNDS, _MOST_ROUNDS, _ROUND_SHARE, _FITTING_SHARE = 4, 10, 1 / 16, 0.65
# The more even f looks, the likelier the domain's own measure is to meet mass away from the peaks.
_BACKGROUND_PER_EVENNESS, _LEAST_BACKGROUND = 4, 0.02
# These bound time and memory.
_FIRST_NODES, _MOST_NODES, _LARGEST_FIRST_REPLICATE, _LARGEST_REPLICATE = 32, 4096, 2048, 16_384
_DOUBTFUL_SHARE = 0.03  # of the estimate, for the residuals' tail or for what z cannot resolve


_OUT_OF_REACH = (
    "much of the integral lies as near to an end of the domain, or as far into a tail, as floating "
    "point can follow. It may not exist, or a prior may all but rule out where f is large."
)
_FAILS_IN_TAIL = (
    "f failed very near an end of the domain or far into a tail, and counts as 0 there. If it has "
    "mass there, mend f or narrow the domain. (%s)"
)
_MASS_MISSING = (
    "f is concentrated, and the search had not found all of its mass when its share of M ran out. "
    "The integral may be larger than the interval says. Raise M."
)
_PEAK_MISSING = (
    "the search was still finding peaks when its share of M ran out, so it may have missed one. "
    "Raise M."
)


_Found = tuple[Estimate, np.ndarray]  # and the logarithm of its unit for each output


def through_peaks(
    task: Task, rows: slice | np.ndarray, left: int, starts: Sequence[int] = ()
) -> Estimate | None:
    """None if there is no peak to be found, or `left` evaluations are too few for a search.

    The `rows` of the evaluator's runs are a sample of the domain. `starts` numbers those among
    them that may each lie at the foot of another peak.
    """
    evaluator, domain = task.evaluator, task.domain
    if _ASCENT_SHARE * left < 2 * step_cost(domain.d) + 20:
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
    plan = min(left, max(longest, _STEPS_IN_A_PLAN * step_cost(target.d)))
    modes = ModeSearch(target, y, logs, task.rng)
    _search(modes, target, plan, starts)
    if not modes.peaks or _is_singular(target, modes.peaks, y, logs):
        return None

    centres = np.array([peak.centre for peak in modes.peaks])
    details = {"rule": "peaks", "peaks": evaluator.locate(target.to_z(centres)).tolist()}
    widths = _SETTLED_WIDTHS * np.array([peak.widths for peak in modes.peaks])
    target.settle_on(np.vstack([centres - widths, centres + widths]))
    estimate, log_sizes = _as_product(task, target, modes, left) or _by_mixture(
        task, target, modes, plan, evenness, left
    )
    if target.remote_failure:
        estimate = estimate.flagged(Status.FAILS_IN_TAIL, _FAILS_IN_TAIL % target.remote_failure)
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
    task: Task, target: Target, modes: ModeSearch, plan: int, evenness: float, left: int
) -> _Found:
    peaks, free = _straightened(target, modes.peaks), plan - target.evaluations
    batch = min(int(_ROUND_SHARE * plan), free // (2 * _ROUNDS), 100 * target.d + 300)
    usual = _ROUNDS + 2 * (plan >= _THOROUGH_PLAN)
    most = min(int(_FITTING_SHARE * free) // batch, _MOST_ROUNDS)
    background = max(_BACKGROUND_PER_EVENNESS * evenness, _LEAST_BACKGROUND)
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
    estimate, is_remote = final.estimate, any(target.unresolved(p.centre).any() for p in peaks)
    if is_remote or final.unresolved_share > _DOUBTFUL_SHARE:
        estimate = estimate.flagged(Status.HEAVY_TAILED, _OUT_OF_REACH)
    elif final.doubtful_share > _DOUBTFUL_SHARE:
        estimate = estimate.flagged(Status.UNSETTLED, _MASS_MISSING)
    elif not modes.is_complete and not is_one_piece:
        estimate = estimate.flagged(Status.UNSETTLED, _PEAK_MISSING)
    return estimate, log_sizes


def _suffices(estimate: Estimate, log_sizes: np.ndarray, task: Task) -> bool:
    # Only an absolute tolerance needs the true sizes, which may be beyond floating point.
    units = np.exp(np.minimum(log_sizes, 700) * (task.atol is not None))
    return bool(estimate.value.any()) and task.stop.is_met(estimate.times(units))


def _search(modes: ModeSearch, target: Target, plan: int, starts: Sequence[int]) -> None:
    if not modes.has_signal and target.is_infinite.sum() > 1:
        modes.scatter_on_diagonal(int(_DIAGONAL_SHARE * plan), _DIAGONAL)
    for decades in _DECADES if target.is_infinite.any() else ():
        if not modes.has_signal:
            modes.scatter(int(_BLIND_SHARE * plan / len(_DECADES)), decades)
    if not modes.has_signal:
        return
    free, thoroughness = plan - target.evaluations, 1 + (plan >= _THOROUGH_PLAN)
    further = target.evaluations + int(thoroughness * _FURTHER_SHARE * free)
    first = target.evaluations + int(_ASCENT_SHARE * free)
    modes.scatter(int(thoroughness * _SCATTER_SHARE * free))
    more = int(_MORE_SHARE * free) * (thoroughness > 1)
    modes.find_all(starts, first, further, _PATIENCE * thoroughness**2, more)


def _straightened(target: Target, peaks: list[Peak]) -> list[Peak]:
    """Make y linear on the axes where that leaves the peaks straighter, and carry them over.

    Normal scores would warp a thin ridge in a box, and are of use only near an end.
    """
    is_wanted = np.ones(target.d, dtype=bool)
    for peak in peaks:
        widths = peak.widths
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
    """Whether the ascents ended at points where g is huge, but which hold next to none of it."""
    if target.is_infinite.any():
        return False
    values = np.sort(np.fmax(logs, -np.inf) - target.log_factor(y)[:, None], axis=0)
    # Without the two largest, so that luck does not count.
    seen = logsumexp(values[:-2], axis=0) - math.log(len(y)) + math.log(_LEAST_PEAK_SHARE)
    return all(peak.log_mass < seen[peak.output] for peak in peaks)
