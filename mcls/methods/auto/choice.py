"""How `auto` spends M: the first rule that does not decline gives the estimate.

Where the first points see only the foot of a peak, no other rule could do, so the search for peaks
goes first. Where they see its shape, the Gauss grid goes first, since it takes polynomials and
products to rounding. Sobol' points and fits to them suit every integrand, and come last.

Few discrete values, and the pieces between few break points, are summed over, and the rules get
that sum. After a failed run only the search for peaks adapts: the other rules would take the
imputation's error for a feature of f, and spend their runs where they fail.
"""

import contextlib
import copy
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mcls.domain.measures import Uniform, converted
from mcls.evaluation.evaluator import EarlyFailure
from mcls.methods.auto import sobol_design
from mcls.methods.auto.attempt import FEWEST_PILOT_POINTS, Attempt, Pilot, Rule
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.cell_sums import CellSum, cell_sum
from mcls.methods.auto.gauss import by_gauss_grid, by_small_grids
from mcls.methods.auto.panels import FEWEST_FOR_PANELS, by_panels
from mcls.methods.auto.sobol import Density, far_points, fitted_density, widened
from mcls.methods.design import Estimate
from mcls.methods.running import by_growing_designs
from mcls.methods.tails import CONCENTRATED, effective_share, is_hidden
from mcls.methods.task import Task
from mcls.status import Status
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

# Fewer points than these can mislead. More are taken only if the first few are this uneven.
_POINTS_TO_JUDGE, _SUSPICIOUS = 256, 0.3
# A search for peaks needs this M.
_FEWEST_FOR_PEAKS = 512
# A short sum over cells is first judged by this many points.
_FIRST_OF_A_SUM = 16
# A run that fails after this share of M leaves too little for a fresh start.
_SHARE_TO_START_AFRESH = 0.5


def adaptively(task: Task) -> Estimate:
    evaluator = task.evaluator
    start = copy.deepcopy(task.rng) if evaluator.model.allow_failed else task.rng
    evaluator.halts_until = int(_SHARE_TO_START_AFRESH * task.M)
    try:
        cells = cell_sum(task)
        return _by_rules(Attempt(task)) if cells is None else _over_cells(task, cells)
    except EarlyFailure:
        pass
    return _despite_failures(replace(task, rng=start))


def _by_rules(attempt: Attempt) -> Estimate:
    try:
        estimate = next(filter(None, (rule(attempt) for rule in RULES)))
    except FailureInTail as failure:
        message = (
            "f failed on nodes far in the tails of its inputs, so the result rests on the random "
            f"points alone. Truncate a distribution whose tail makes no sense. ({failure})"
        )
        estimate = attempt.points.to_the_end().estimate
        estimate = replace(estimate, status=Status.FAILS_IN_TAIL, message=message)
    if estimate.is_focused:  # the first points were no guide to the size of f, or to its noise
        return estimate
    return _allowing_for_noise(estimate, attempt.budget).times(attempt.budget.scale)


def _over_cells(task: Task, cells: CellSum) -> Estimate:
    if not cells.is_an_integrand:
        return cells.whole_sum()
    attempt = Attempt(replace(task, domain=cells.domain, M=cells.budget, integrand=cells))
    attempt.cells, found = cells, None
    # A sum may be too short for the rules to look for a peak. The panels need no search.
    enough = FEWEST_FOR_PANELS if cells.domain.d == 1 else _FEWEST_FOR_PEAKS
    if cells.budget < enough and task.budget >= _FEWEST_FOR_PEAKS:
        is_concentrated = _concentrated(attempt.task, _FIRST_OF_A_SUM, attempt.values_at)
        if is_concentrated and (cells.domain.d > 1 or _goes_first(attempt)):
            found = _by_peaks(attempt)
    return cells.of_the_whole(found or _by_rules(attempt))


def _despite_failures(task: Task) -> Estimate:
    """A search if f is concentrated, and otherwise the fixed design, whose first points tell."""
    evaluator = task.evaluator

    def finished(count: int) -> np.ndarray:
        design = sobol_design(replace(task, M=count, rng=copy.deepcopy(task.rng)))
        rows = evaluator.observe_once(design.points)
        return rows[~evaluator.failed[rows]]

    def values_at(count: int) -> np.ndarray:
        rows = finished(count)  # first, since it adds to the values
        return evaluator.values[rows]

    may_search = task.budget >= _FEWEST_FOR_PEAKS and not evaluator.has_searched
    if may_search and (count := _concentrated(task, FEWEST_PILOT_POINTS, values_at)):
        found = _through_peaks(replace(task, rng=copy.deepcopy(task.rng)), finished(count))
        if found is not None:
            return found
    return by_growing_designs(sobol_design, task, FEWEST_PILOT_POINTS, has_margin=True)[0]


