"""Importance sampling of a surrogate, corrected by f at points that had no part in the search.

Each replicate draws N cheap points from the proposal, with weights w_i, and the surrogate guesses
whether each fails (h_i). f is evaluated at point i with chance c_i, which is highest where the
surrogate is unsure. Whatever it says, the Horvitz-Thompson difference estimator is unbiased:

    p = (1/N) Σ w_i h_i + (1/N) Σ_evaluated w_i (fails_i − h_i)/c_i.

D. G. Horvitz and D. J. Thompson, J. Amer. Statist. Assoc. 47 (1952) 663-685.
V. Dubourg, B. Sudret and F. Deheeger, Probab. Eng. Mech. 33 (2013) 47-57: corrected surrogates.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcls.domain.measures import from_scores
from mcls.evaluation.evaluator import Indicator
from mcls.methods.design import Estimate, mean_of_replicates, t_quantile
from mcls.methods.rare.search import ROUNDS, Findings, Margin, approach_design_point, search
from mcls.methods.task import Task
from mcls.sampling.points import normal_points
from mcls.status import Status

_FEWEST_EVALUATIONS = 128  # or a round has too few points to fit
# A longer search costs time and finds little more. With a tolerance, M is no guide to its length.
_LONGEST_PLAN, _PLAN_FOR_TOLERANCE = 8192, 2048
# The search leaves points for the estimate, even if it has not settled.
_SEARCH_SHARE, _MOST_SEARCH_SHARE, _MOST_ROUNDS, _DESIGN_POINT_SHARE = 0.5, 0.7, 16, 1 / 12
_BLIND_SHARE = 0.17  # plain points, for an upper bound where the search has found nothing
_REPLICATES, _CHEAP_POINTS, _LARGEST_REPLICATE = 16, 4096, 4096  # the sizes bound time and memory
# The shares of the evaluations for unsure points, for predicted failures, and for any point.
_UNSURE, _FAILING, _ANYWHERE = 0.55, 0.2, 0.25
# Safe points count as at most this many of the heaviest failure, or they would take all the runs.
_CAP = 10
_DOUBTFUL_ERROR = 0.3  # with a larger relative error, a few points have decided the estimate


class _Replicate(NamedTuple):
    value: float
    size: int
    largest_mistake: float
    unknown: float  # the weight of the runs that gave no value, unless they were clearly safe
    failures: list[np.ndarray]  # only the nearest to the origin


def failure_probability(task: Task) -> Estimate:
    """The mean of an `Indicator`. Unless no point failed, `details` has the design point."""
    task.require(_FEWEST_EVALUATIONS)
    event, d, rng = task.evaluator, task.domain.d, task.rng
    assert isinstance(event, Indicator)
    margin = Margin(event)
    plan = min(task.M, _PLAN_FOR_TOLERANCE + 20 * d if task.has_tolerance else _LONGEST_PLAN)
    batch = int(_SEARCH_SHARE * plan / ROUNDS)
    findings = search(
        margin, batch, min(int(_MOST_SEARCH_SHARE * task.M), _MOST_ROUNDS * batch), rng
    )
    if not len(margin.failures):
        blind = min(int(_BLIND_SHARE * task.M), _LONGEST_PLAN)
        if not (margin(normal_points(blind, d, rng)) < 0).any():
            return _upper_bound(batch + blind, task.level)
    else:
        approach_design_point(margin, findings.design_point, int(_DESIGN_POINT_SHARE * plan))

    searched, replicates = event.evaluations, list[_Replicate]()
    size = min(plan // 3 if task.has_tolerance else task.M, task.budget - searched) // _REPLICATES
    while True:
        size = min(max(size, (event.evaluations - searched) // _REPLICATES), _LARGEST_REPLICATE)
        if event.evaluations + size > task.budget:
            break
        replicates.append(_replicate(margin, findings, size, rng))
        if len(replicates) >= _REPLICATES // 2 and task.has_tolerance:
            estimate = _pooled(replicates)
            if estimate.value.any() and task.stop.is_met(estimate):
                break

    failures = [*margin.failures, *(u for replicate in replicates for u in replicate.failures)]
    scores, domain = min(failures, key=np.linalg.norm), task.domain
    point = domain.to_user(from_scores(scores[None], domain.measures))[0].tolist()
    details = {"failing_scores": scores, "failing_point": point}
    estimate = replace(_pooled(replicates), details=details)
    if not estimate.value[0]:  # only the search met the event, as in a thin range
        bound = _upper_bound(batch, task.level).stderr
        estimate = replace(estimate, stderr=np.maximum(estimate.stderr, bound))
    if not findings.has_settled or estimate.stderr[0] > _DOUBTFUL_ERROR * estimate.value[0]:
        return estimate.flagged(
            Status.UNSETTLED,
            "the search for the failure regions had not settled when its share of M ran out, so "
            "the probability may be larger than the interval says. Raise M.",
        )
    return estimate


def _pooled(replicates: list[_Replicate]) -> Estimate:
    """The error bar allows for mistakes of the network that are too rare to have been met.

    It adds one more as large as the largest seen, and one at a point of average weight among those
    that were chosen blindly.
    """
    values, sizes, mistakes, unknown = np.array([replicate[:4] for replicate in replicates]).T
    estimate = mean_of_replicates(values[:, None], sizes)
    unseen = math.hypot((mistakes * sizes).max(), estimate.value[0] / _ANYWHERE) / sizes.sum()
    stderr = np.hypot(estimate.stderr, unseen) + unknown @ sizes / sizes.sum() / 2
    return replace(estimate, value=estimate.value.clip(0, 1), stderr=stderr)


def _upper_bound(points: int, level: float) -> Estimate:
    """For an event that this many plain points, and the whole search, never met."""
    bound = 1 - (1 - level) ** (1 / points)
    return Estimate(
        np.zeros(1),
        np.array([bound / t_quantile(level)]),
        status=Status.NO_FAILURE_FOUND,
        message="no point passed the threshold, even far out in the tails of the inputs. The "
        "probability is 0 or tiny, unless f gives no hint of where it fails. The interval's "
        "upper end holds in that case too. Check the threshold and its side, or raise M.",
    )


def _replicate(
    margin: Margin, findings: Findings, size: int, rng: np.random.Generator
) -> _Replicate:
    proposal, count = findings.proposal, max(_CHEAP_POINTS, 8 << size.bit_length())
    # The first coordinates of a Sobol' set are the most even, so they point at the centres.
    directions = np.linalg.svd(proposal.centres * np.sqrt(proposal.shares)[:, None])[2]
    u = proposal.place(normal_points(count, len(directions), rng) @ directions, rng)
    predicted, weights = findings.network(u), proposal.weigh(u)[0]
    guesses = predicted < 0
    cap = _CAP * weights[guesses].max() if guesses.any() else weights.max()
    unsure = np.minimum(weights, cap) / (1 + (predicted / findings.doubt) ** 2)
    priorities = _UNSURE * _shares(unsure) + _FAILING * _shares(weights * guesses)
    # A network that overlooks failures is no good guide to where to look.
    chances = _chances(priorities + (_ANYWHERE + 2 * findings.oversight) / count, size)
    # Systematic sampling in the order of the predictions stratifies by them.
    order = np.argsort(predicted)
    marks = np.searchsorted(np.cumsum(chances[order]), np.arange(size) + rng.random())
    chosen = order[np.minimum(marks, count - 1)]
    margins, stakes = margin.unkept(u[chosen]), (weights / chances)[chosen] / count
    has_failed, is_unknown = margins < 0, np.isnan(margins)
    mistakes = stakes * ~is_unknown * (has_failed.astype(float) - guesses[chosen])
    value = weights @ guesses / count + mistakes.sum()
    unknown = (np.where(guesses, weights, unsure) / chances)[chosen] @ is_unknown / count
    nearest = sorted(u[chosen[has_failed]], key=np.linalg.norm)[:1]
    return _Replicate(value, size, np.abs(mistakes).max(), unknown, nearest)


def _shares(amounts: np.ndarray) -> np.ndarray:
    return amounts / (amounts.sum() or 1)


def _chances(priorities: np.ndarray, size: int) -> np.ndarray:
    """Chances that sum to `size`, in proportion to the priorities but for those held at 1."""
    rest = np.cumsum(np.sort(priorities))[::-1]
    return np.minimum(priorities * ((size - np.arange(size)) / rest[:size]).max(), 1)
