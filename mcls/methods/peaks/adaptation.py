"""Fit a mixture of flows to g, in rounds of sampling from it and refitting to all points so far."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp

from mcls.methods.auto.threads import one_thread
from mcls.methods.peaks.fitting import Weighted, divergence, fitted, weight_cap
from mcls.methods.peaks.flow import Flow
from mcls.methods.peaks.mixture import Mixture
from mcls.methods.peaks.search.climb import Peak
from mcls.methods.peaks.target import Target

_FIRST_TAIL = 0.02
# These bound the time of a round: the flows share about this many steps on this many points.
_MOST_FLOWS, _SHARED_STEPS, _MOST_ROWS, _MOST_STEPS = 16, 12, 2000, 15
# By the relative variance of the weights at new points: below the first, more rounds are not worth
# their points; above the second, the mixture grows; above the third, it gets more rounds.
_EXCELLENT, _POOR, _BAD = 1e-3, 0.25, 2.0
# A flow is extended along a ridge in this many fits, each where log g is at most this far above it.
_EXTENSIONS, _NEAR = 3, 3.0
# Two flows belong to one peak if they share this much of the smaller one's mass.
_OVERLAP = 0.01
# g changes sign if each sign has this share of the points.
_RARER_SIGN = 0.03


class Adapted(NamedTuple):
    mixture: Mixture
    log_sizes: np.ndarray  # for each output, the logarithm of a rough integral of |g|
    is_one_piece: bool  # whether the flows overlap, as along one ridge


class _Rounds:
    """The points of all rounds, weighted as if they came from the mean of the rounds' mixtures."""

    def __init__(self, target: Target, batch: int, rng: np.random.Generator) -> None:
        self._target, self._batch, self._rng = target, batch, rng
        self._mixtures: list[Mixture] = []
        self._y, self._logs = np.empty((0, target.d)), np.empty((0, target.outputs))
        self._log_sum = np.empty(0)
        self.log_sizes, self.changes_sign = np.zeros(target.outputs), False

    def add(self, mixture: Mixture) -> Weighted:
        """All points so far. Every output gets the same mass, and the weights average 1."""
        y = mixture.draw(self._batch, self._rng).y
        signs, logs = self._target(y)
        has_run = ~np.isnan(logs).any(axis=1)
        self._mixtures.append(mixture)
        at_old = np.logaddexp(self._log_sum, mixture.log_densities(self._y)[0])
        at_new = np.logaddexp.reduce([past.log_densities(y[has_run])[0] for past in self._mixtures])
        self._log_sum = np.concatenate([at_old, at_new])
        self._y, self._logs = (
            np.vstack([self._y, y[has_run]]),
            np.vstack([self._logs, logs[has_run]]),
        )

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
) -> Adapted:
    """Takes the `usual` number of batches, fewer for an excellent fit, and `most` for a bad one."""
    flows = [Flow.around(peak.centre, peak.frame, _FIRST_TAIL) for peak in peaks]
    mixture = Mixture.guarding(flows, np.ones(len(flows)), background)
    rounds = _Rounds(target, batch, rng)
    parts, misfit, is_normal = np.ones((1, 1)), math.inf, True
    single = flows[int(np.argmax([peak.log_mass for peak in peaks]))]
    for done in range(1, most + 1):
        points = rounds.add(mixture)
        if not points.weights.any():
            continue
        parts = np.array([points.over_q(flow.log_density(points.y)) for flow in flows])
        excess = points.weights - _masses(parts, points.weights) @ parts
        earlier_misfit, misfit = misfit, np.mean(excess[-batch:] ** 2)
        is_last = done == most or (done >= usual and misfit < _BAD) or misfit < _EXCELLENT
        # Where g changes sign, |g| has creases that no flow should follow. Under a normal envelope
        # g/q stays smooth, for the final stage's polynomials to fit.
        is_normal = is_normal and rounds.changes_sign and (done == 1 or misfit < _BAD)
        is_stuck = done >= 3 and misfit > max(_POOR, 0.3 * earlier_misfit) and not is_normal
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
        mixture = Mixture.guarding(flows, parts.mean(axis=1), background)
        if is_last:
            break
    return Adapted(mixture, rounds.log_sizes, _is_one_piece(parts))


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
    offsets = np.clip(
        (y[weights >= min(0.1, np.median(weights))] - y[row]) / parent.scales, -1e50, 1e50
    )
    distances = ((offsets @ parent.whitening.T) ** 2).sum(axis=1)
    near, spread = (
        offsets[np.argsort(distances)[: 10 * len(y.T) + 20]],
        np.linalg.inv(parent.whitening),
    )
    variances, axes = np.linalg.eigh(near.T @ near / len(near) + 0.01 * spread @ spread.T)
    frame = parent.scales[:, None] * axes * np.sqrt(np.maximum(variances, 1e-14 * variances.max()))
    return Flow.around(y[row] + parent.scales * near.mean(axis=0) / 2, frame, _FIRST_TAIL)


def _is_one_piece(parts: np.ndarray) -> bool:
    parts = parts[parts.sum(axis=1) >= 1e-4 * parts.sum()]
    shared = np.array([np.minimum(part, parts).sum(axis=1) for part in parts])
    return connected_components(shared > _OVERLAP * shared.diagonal(), directed=False)[0] == 1
