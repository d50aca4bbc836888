"""Failed runs: values in their place, and an account of where they lie.

Imputation. Failures tend to lie together, where a fit extrapolates and its usual residuals flatter
it. So each fit is first tried without the finished runs that are nearest to the failed ones. Its
errors there, and how much its values move once those runs are added, measure such an extrapolation.

Gathering. The runs are ranked by each input, by the model's value, by their distance from the
centre, and by their distance from a few of the failed runs. Failures that come by chance have
uniform ranks, so it is unlikely that most of them fall into a short window of any one ranking.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.special import bdtrc, chdtrc, ndtri

from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.least_squares import fit
from mcls.approximation.surrogate import Surrogate
from mcls.domain import Domain
from mcls.evaluation.evaluator import Evaluator, PointIndex
from mcls.evaluation.failures import show_point
from mcls.methods.auto.estimation import from_points_in_any_order
from mcls.methods.design import safe_scale
from mcls.methods.running import estimate_recorded, run_method

__all__ = ["account_of", "estimate_recorded", "imputed", "run_method"]

Predictor = Callable[[np.ndarray], np.ndarray]
# From points and (m, k) values to the function that fits them.
Fitter = Callable[[np.ndarray, np.ndarray], Predictor]

_MOST_POINTS, _MOST_TERMS, _HIGHEST_DEGREE = 4096, 500, 20
_FEWEST_FOR_AUTO, _MOST_FOR_AUTO = 16, 512
# No costlier fit is tried once the errors are below this share of the values.
_ROUNDING = 1e-10
# A fit whose errors are within this factor of the best one's might as well be right.
_RIVAL = 4.0
# Enough to judge a fit by, if a third of the finished runs are that many.
_FEWEST_HELD_OUT = 12
# How often scattered failures may be said to gather, and how many are tried as the centre.
_FALSE_ALARM, _CENTRES = 0.01, 3
_SHOWN = 3


def imputed(
    z: np.ndarray, values: np.ndarray, failed: np.ndarray, domain: Domain
) -> tuple[np.ndarray, np.ndarray]:
    """Values and their likely errors for the `failed` rows. Each output gets its own best fit."""
    scaled, wanted = z / np.maximum(z.std(axis=0), 1e-300), z[failed]
    finished = np.flatnonzero(~failed)
    finished = finished[
        np.argsort(KDTree(scaled[failed]).query(scaled[finished])[0], kind="stable")
    ]
    nearest = min(max(len(wanted), _FEWEST_HELD_OUT), len(finished) // 3)
    near, far = _thinned(finished[:nearest], _MOST_POINTS // 4), finished[nearest:]
    far = _thinned(far, _MOST_POINTS - len(near))
    both = np.concatenate([near, far])
    scale = safe_scale(values[both])
    values = values / scale
    rounding = _ROUNDING * np.abs(values[both]).max(axis=0)
    guesses, errors, least = [], [], np.full(values.shape[1], np.inf)
    for fitter in _fitters(domain, len(far)):
        trial = fitter(z[far], values[far])
        missed = np.sqrt(np.square(trial(z[near]) - values[near]).mean(axis=0))
        if (missed < _RIVAL * least).any():
            guesses.append(fitter(z[both], values[both])(wanted))
            errors.append(np.hypot(guesses[-1] - trial(wanted), missed))
            least = np.fmin(least, errors[-1].mean(axis=0))
        if (least <= rounding).all():
            break
    guess, error = _best(np.array(guesses), np.array(errors))
    return guess * scale, error * scale


def _best(guesses: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (fits, runs, outputs). The winner may be lucky, so its rivals' dissent counts too."""
    scores = np.nan_to_num(errors.mean(axis=1, keepdims=True), nan=np.inf)
    winner = scores.argmin(axis=0, keepdims=True)
    guess, error = (np.take_along_axis(array, winner, 0)[0] for array in (guesses, errors))
    is_rival = scores <= _RIVAL * scores.min(axis=0)
    dissent = np.where(is_rival, np.abs(guesses - guess), 0).max(axis=0)
    return guess, np.maximum(error, dissent / 2)


def _thinned(rows: np.ndarray, most: int) -> np.ndarray:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]


def _fitters(domain: Domain, count: int) -> Iterator[Fitter]:
    """The cheapest first."""
    for degree in range(_HIGHEST_DEGREE + 1):
        if degree and basis_size(domain.d, degree) > min(count / 1.5, _MOST_TERMS):
            break
        yield _polynomial(domain, degree)
    if count >= _FEWEST_FOR_AUTO:
        yield functools.partial(_best_of_auto, domain)


