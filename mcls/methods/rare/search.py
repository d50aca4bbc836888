"""Learn where the margin changes sign, in rounds of evaluating f and refitting the network.

Part of each round explores the whole ball in which a failure region could matter, whatever the
network says. That finds the regions to which no slope near the origin points.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtri, ndtr, ndtri

from mcls.methods.auto.threads import one_thread
from mcls.methods.rare.network import Network
from mcls.methods.rare.proposal import Proposal
from mcls.methods.rare.regions import boundary_points, cover_failures
from mcls.sampling.scores import normal_points

ROUNDS = 7
# The ball leaves out this share of the probability. Models often break further out.
_LEFT_OUT = 3e-3
_LEAST_PROBABILITY = 1e-13
_TRAINING_STEPS = 120
# One round tries each input alone, if that takes less than this share of it.
_AXES_SHARE = 0.75
_STARTS, _CANDIDATES = 300, 2048
# The proposal is thin where a point's weight is this many times the probability.
_THIN = 200
# The search has settled when two rounds agree on the probability within this factor.
_AGREEMENT = 1.5


class Margin:
    """The margin as a function of normal scores. It keeps the runs that gave a value."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], d: int) -> None:
        self._function, self.evaluations = function, 0
        self.u, self.values = np.empty((0, d)), np.empty(0)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        values = self._function(u)
        has_run = ~np.isnan(values)
        self.u = np.vstack([self.u, u[has_run]])
        self.values = np.concatenate([self.values, values[has_run]])
        self.evaluations += len(u)
        return values

    @property
    def failures(self) -> np.ndarray:
        return self.u[self.values < 0]


@dataclass(frozen=True)
class Findings:
    network: Network
    proposal: Proposal
    nearest: np.ndarray  # the network's most likely failing point
    doubt: float  # the network's error near the boundary, in its own units
    oversight: float  # the share of the latest failures that it had taken for safe
    has_settled: bool