def by_hidden_peaks(attempt: Attempt) -> Estimate | None:
    return _by_peaks(attempt) if _is_concentrated(attempt) and _goes_first(attempt) else None


def by_visible_peaks(attempt: Attempt) -> Estimate | None:
    """In one dimension the panels close in on any peak that they can see."""
    if not _is_concentrated(attempt) or _goes_first(attempt) or attempt.task.domain.d == 1:
        return None
    is_fitted = attempt.task.budget >= 2 * _FEWEST_FOR_PEAKS and attempt.unsettled_pilot is None
    return None if is_fitted else _by_peaks(attempt)


def _is_concentrated(attempt: Attempt) -> bool:
    if attempt.task.budget < _FEWEST_FOR_PEAKS or attempt.first_points is None:
        return False
    return _concentrated(attempt.task, len(attempt.points), attempt.values_at) > 0


def _concentrated(task: Task, count: int, values_at: Callable[[int], np.ndarray]) -> int:
    """The number of Sobol' points that show a few to carry the integral, or all to be 0; else 0.

    `values_at` gives the values at the first so many, and `count` is where to begin.
    """
    if not len(values := values_at(count)):
        return 0
    if effective_share(values) < _SUSPICIOUS:
        values = values_at(count := max(count, min(_POINTS_TO_JUDGE, task.budget // 8)))
    # Zeros may be the underflow of a peak. More of the same points cost the other rules nothing.
    most = min(task.budget, 2**17) // (8 if task.domain.infinite_ends else 2)
    while not values.any() and 2 * count <= most:
        values = values_at(count := 2 * count)
    return count if effective_share(values) < CONCENTRATED else 0


def _goes_first(attempt: Attempt) -> bool:
    domain, values = attempt.task.domain, attempt.points.sample.values
    if is_hidden(values):
        return True
    if domain.d > 1:  # an f that is given by its logarithm is hardly a polynomial
        return attempt.task.evaluator.log
    if not domain.infinite_ends:
        return False
    # The mass lies far out if f is still large at the outermost point.
    factors = domain.axes[0].jacobian(attempt.points.sample.z[:, 0])
    assert factors is not None
    sizes = np.abs(values) / factors[:, None]
    return bool((sizes[factors.argmax()] > 0.5 * sizes.max(axis=0)).any())


def _by_peaks(attempt: Attempt) -> Estimate | None:
    """A sum may have a peak for each cell. If it is too short for those, the search takes f."""
    cells, rows = attempt.cells, slice(len(attempt.points))
    if cells is None:
        return _through_peaks(attempt.task, rows)
    tops = cells.tops(len(attempt.points))
    if cells.budget >= _FEWEST_FOR_PEAKS * (max(len(tops), 1) if cells.domain.d > 1 else 1):
        return _through_peaks(attempt.task, rows, tops)
    found = _through_peaks(cells.whole, slice(None))
    cells.count_runs_of_the_whole()
    return found


def _through_peaks(
    task: Task, rows: slice | np.ndarray, starts: Sequence[int] = ()
) -> Estimate | None:
    from mcls.methods.peaks.integral import through_peaks

    return through_peaks(task, rows, task.budget - task.evaluator.evaluations, starts)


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


RULES: list[Rule] = [
    by_hidden_peaks,
    by_small_grids,
    by_gauss_grid,
    by_visible_peaks,
    by_panels,
    by_sobol_points,
]


def _allowing_for_noise(estimate: Estimate, budget: Budget) -> Estimate:
    stderr = np.hypot(np.maximum(estimate.stderr, budget.rounding), budget.disagreement)
    estimate = replace(estimate, stderr=stderr)
    if budget.disagreement.max() < NOTABLE_DISAGREEMENT:
        return estimate
    message = (
        "the values from one call of f do not continue those from another. It may draw one random "
        "number per call where it should draw one per point, keep a state, or sum over its points "
        "(a missing axis=1). Make each row's value depend on that row alone."
    )
    return replace(estimate, status=Status.INCONSISTENT, message=message)
