"""Values for the failed runs, from a fit to the finished ones, and how far off they may be.

Failures tend to lie together, where a fit extrapolates and its usual residuals flatter it. So each
fit is first tried without the finished runs that are nearest to the failed ones. Its errors there,
and how much its stand-ins move once those runs are added, measure an extrapolation of that kind.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.least_squares import fit
from mcls.approximation.surrogate import Surrogate
from mcls.domain import Domain
from mcls.methods.auto.estimation import from_points_in_any_order
from mcls.methods.design import safe_scale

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
FEWEST_FINISHED = 3


class StandIns(NamedTuple):
    values: np.ndarray
    errors: np.ndarray


def stand_ins(z: np.ndarray, values: np.ndarray, failed: np.ndarray, domain: Domain) -> StandIns:
    """For the rows of z that have `failed`. Each output gets the fit that suits it best."""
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
    return StandIns(guess * scale, error * scale)


def _best(guesses: np.ndarray, errors: np.ndarray) -> StandIns:
    """From (fits, runs, outputs). The winner may be lucky, so its rivals' dissent counts too."""
    scores = np.nan_to_num(errors.mean(axis=1, keepdims=True), nan=np.inf)
    winner = scores.argmin(axis=0, keepdims=True)
    guess, error = (np.take_along_axis(array, winner, 0)[0] for array in (guesses, errors))
    is_rival = scores <= _RIVAL * scores.min(axis=0)
    dissent = np.where(is_rival, np.abs(guesses - guess), 0).max(axis=0)
    return StandIns(guess, np.maximum(error, dissent / 2))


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
