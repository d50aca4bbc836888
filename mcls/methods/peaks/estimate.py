"""The integral of g, from points that had no part in fitting the mixture.

With q the mixture, q_k its flows and s_k the normal scores within flow k, each function
H(s_k) q_k/q has a known mean under q: 1 for H = 1, and 0 for other orthogonal polynomials. Their
least-squares fit to g/q is subtracted. Each replicate uses the fit to the others, which keeps the
estimate unbiased.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.polynomials import orthonormal
from mcls.domain.measures import Gamma, Normal
from mcls.methods.auto.threads import one_thread
from mcls.methods.design import Estimate
from mcls.methods.peaks.flow import FAR
from mcls.methods.peaks.mixture import Mixture
from mcls.methods.peaks.target import Target
from mcls.methods.replicates import mean_of_replicates

REPLICATES = 8
_POINTS_PER_CONTROL, _MOST_CONTROLS, _HIGHEST_DEGREE = 7, 400, 12
# A higher degree must remove this much of the variance: Sobol' points do part of its work already.
_WORTHWHILE = 0.75
_RIDGE = 0.1
# Polynomials in |s|² alone are few in any dimension, and follow the shape of the tails.
_RADIAL_DEGREE = 4
# Between these indices, a tail of residuals goes from having a variance to hardly having a mean.
_TAIL_INDICES, _KEPT = (0.4, 0.9), 200


@dataclass(frozen=True)
class _Sample:
    ratios: np.ndarray  # g/q, one column per output; 0 for a failed run
    controls: np.ndarray  # one row per function; 0 for a failed run
    is_unresolved: np.ndarray


class _Totals(NamedTuple):
    """Of one replicate, with one entry per output."""

    value: np.ndarray
    squares: np.ndarray  # of the residuals
    size: np.ndarray  # the sum of |g/q|
    unresolved: np.ndarray  # the part of that sum from where z has run out of digits


class FinalStage:
    """Evaluates `REPLICATES` replicates of `size` points at once, and more when asked.

    Its estimate is in units of exp(`log_sizes`).
    """

    def __init__(
        self,
        target: Target,
        mixture: Mixture,
        log_sizes: np.ndarray,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        self._target, self._mixture, self._log_sizes, self._rng = target, mixture, log_sizes, rng
        allowed = min(REPLICATES * size // _POINTS_PER_CONTROL, _MOST_CONTROLS) // mixture.fitted
        degrees = [n for n in range(_HIGHEST_DEGREE + 1) if basis_size(target.d, n) <= allowed]
        self._degree = max(degrees, default=0)
        self._rows: list[_Totals] = []
        self.sizes: list[int] = []
        self._largest = np.zeros((0, target.outputs))  # residuals, in falling order of size
        samples = self._samples(REPLICATES, size)
        with one_thread():
            held_out, self._coefficients = self._cross_fit(samples)
        for sample, coefficients in zip(samples, held_out, strict=True):
            self._record(sample, coefficients)

    def extend(self, size: int) -> None:
        self._record(self._samples(1, size)[0], self._coefficients)

    @property
    def estimate(self) -> Estimate:
        """The error bar allows for a residual that lives in the tails, where few points fall."""
        totals, count = self._totals, sum(self.sizes)
        estimate = mean_of_replicates(totals.value, np.array(self.sizes))
        squares = self._largest[0] ** 2 + totals.squares.sum(axis=0) / 10
        unseen = (squares + self._beyond_the_sample**2) / count**2
        stderr = np.sqrt(estimate.stderr**2 + unseen) + totals.unresolved.sum(axis=0) / count
        return replace(estimate, stderr=stderr, magnitude=totals.size.sum(axis=0) / count)

    @property
    def doubtful_share(self) -> float:
        """What one point has added, or unseen ones may add, relative to the integral of |g|."""
        doubtful = np.maximum(abs(self._largest[0]), self._beyond_the_sample)
        return float((doubtful / (self._totals.size.sum(axis=0) + 1e-300)).max())

    @property
    def unresolved_share(self) -> float:
        """Of the integral of |g|, the part where z has run out of digits."""
        totals = self._totals
        return float((totals.unresolved.sum(axis=0) / (totals.size.sum(axis=0) + 1e-300)).max())

    @property
    def _beyond_the_sample(self) -> np.ndarray:
        """The sum of the largest residuals, as far as Hill's index says that their tail goes on."""
        tail = self._largest[: int(sum(self.sizes) ** 0.5 / 2) + 2]
        logs = np.log(abs(tail) + 1e-300)
        index = (logs[:-1] - logs[-1]).mean(axis=0)
        return np.interp(index, _TAIL_INDICES, (0, 1)) * abs(tail.sum(axis=0))

    @property
    def _totals(self) -> _Totals:
        """With one row per replicate."""
        return _Totals(*map(np.array, zip(*self._rows, strict=True)))

    def _samples(self, replicates: int, size: int) -> list[_Sample]:
        mixture = self._mixture
        draws = [mixture.draw(size, self._rng) for _ in range(replicates)]
        y, owners, own_scores = map(np.concatenate, zip(*draws, strict=True))
        signs, logs = self._target(y)
        log_q, log_parts = mixture.log_densities(y)
        ratios = signs * np.exp(np.minimum(logs - self._log_sizes - log_q[:, None], 300))
        # A lost point counts as lying where only its own flow reaches, or the means would be wrong.
        is_lost, is_own = y[:, 0] == FAR, owners == np.arange(len(mixture.flows))[:, None]
        parts = np.where(is_lost, is_own / mixture.shares[:, None], np.exp(log_parts - log_q))
        basis = total_degree_basis((Normal(),) * y.shape[1], self._degree)
        # Degree by degree, so that a lower degree is a leading block.
        polynomials = np.zeros((_RADIAL_DEGREE + basis.size - 1, mixture.fitted, len(y)))
        for index, flow in enumerate(mixture.flows[: mixture.fitted]):
            rows = parts[index] > 1e-14
            scores = own_scores[rows]
            scores[~is_own[index, rows]] = flow.scores(y[rows & ~is_own[index]])
            radial = orthonormal(Gamma(y.shape[1] / 2), (scores**2).sum(axis=1) / 2, _RADIAL_DEGREE)
            polynomials[:, index, rows] = (
                np.vstack([radial[1:], basis(scores)[1:]]) * parts[index, rows]
            )
        controls = np.vstack([parts, polynomials.reshape(-1, len(y))])
        has_failed = np.isnan(ratios).any(axis=1)
        ratios[has_failed], controls[:, has_failed] = 0, 0
        pieces = np.split(ratios, replicates), np.split(controls, replicates, axis=1)
        is_unresolved = self._target.unresolved(y).any(axis=1)
        return list(map(_Sample, *pieces, np.split(is_unresolved, replicates)))

    def _cross_fit(self, samples: list[_Sample]) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients without each sample in turn, and their mean, at the best degree."""
        grams = np.array([sample.controls @ sample.controls.T for sample in samples])
        moments = np.array([sample.controls @ sample.ratios for sample in samples])
        grams, moments = grams.sum(axis=0) - grams, moments.sum(axis=0) - moments
        mixture, best, least = self._mixture, np.zeros(moments.shape), np.array(np.inf)
        degrees = sorted({self._degree * third // 3 for third in range(4)})
        per_flow = [_RADIAL_DEGREE + basis_size(self._target.d, degree) - 1 for degree in degrees]
        for count in len(mixture.flows) + mixture.fitted * np.array([0, *per_flow]):
            system = grams[:, :count, :count] + _RIDGE * np.eye(count)
            coefficients = np.zeros(moments.shape)
            # The ridge keeps a flow that few points came from in check. Two refinements undo it
            # for the others, so that an exact fit stays exact.
            for _ in range(3):
                left = (moments - grams @ coefficients)[:, :count]
                coefficients[:, :count] += np.linalg.solve(system, left)
            pairs = zip(samples, coefficients, strict=True)
            errors = sum(((s.ratios - s.controls.T @ c) ** 2).sum(axis=0) for s, c in pairs)
            is_better = errors < _WORTHWHILE * least
            best = np.where(is_better, coefficients, best)
            least = np.where(is_better, errors, least)
        return best, best.mean(axis=0)

    def _record(self, sample: _Sample, coefficients: np.ndarray) -> None:
        residuals = sample.ratios - sample.controls.T @ coefficients
        value = coefficients[: len(self._mixture.flows)].sum(axis=0) + residuals.mean(axis=0)
        squares, sizes = (residuals**2).sum(axis=0), np.abs(sample.ratios)
        self._rows.append(_Totals(value, squares, sizes.sum(axis=0), sample.is_unresolved @ sizes))
        joined = np.vstack([self._largest, residuals])
        self._largest = np.take_along_axis(joined, np.argsort(-abs(joined), axis=0)[:_KEPT], axis=0)
        self.sizes.append(len(residuals))