def _best_of_auto(domain: Domain, z: np.ndarray, values: np.ndarray) -> Predictor:
    """The points come nearest first: those are kept, and the others thinned."""
    half = _MOST_FOR_AUTO // 2
    rows = np.arange(len(z))
    rows = np.concatenate([rows[:half], _thinned(rows[half:], half)])
    expansion = from_points_in_any_order(domain, z[rows], values[rows]).expansion
    assert expansion is not None
    surrogate = Surrogate(domain, expansion)
    return lambda points: surrogate.at_standard(points).reshape(len(points), -1)


def _polynomial(domain: Domain, degree: int) -> Fitter:
    basis = total_degree_basis(domain.measures, degree)

    def fitter(z: np.ndarray, values: np.ndarray) -> Predictor:
        coefficients = fit(basis, z, values, leverages=False).coefficients
        return lambda points: basis.combine(coefficients, points)

    return fitter


def account_of(evaluator: Evaluator) -> tuple[str, dict[str, Any]]:
    """A result's message and details."""
    failures, x = evaluator.model.failures, np.concatenate(evaluator.tried)
    inputs, index = np.array([failure.point for failure in failures]), PointIndex()
    index.add(inputs)
    is_sample = len(evaluator.failed) == len(x)
    x = x if is_sample else np.unique(x, axis=0)  # levels share their points
    output = evaluator.values[:, 0] if is_sample else np.zeros(len(x))
    u = (x.argsort(axis=0).argsort(axis=0) + 0.5) / len(x)
    region = gathering(x, evaluator.domain.names, u, output, index.rows_of(x) >= 0)
    shown = "; ".join(show_point(point, evaluator.names, 6) for point in inputs[:_SHOWN])
    more = f"; and {len(failures) - _SHOWN} more" if failures[_SHOWN:] else ""
    message = (
        f"{len(failures)} of {evaluator.evaluations} runs failed, at {shown}{more}. A fit to the "
        "others stands in for them, and the interval is widened by its likely error. "
    )
    if region is not None:
        message += (
            f"The failures gather in one region{f' ({region})' if region else ''}, so the answer "
            "is an extrapolation: it holds only if f carries on smoothly there. "
        )
    if evaluator.is_event:
        message += "If a failed run means that the event happened, let f say so. "
    return f"{message}The first failure: {failures[0].reason.rstrip('.')}.", {
        "failed": len(failures),
        "failed_inputs": inputs,
        "failed_reasons": [failure.reason for failure in failures],
        "failures_gather": region is not None,
    }


def gathering(
    x: np.ndarray, names: tuple[str, ...], u: np.ndarray, output: np.ndarray, failed: np.ndarray
) -> str | None:
    """None if they are scattered; otherwise the ranges of the inputs that mark them out, if any.

    x is in the user's coordinates, and u holds its ranks, from 0 to 1.
    """
    count = np.count_nonzero(failed)
    if count < 2:
        return None
    rankings = [*x.T, output, np.abs(u - 0.5).max(axis=1)]
    chances = [_window_chance(ranking, failed) for ranking in rankings]
    for centre in np.flatnonzero(failed)[:_CENTRES]:
        others = np.arange(len(u)) != centre
        distances = np.square(u[others] - u[centre]).sum(axis=1)
        chances.append(_window_chance(distances, failed[others]))
    # A slanting boundary shows as a shift of the failed runs' mean.
    scores = ndtri(u)
    chances.append(chdtrc(u.shape[1], count * np.square(scores[failed].mean(axis=0)).sum()))
    if min(chances) >= _FALSE_ALARM / len(chances):
        return None
    ranges = []
    for name, column, chance in zip(names, x.T, chances, strict=False):
        low, high = column[failed].min(), column[failed].max()
        if chance < _FALSE_ALARM and np.mean((low <= column) & (column <= high)) < 0.5:
            ranges.append(f"{name} from {low:.4g} to {high:.4g}")
    return " and ".join(ranges)


def _window_chance(ranking: np.ndarray, failed: np.ndarray) -> float:
    """A bound on the chance of so short a window with all the failures, or with half of them."""
    ordered, marked = np.sort(ranking), np.sort(ranking[failed])
    first, last = np.searchsorted(ordered, marked), np.searchsorted(ordered, marked, side="right")
    count, chance = len(marked), 1.0
    for inside in {count, (count + 1) // 2} - {1}:
        width = (last[inside - 1 :] - first[: count - inside + 1]).min() / len(ranking)
        chance = min(chance, 2 * count * bdtrc(inside - 2, count - 1, width))
    return chance
