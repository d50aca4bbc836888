"""Adaptive importance sampling from a defensive mixture of flows, with control variates.

The proposal q mixes flows q_k that follow g, wider copies of them, and the domain's own measure.
Each round draws from q, and refits it to all points, weighted as in AMIS by the mean proposal.

The estimate takes fresh points. With s_k the normal scores within flow k, each control
h = H(s_k) q_k/q has a known mean: 1 for H = 1, and 0 for other orthogonal polynomials. So

    ∫ g = β · E[h] + E[g/q − β · h].

Each replicate takes β from a least-squares fit to the others, which keeps it unbiased. That fit
also imputes failed runs, and the error bar grows by the flows' misfit where such runs gather.

J.-M. Cornuet, J.-M. Marin, A. Mira and C. P. Robert, Scand. J. Statist. 39 (2012) 798-812: AMIS.
A. Owen and Y. Zhou, J. Amer. Statist. Assoc. 95 (2000) 135-143: defensive mixtures, controls.
B. M. Hill, Ann. Statist. 3 (1975) 1163-1174: the tail index.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.special import logsumexp

from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.polynomials import orthonormal
from mcls.domain.measures import Gamma, Normal
from mcls.methods.design import Estimate, mean_of_replicates
from mcls.methods.peaks.flows import FAR, LIGHTEST, Flow, Weighted, divergence, fitted, weight_cap
from mcls.methods.peaks.mode_search import Peak
from mcls.methods.peaks.target import Target
from mcls.sampling.points import normal_points
from mcls.surrogates.interface import one_thread

# The defensive copies get this share, and are wider and heavier-tailed, to bound the weights.
_DEFENSIVE_SHARE, _WIDER, _HEAVIER, _LEAST_TAIL = 0.15, 1.2, 1.3, 1 / 8
_EVEN_SHARE = 0.15  # dealt equally to the flows, in case one is underrated
_FIRST_TAIL = 0.02  # nearly normal
# These bound the time of a round: the flows share about this many steps on this many points.
_MOST_FLOWS, _SHARED_STEPS, _MOST_ROWS, _MOST_STEPS = 16, 12, 2000, 15
# By the relative variance of new weights: below the first, more rounds do not pay; above the
# second, the mixture grows unless it is falling this fast; above the third, it gets more rounds.
_EXCELLENT, _POOR, _BAD, _FAST = 1e-3, 0.25, 2.0, 0.3
# A flow is extended along a ridge in this many fits, each where log g is at most this far above it.
_EXTENSIONS, _NEAR = 3, 3.0
_OVERLAP = 0.01  # two flows that share this much of the smaller one's mass are one peak
_RARER_SIGN = 0.03  # g changes sign if each sign has this share of the points
REPLICATES = 8
_POINTS_PER_CONTROL, _MOST_CONTROLS, _HIGHEST_DEGREE = 7, 400, 12  # against overfitting, for time
_RADIAL_DEGREE = 4  # polynomials in |s|² are few in any dimension, and follow the tails
# A higher degree must remove this much of the variance: Sobol' points do part of its work already.
_WORTHWHILE = 0.75
# The ridge keeps a flow with few points in check. Further solves undo it for the others, so that an
# exact fit stays exact.
_RIDGE, _SOLVES = 0.1, 3
_SOBOL_GAIN = 10  # the most that the error bar credits them with, in variance
# Between these indices, a tail of residuals goes from having a variance to hardly having a mean.
_TAIL_INDICES, _KEPT = (0.4, 0.9), 200
# A run whose neighbours all failed too errs by this many misfits, and twice that in a hole that
# holds this share of the points.
_NEIGHBOURS, _EXTRAPOLATION, _WIDE_HOLE = 6, 10, 0.06


@dataclass(frozen=True)
class Mixture:
    """The first `fitted` flows follow g, and the others are defensive."""

    flows: list[Flow]
    shares: np.ndarray
    fitted: int

    @classmethod
    def defensive(cls, flows: list[Flow], masses: np.ndarray, background: float) -> "Mixture":
        """`background` is the share of the points for the domain's own measure, next to 1."""
        d = len(flows[0].centre)
        copies = [
            replace(flow, width=_WIDER).changed(tail=max(_HEAVIER * flow["tail"][0], _LEAST_TAIL))
            for flow in flows
        ]
        whole = Flow.around(np.zeros(d), np.eye(d), LIGHTEST)
        own = (1 - _EVEN_SHARE) * masses / masses.sum() + _EVEN_SHARE / len(flows)
        shares = np.concatenate(
            [(1 - _DEFENSIVE_SHARE) * own, _DEFENSIVE_SHARE * own, [background]]
        )
        return cls([*flows, *copies, whole], shares / shares.sum(), len(flows))

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Points, their flows and their scores. Each flow takes a run of one Sobol' set."""
        normal = normal_points(count, len(self.flows[0].centre), rng)
        ends = (count * np.cumsum(self.shares[:-1]) + rng.random()).astype(int)
        runs = zip(self.flows, np.split(normal, ends), strict=True)
        y = np.vstack([flow.sample(run) for flow, run in runs if len(run)])
        return y, np.searchsorted(ends, np.arange(count), side="right"), normal

    def log_densities(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the mixture, and of each flow in a row of its own."""
        logs = np.array([flow.log_density(y) for flow in self.flows])
        total = np.logaddexp.reduce(logs + np.log(self.shares)[:, None])
        # Only a point that overflowed has no density, and g is 0 there.
        return np.where(np.isfinite(total), total, 0.0), logs


class _Rounds:
    """The points of all rounds, weighted as if they came from the mean of the rounds' mixtures."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._mixtures: list[Mixture] = []
        self._y, self._logs = np.empty((0, target.d)), np.empty((0, target.outputs))
        self._log_sum = np.empty(0)
        self.log_sizes, self.changes_sign = np.zeros(target.outputs), False

    def add(self, mixture: Mixture, y: np.ndarray) -> Weighted:
        """All points so far. Every output gets the same mass, and the weights average 1."""
        signs, logs = self._target(y)
        has_run = ~np.isnan(logs).any(axis=1)
        y, logs = y[has_run], logs[has_run]
        self._mixtures.append(mixture)
        at_old = np.logaddexp(self._log_sum, mixture.log_densities(self._y)[0])
        at_new = np.logaddexp.reduce([past.log_densities(y)[0] for past in self._mixtures])
        self._log_sum = np.concatenate([at_old, at_new])
        self._y, self._logs = np.vstack([self._y, y]), np.vstack([self._logs, logs])

        log_q = self._log_sum - math.log(len(self._mixtures))
        log_totals = logsumexp(self._logs - log_q[:, None], axis=0)
        is_seen = np.isfinite(log_totals)
        self.log_sizes = np.where(is_seen, log_totals - math.log(len(log_q)), 0.0)
        rarer = np.minimum((signs > 0).mean(axis=0), (signs < 0).mean(axis=0))
        self.changes_sign = bool((rarer[is_seen] > _RARER_SIGN).all())
        weights = np.exp(self._logs - self.log_sizes - log_q[:, None]).sum(axis=1)
        return Weighted(self._y, log_q, weights / max(is_seen.sum(), 1))


def adapt(
    target: Target,
    peaks: list[Peak],
    background: float,
    batch: int,
    usual: int,
    most: int,
    rng: np.random.Generator,
) -> tuple[Mixture, np.ndarray, bool]:
    """The mixture, each output's rough log ∫|g|, and whether the flows overlap as on one ridge."""
    flows = [Flow.around(peak.centre, peak.frame, _FIRST_TAIL) for peak in peaks]
    mixture = Mixture.defensive(flows, np.ones(len(flows)), background)
    rounds = _Rounds(target)
    parts, misfit, is_normal = np.ones((1, 1)), math.inf, True
    single = flows[int(np.argmax([peak.log_mass for peak in peaks]))]
    for done in range(1, most + 1):
        points = rounds.add(mixture, mixture.draw(batch, rng)[0])
        if not points.weights.any():
            continue
        parts = np.array([points.over_q(flow.log_density(points.y)) for flow in flows])
        excess = points.weights - _masses(parts, points.weights) @ parts
        earlier_misfit, misfit = misfit, np.mean(excess[-batch:] ** 2)
        is_last = done == most or (done >= usual and misfit < _BAD) or misfit < _EXCELLENT
        # Where g changes sign, |g| has creases that no flow should follow. Under a normal envelope
        # g/q stays smooth, for the final stage's polynomials to fit.
        is_normal = is_normal and rounds.changes_sign and (done == 1 or misfit < _BAD)
        is_stuck = done >= 3 and misfit > max(_POOR, _FAST * earlier_misfit) and not is_normal
        has_room = len(flows) < min(_MOST_FLOWS, len(excess) / (20 * target.d + 100))
        if is_stuck and has_room and not is_last:
            worst = excess.argmax()
            flows.append(_flow_at(worst, points, flows[parts[:, worst].argmax()]))
        with one_thread():
            flows, parts = _refitted(flows, points, is_normal)
            # Flows that lie along one ridge miss its ends, which a single flow may extrapolate.
            if len(flows) > 1 and _is_one_piece(parts):
                single = _extended(single, points)
                whole = points.over_q(single.log_height(points.y))
                if divergence(points.weights, whole) < divergence(points.weights, parts.sum(0)):
                    flows, parts = [single], whole[None]
        mixture = Mixture.defensive(flows, parts.mean(axis=1), background)
        if is_last:
            break
    return mixture, rounds.log_sizes, _is_one_piece(parts)


def _refitted(
    flows: list[Flow], points: Weighted, is_normal: bool
) -> tuple[list[Flow], np.ndarray]:
    """Each flow in turn, fitted to what the others leave, and its part of the weights."""
    y, _, weights = points
    parts, refitted = np.array([points.over_q(flow.log_density(y)) for flow in flows]), []
    masses = _masses(parts, np.minimum(weights, weight_cap(weights)))
    parts *= masses[:, None]
    for index, flow in enumerate(flows):
        flow = flow.changed(height=flow["height"] + math.log(masses[index]) - flow.log_mass)
        rest = np.delete(parts, index, axis=0).sum(axis=0)
        rows = np.flatnonzero((parts[index] > 1e-3 * rest) | (weights > 2 * rest))[-_MOST_ROWS:]
        if len(rows) > 2 * y.shape[1] + 2:
            steps = round(_SHARED_STEPS / len(flows) * _MOST_ROWS / max(len(rows), 500))
            own = points.at(rows)
            flow = fitted(flow, own, rest[rows], min(max(steps, 2), _MOST_STEPS), is_normal)
        refitted.append(flow)
        parts[index] = points.over_q(flow.log_height(y))
    return refitted, parts


def _extended(flow: Flow, points: Weighted) -> Flow:
    """Fitted only where it is near g already, since the fit stalls on points that it misses by far.

    That part of a ridge grows with each fit.
    """
    points = points.at(points.weights > 0)
    for _ in range(_EXTENSIONS):
        heights = flow.log_height(points.y)
        log_ratios = heights - points.log_q - np.log(points.weights)
        core = log_ratios[heights > flow["height"] - _NEAR]
        if len(core) <= 2 * points.y.shape[1] + 2:
            break
        offset = np.median(core)
        near = points.at(np.flatnonzero(log_ratios > offset - _NEAR)[-_MOST_ROWS // 2 :])
        flow = flow.changed(height=flow["height"] - offset)
        flow = fitted(flow, near, np.zeros(len(near.y)), _SHARED_STEPS // 2, is_normal=False)
    return flow


def _masses(parts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The multiples of the densities whose sum fits g best, by expectation-maximisation."""
    masses, totals = np.full(len(parts), 1 / len(parts)), parts.sum(axis=1) + 1e-3
    for _ in range(20):
        masses = masses * (parts @ (weights / (masses @ parts))) / totals + 1e-100
    return masses


def _flow_at(row: int, points: Weighted, parent: Flow) -> Flow:
    """A flow with the spread of the weighty points that lie around this one."""
    y, _, weights = points
    weighty = y[weights >= min(0.1, np.median(weights))]
    offsets = np.clip((weighty - y[row]) / parent.scales, -1e50, 1e50)
    distances = ((offsets @ parent.whitening.T) ** 2).sum(axis=1)
    near = offsets[np.argsort(distances)[: 10 * len(y.T) + 20]]
    spread = np.linalg.inv(parent.whitening)
    variances, axes = np.linalg.eigh(near.T @ near / len(near) + 0.01 * spread @ spread.T)
    frame = parent.scales[:, None] * axes * np.sqrt(np.maximum(variances, 1e-14 * variances.max()))
    return Flow.around(y[row] + parent.scales * near.mean(axis=0) / 2, frame, _FIRST_TAIL)


def _is_one_piece(parts: np.ndarray) -> bool:
    parts = parts[parts.sum(axis=1) >= 1e-4 * parts.sum()]
    shared = np.array([np.minimum(part, parts).sum(axis=1) for part in parts])
    return connected_components(shared > _OVERLAP * shared.diagonal(), directed=False)[0] == 1


class _Batch(NamedTuple):
    ratios: np.ndarray  # g/q, one column per output
    controls: np.ndarray
    is_unresolved: np.ndarray
    failed: np.ndarray
    depths: np.ndarray


class _Totals(NamedTuple):
    value: np.ndarray
    squares: np.ndarray  # of the residuals
    size: np.ndarray  # the sum of |g/q|
    unresolved: np.ndarray  # the part of that sum from where z has run out of digits
    failed: np.ndarray  # their number
    depth: np.ndarray


class FinalStage:
    """Replicates of `size` points, and more when asked. The unit is exp(`log_sizes`)."""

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
        self._rows, self.sizes = list[_Totals](), list[int]()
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
        values = np.array([row.value for row in self._rows])
        estimate = mean_of_replicates(values, np.array(self.sizes))
        squares = self._largest[0] ** 2 + totals.squares / _SOBOL_GAIN
        unseen = (squares + self._beyond_the_sample**2) / count**2
        # An imputed run adds nothing to the spread, and extrapolations may all err one way.
        stderr = np.sqrt(estimate.stderr**2 + unseen) / max(1 - totals.failed / count, 1 / count)
        hole = totals.depth / count
        stderr += _EXTRAPOLATION * self._misfit * hole * (1 + hole / _WIDE_HOLE)
        stderr += totals.unresolved / count
        return replace(estimate, stderr=stderr, magnitude=totals.size / count)

    @property
    def doubtful_share(self) -> float:
        """What one point has added, or unseen ones may add, relative to the integral of |g|."""
        doubtful = np.maximum(abs(self._largest[0]), self._beyond_the_sample)
        return float((doubtful / (self._totals.size + 1e-300)).max())

    @property
    def unresolved_share(self) -> float:
        """Of the integral of |g|, the part where z has run out of digits."""
        return float((self._totals.unresolved / (self._totals.size + 1e-300)).max())

    @property
    def _beyond_the_sample(self) -> np.ndarray:
        """The sum of the largest residuals, as far as Hill's index says that their tail goes on."""
        tail = self._largest[: int(sum(self.sizes) ** 0.5 / 2) + 2]
        logs = np.log(abs(tail) + 1e-300)
        index = (logs[:-1] - logs[-1]).mean(axis=0)
        return np.interp(index, _TAIL_INDICES, (0, 1)) * abs(tail.sum(axis=0))

    def _samples(self, replicates: int, size: int) -> list[_Batch]:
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
        # By degree, so that a lower one is a leading block.
        polynomials = np.zeros((_RADIAL_DEGREE + basis.size - 1, mixture.fitted, len(y)))
        for index, flow in enumerate(mixture.flows[: mixture.fitted]):
            rows = parts[index] > 1e-14
            scores = own_scores[rows]
            scores[~is_own[index, rows]] = flow.scores(y[rows & ~is_own[index]])
            radial = orthonormal(Gamma(y.shape[1] / 2), (scores**2).sum(axis=1) / 2, _RADIAL_DEGREE)
            polynomials[:, index, rows] = np.vstack([radial[1:], basis(scores)[1:]])
        polynomials *= parts[: mixture.fitted]
        controls = np.vstack([parts, *polynomials])
        failed = np.isnan(ratios).any(axis=1)
        ratios[failed], controls[:, failed] = 0, 0  # no residual, so the fit imputes it
        is_unresolved = self._target.unresolved(y).any(axis=1)
        whole = ratios, controls.T, is_unresolved, failed, _depths(y, failed, mixture.flows[0])
        return list(map(_Batch, *(np.split(field, replicates) for field in whole)))

    def _cross_fit(self, samples: list[_Batch]) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients without each sample in turn, and their mean, at the best degree."""
        grams = np.array([sample.controls.T @ sample.controls for sample in samples])
        moments = np.array([sample.controls.T @ sample.ratios for sample in samples])
        grams, moments = grams.sum(axis=0) - grams, moments.sum(axis=0) - moments
        mixture, best, least = self._mixture, np.zeros(moments.shape), np.array(np.inf)
        degrees = sorted({self._degree * third // 3 for third in range(4)})
        per_flow = [_RADIAL_DEGREE + basis_size(self._target.d, degree) - 1 for degree in degrees]
        for count in len(mixture.flows) + mixture.fitted * np.array([0, *per_flow]):
            system = grams[:, :count, :count] + _RIDGE * np.eye(count)
            coefficients = np.zeros(moments.shape)
            for _ in range(_SOLVES):
                left = (moments - grams @ coefficients)[:, :count]
                coefficients[:, :count] += np.linalg.solve(system, left)
            pairs = zip(samples, coefficients, strict=True)
            errors = sum(((s.ratios - s.controls @ c) ** 2).sum(axis=0) for s, c in pairs)
            if count == len(mixture.flows):
                self._misfit = np.sqrt(errors / (REPLICATES * len(samples[0].ratios)))
            is_better = errors < _WORTHWHILE * least
            best = np.where(is_better, coefficients, best)
            least = np.where(is_better, errors, least)
        return best, best.mean(axis=0)

    def _record(self, sample: _Batch, coefficients: np.ndarray) -> None:
        residuals = sample.ratios - sample.controls @ coefficients
        value = coefficients[: len(self._mixture.flows)].sum(axis=0) + residuals.mean(axis=0)
        squares, sizes = (residuals**2).sum(axis=0), np.abs(sample.ratios)
        doubts = sample.is_unresolved @ sizes, sample.failed.sum(), sample.depths.sum()
        self._rows.append(_Totals(value, squares, sizes.sum(axis=0), *doubts))
        joined = np.vstack([self._largest, residuals])
        self._largest = np.take_along_axis(joined, np.argsort(-abs(joined), axis=0)[:_KEPT], axis=0)
        self.sizes.append(len(residuals))
        self._totals = _Totals(*(np.sum(field, axis=0) for field in zip(*self._rows, strict=True)))


def _depths(y: np.ndarray, failed: np.ndarray, flow: Flow) -> np.ndarray:
    """From 0 to 1, how deep each run lies among failed ones. One failed neighbour is chance."""
    depths = np.zeros(len(y))
    if failed.any():
        t = np.clip((y - flow.centre) / flow.scales, -1e50, 1e50) @ flow.whitening.T
        near = KDTree(t).query(t[failed], min(_NEIGHBOURS + 1, len(y)))[1][:, 1:]
        depths[failed] = np.maximum(failed[near].sum(axis=1) - 1, 0) / (_NEIGHBOURS - 1)
    return depths