def search(margin: Margin, batch: int, most: int, rng: np.random.Generator) -> Findings:
    """Spend `ROUNDS` batches, and up to `most` evaluations if the findings still change."""
    d = margin.u.shape[1]
    network = Network(d, rng)
    margin(normal_points(batch, d, rng))
    # A first guess, which sends no point far out unless the failures seem to lie there.
    probability = max(len(margin.failures), 0.1) / batch
    margin(_spread(normal_points(batch, d, rng), probability))
    far_failures, doubt, oversight, rounds = margin.failures, math.inf, 1.0, 2
    while True:
        anywhere = _spread(rng.standard_normal((_CANDIDATES, d)), probability)
        some_failures = rng.permutation(margin.failures)[: _STARTS // 3]
        on_axes = np.abs(anywhere).max() * np.vstack([np.eye(d), -np.eye(d)])
        starts = np.vstack([anywhere[:_STARTS], on_axes, far_failures[-_STARTS:], some_failures])
        with one_thread():
            network.fit(margin.u, _straightened(margin.u, margin.values), _TRAINING_STEPS)
            boundary = boundary_points(network, starts)
            proposal, predicted = cover_failures(network, boundary, rng)
        # The ball grows by steps, since a network that extrapolates can be far off.
        earlier, probability = probability, max(predicted, probability * 1e-4, _LEAST_PROBABILITY)
        has_settled = len(some_failures) > 0 and 1 / _AGREEMENT < predicted / earlier < _AGREEMENT
        if (has_settled and rounds >= ROUNDS) or margin.evaluations + batch > most:
            # The likelier the event, the more plain sampling sees of what the network misses.
            guarded = proposal.evened(0.2).with_origin(min(30 * probability, 0.5))
            return Findings(network, guarded, boundary[0], doubt, oversight, has_settled)

        blind = _spread(normal_points(batch // (2 if rounds < 4 else 4), d, rng), probability)
        # Where the margin is small and the proposal thin, a failure would matter most.
        is_thin = proposal.weigh(anywhere)[0] > _THIN * probability
        groups = anywhere[is_thin], anywhere[~is_thin]
        doubtful = [_nearest_boundary(network, u, batch // 8) for u in groups]
        inward = _towards_origin(_stray_failures(margin, proposal), batch // 6, rng)
        far = np.vstack([blind[len(inward) // 2 :], *doubtful, inward])
        if rounds == 3 and 2 * d < _AXES_SHARE * batch:
            far = np.vstack([far[: max(len(far) - 2 * d, 0)], _one_at_a_time(d, probability, rng)])
        near = proposal.evened(0.5).draw(3 * (batch - len(far)), rng)
        near = _nearest_boundary(network, near, batch - len(far))
        has_failed = margin(np.vstack([far, near])) < 0
        far_failures = np.vstack([far_failures, far[has_failed[: len(far)]]])
        doubt = _calibrated_doubt(network(near), has_failed[len(far) :])
        overlooked = (network(far) > 0)[has_failed[: len(far)]]
        oversight, rounds = overlooked.sum() / (len(overlooked) + 2), rounds + 1


def _spread(normal: np.ndarray, probability: float) -> np.ndarray:
    """Standard normal points, spread evenly over the ball that matters to this probability.

    In many dimensions the points of that ball are close to the origin along any one direction. So
    every other point is stretched, until a region at any likely distance gets a few in a hundred.
    """
    d, tail = normal.shape[1], _LEFT_OUT * probability
    reach, squares = -ndtri(tail), (normal**2).sum(axis=1, keepdims=True)
    radii = np.full(squares.shape, math.sqrt(chdtri(d, tail)))
    radii[::2] = max(radii[0, 0], math.sqrt(d) * reach / 2.2)
    return np.clip(normal * radii / np.sqrt(squares) * chdtr(d, squares) ** (1 / d), -reach, reach)


def _one_at_a_time(d: int, probability: float, rng: np.random.Generator) -> np.ndarray:
    """Each input far into either tail, while the others are ordinary. Any one may fail alone."""
    axes = np.vstack([np.eye(d), -np.eye(d)])
    return np.where(axes, -ndtri(_LEFT_OUT * probability) * axes, rng.standard_normal(axes.shape))


def _stray_failures(margin: Margin, proposal: Proposal) -> np.ndarray:
    """The failures that lie behind no centre of the proposal, the nearest to the origin first."""
    failures, centres = margin.failures, proposal.centres
    is_stray = (failures @ centres.T < 0.7 * (centres**2).sum(axis=1)).all(axis=1)
    return failures[is_stray][np.argsort((failures[is_stray] ** 2).sum(axis=1))]


def _towards_origin(u: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Points around the first few of u, for the network to learn the region that they belong to."""
    starts = np.repeat(u[: count // 6 + 1], 6, axis=0)[:count]
    return 0.85 * starts + 0.7 * rng.standard_normal(starts.shape)


def _straightened(u: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """The margins, or asinh(margins/s) if that is far nearer to linear, as for a product."""
    sizes = np.abs(margins[margins != 0])
    if not len(sizes) or len(u) < 2 * u.shape[1]:
        return margins
    scales = np.geomspace(sizes.min(), np.median(sizes), 8)
    options = np.column_stack([margins / sizes.max(), np.arcsinh(margins[:, None] / scales)])
    centred, x = options - options.mean(axis=0), u - u.mean(axis=0)
    errors = centred - x @ np.linalg.lstsq(x.T @ x, x.T @ centred)[0]
    unexplained = (errors**2).sum(axis=0) / ((centred**2).sum(axis=0) + 1e-300)
    best = unexplained.argmin()
    return options[:, best] if unexplained[best] < unexplained[0] / 3 else margins


def _nearest_boundary(network: Network, u: np.ndarray, count: int) -> np.ndarray:
    return u[np.argsort(np.abs(network(u)))[:count]]


def _calibrated_doubt(predicted: np.ndarray, has_failed: np.ndarray) -> float:
    """The largest σ for which Φ(−predicted/σ) is a plausible chance of failing at new points."""
    doubts = np.geomspace(1e-3, 10, 41)
    agreement = np.where(has_failed, -predicted, predicted)
    # The floor keeps one gross mistake from deciding.
    likelihoods = np.log(ndtr(agreement / doubts[:, None]) + 0.01).sum(axis=1)
    return float(doubts[likelihoods > likelihoods.max() - 2].max())
