"""The density that the points of a rare event are drawn from, in normal scores."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import chdtr, chdtri, ndtr, ndtri

from mcls.domain.measures import from_scores
from mcls.evaluation.evaluator import Indicator
from mcls.sampling.points import normal_points
from mcls.surrogates.interface import one_thread
from mcls.surrogates.network import Network


@dataclass(frozen=True)
class Proposal:
    """Normal densities in these `shares`. Each has a row of `centres` and of `variances`."""

    centres: np.ndarray
    shares: np.ndarray
    variances: np.ndarray

    def evened(self, part: float) -> "Proposal":
        """With this part of the points dealt equally, in case a region is underrated."""
        return replace(self, shares=(1 - part) * self.shares + part / len(self.shares))

    def with_origin(self, part: float) -> "Proposal":
        """With this part of the points drawn around the origin."""
        return self.joined(Proposal(0 * self.centres[:1], np.ones(1), self.variances[:1]), part)

    def joined(self, other: "Proposal", part: float) -> "Proposal":
        """With this part of the points drawn from the other."""
        return Proposal(
            np.vstack([self.centres, other.centres]),
            np.append((1 - part) * self.shares, part * other.shares),
            np.vstack([self.variances, other.variances]),
        )

    def place(self, normal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Standard normal points, moved to the centres one run after another."""
        positions = (np.arange(len(normal)) / len(normal) + rng.random()) % 1
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], positions)
        return self.centres[chosen] + np.sqrt(self.variances)[chosen] * normal

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.place(rng.standard_normal((count, self.centres.shape[1])), rng)

    def weigh(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standard normal density over this one, and each centre's part in each point."""
        pulls = self.centres / self.variances
        offsets = (pulls * self.centres + np.log(self.variances)).sum(axis=1) / 2
        terms = u @ pulls.T + u**2 @ (1 - 1 / self.variances.T) / 2 + np.log(self.shares) - offsets
        largest = terms.max(axis=1)
        parts = np.exp(terms - largest[:, None])
        total = parts.sum(axis=1)
        return np.exp(np.minimum(-largest, 200)) / total, parts / total[:, None]


# A mixture of normal densities that covers the failure regions of the network.
#
# Many starts slide along the network's boundary towards the origin, which gives every region a
# centre, as FORM would. The cross-entropy method then moves and weighs the centres. Failures
# that surround the origin, or fill only a speck, get one more density of any width.


# No centre lies further out than this, where the probability is below 1e-18.
FURTHEST = 9.0
_CENTRE_SPACING = 1.0
# A region whose density is exp(-this) times the best one's gets no centre.
_NEGLIGIBLE = 10.0
_SLIDES, _LONGEST_SLIDE = 24, 1.5
_CHEAP_POINTS, _ELITE_SHARE, _MOST_LEVELS, _FINAL_LEVELS = 4096, 0.1, 10, 2
# The weights have a finite variance only above 1/2.
_LEAST_VARIANCE, _MOST_VARIANCE = 0.6, 4.0
# The density of any width is fitted to fewer points, and joins if it cuts the variance this much.
_FREE_POINTS, _FREE_PARTS, _WORTHWHILE = 1024, (0.2, 0.5, 0.8), 2.0


def cover_failures(
    network: Network, boundary: np.ndarray, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """The proposal from `boundary_points`, and roughly the network's probability of failure."""
    origin = np.zeros((1, boundary.shape[1]))
    usual = _by_cross_entropy(network, _spaced(boundary), _refitted, _CHEAP_POINTS, rng)
    free = _by_cross_entropy(network, origin, _refitted_to_any_width, _FREE_POINTS, rng)
    sampled = usual.evened(0.5).joined(free, 0.25)
    u = sampled.draw(_CHEAP_POINTS, rng)
    u = u[network(u) <= 0]
    if not len(u):
        return usual.joined(free, 0.5), 0.0
    weights, own, other = (proposal.weigh(u)[0] for proposal in (sampled, usual, free))
    squares = {part: weights @ (1 / ((1 - part) / own + part / other)) for part in _FREE_PARTS}
    part = min(squares, key=squares.__getitem__)
    proposal = usual.joined(free, part) if _WORTHWHILE * squares[part] < weights @ own else usual
    return proposal, float(weights.sum() / _CHEAP_POINTS)


def _by_cross_entropy(
    network: Network,
    centres: np.ndarray,
    refit: Callable[[Proposal, np.ndarray, np.ndarray], Proposal],
    count: int,
    rng: np.random.Generator,
) -> Proposal:
    """From standard normal densities at these centres, with `count` points a level."""
    proposal = Proposal(centres, np.full(len(centres), 1 / len(centres)), np.ones(centres.shape))
    arrivals = 0
    for _ in range(_MOST_LEVELS):
        sampled = proposal.evened(0.5)
        u = sampled.draw(count, rng)
        predicted = network(u)
        level = max(np.quantile(predicted, _ELITE_SHARE), 0.0)
        elite = u[predicted <= level]
        weights, parts = sampled.weigh(elite)
        proposal = refit(proposal, elite, weights[:, None] * parts)
        arrivals += level == 0
        if arrivals == _FINAL_LEVELS:
            break
    return proposal


def boundary_points(network: Network, u: np.ndarray) -> np.ndarray:
    """The likeliest failure on the way of each start, in order. Without any, the origin."""
    origin = np.zeros((1, u.shape[1]))
    if network(origin)[0] < 0:
        return origin
    best, best_squares = u.copy(), np.full(len(u), FURTHEST**2)
    for _ in range(_SLIDES):
        predicted, gradient = network.with_gradient(u)
        steepness = np.linalg.norm(gradient, axis=1) + 1e-12
        distance, outward = predicted / steepness, gradient / steepness[:, None]
        squares = (u**2).sum(axis=1)
        is_better = (distance < 0.2) & (squares < best_squares)
        best[is_better], best_squares[is_better] = u[is_better], squares[is_better]
        sideways = u - (u * outward).sum(axis=1)[:, None] * outward
        u = u - np.clip(distance, -_LONGEST_SLIDE, _LONGEST_SLIDE)[:, None] * outward
        # Only near the boundary, or a start would drift to another region before it arrives.
        u -= (0.25 / (1 + distance**2))[:, None] * sideways
    count = (best_squares < min(best_squares.min() + 2 * _NEGLIGIBLE, FURTHEST**2)).sum()
    return best[np.argsort(best_squares)[:count]] if count else origin


def _spaced(points: np.ndarray) -> np.ndarray:
    """The point nearest the origin, and then each time the one that is worst covered."""
    squares = (points**2).sum(axis=1)
    chosen, gaps = list[int](), np.full(len(points), FURTHEST**2 * 4)
    # Each input may fail alone, on either side.
    most = max(24, 2 * points.shape[1])
    while len(chosen) < most and (gaps > _CENTRE_SPACING**2).any():
        need = np.where(gaps > _CENTRE_SPACING**2, np.minimum(gaps, 16) - squares, -np.inf)
        chosen.append(int(need.argmax()))
        gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
    return points[chosen]


def _refitted(proposal: Proposal, u: np.ndarray, weights: np.ndarray) -> Proposal:
    """One step of expectation-maximisation, with one column of weights per centre.

    Each change is shrunk by the part of it that noise explains, as in the James-Stein estimator.
    Without that, the noise of a hundred coordinates would ruin the weights.
    """
    d = u.shape[1]
    weights = weights / weights.max() + 1e-100
    masses = weights.sum(axis=0)
    moves = weights.T @ u / masses[:, None] - proposal.centres
    noise = d * (weights**2).sum(axis=0) / masses**2
    centres = proposal.centres + moves * _signal((moves**2).sum(axis=1), noise)[:, None]
    centres /= np.maximum(np.linalg.norm(centres, axis=1) / FURTHEST, 1)[:, None]

    shares, weight = masses / masses.sum(), weights.sum(axis=1) / masses.sum()
    means = proposal.centres + moves
    variances = weight @ u**2 - shares @ (means**2 - (means - centres) ** 2)
    changes = variances - proposal.variances[0]
    uneven = changes - changes.mean()
    changes += uneven * (_signal(uneven**2, 6 * weight @ weight) - 1)
    variances = np.clip(proposal.variances + changes, _LEAST_VARIANCE, _MOST_VARIANCE)
    return Proposal(centres, shares, variances)


def _refitted_to_any_width(proposal: Proposal, u: np.ndarray, weights: np.ndarray) -> Proposal:
    """The same for one density with equal variances, which may be tiny or large."""
    d, weights = u.shape[1], weights[:, 0] + 1e-200
    weights /= weights.sum()
    move, noise = weights @ u - proposal.centres, d * proposal.variances[0, 0] * weights @ weights
    centre = proposal.centres + move * _signal((move**2).sum(), noise)
    # A little too wide, since a density that is too narrow never recovers.
    variance = np.clip(1.1 * (weights @ (u - centre) ** 2).mean(), 1e-10, 9)
    centre /= max(np.linalg.norm(centre) / FURTHEST, 1)
    return Proposal(centre, np.ones(1), np.full((1, d), variance))


def _signal(squares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return 1 - noise / np.maximum(squares, noise)


# Learn where the margin changes sign, in rounds of evaluating f and refitting the network.
#
# Part of each round explores the whole ball in which a failure region could matter, whatever the
# network says. That finds the regions to which no slope near the origin points.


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

    def __init__(self, event: Indicator) -> None:
        self._event = event
        self.u, self.values = np.empty((0, event.domain.d)), np.empty(0)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        values = self.unkept(u)
        has_run = ~np.isnan(values)
        self.u = np.vstack([self.u, u[has_run]])
        self.values = np.concatenate([self.values, values[has_run]])
        return values

    def unkept(self, u: np.ndarray) -> np.ndarray:
        return self._event.margin(from_scores(u, self._event.domain.measures))

    @property
    def evaluations(self) -> int:
        return self._event.evaluations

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


# The most likely failing point: the failure whose normal scores are nearest to the origin.


# The step of the differences is long, so that a solver's rounding does not spoil them.
_STEP = 1e-3
_RAY_EVALUATIONS = 8
# A share of the way along a ray. A formula is often 0/0 at the origin itself.
_NEAR_ORIGIN = 1e-7


class _Spent(Exception):
    """The evaluations for this purpose have run out, or one has failed."""


def approach_failing_point(margin: Margin, guess: np.ndarray, budget: int) -> None:
    """Evaluate near that point, on both sides of the boundary, `budget` times at most."""
    end, known = margin.evaluations + budget, dict[bytes, float]()

    def at(u: np.ndarray, spare: int = 0) -> float:
        if u.tobytes() not in known:
            known[u.tobytes()] = at_many(u[None], spare)[0]
        return known[u.tobytes()]

    def at_many(u: np.ndarray, spare: int) -> np.ndarray:
        if margin.evaluations + len(u) + spare > end:
            raise _Spent
        values = margin(u)
        if np.isnan(values).any():
            raise _Spent
        return values

    def cross_boundary(u: np.ndarray) -> None:
        near, far = (_NEAR_ORIGIN, 1.0) if at(u) < 0 else (1.0, 1.2)
        if at(far * u) < 0:
            brentq(lambda t: at(t * u), near, far, xtol=1e-6, maxiter=_RAY_EVALUATIONS, disp=False)

    def gradient(u: np.ndarray) -> np.ndarray:
        return (at_many(u + _STEP * np.eye(len(u)), _RAY_EVALUATIONS) - at(u)) / _STEP

    if not guess.any():  # the network has no boundary to offer
        guess = min(margin.failures, key=np.linalg.norm)
    iterates = [guess]
    with contextlib.suppress(_Spent):
        if at(_NEAR_ORIGIN * guess) < 0:
            return
        cross_boundary(guess)
        slope = gradient(guess)
        steepness = np.linalg.norm(slope)
        if not steepness:
            return
        boundary = {
            "type": "ineq",
            "fun": lambda u: -at(u, _RAY_EVALUATIONS) / steepness,
            "jac": lambda u: -(slope if (u == guess).all() else gradient(u)) / steepness,
        }
        reach = min(np.linalg.norm(guess) + 1, FURTHEST)
        minimize(
            lambda u: (u @ u / 2, u),
            guess,
            jac=True,
            method="SLSQP",
            bounds=[(-reach, reach)] * len(guess),
            constraints=boundary,
            callback=lambda u: iterates.append(u.copy()),
            options={"maxiter": 12, "ftol": 1e-6},
        )
    with contextlib.suppress(_Spent):
        cross_boundary(iterates[-1])
