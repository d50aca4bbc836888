"""Active learning of where the margin changes sign, and a proposal that covers the failures.

Each round evaluates f near the surrogate's boundary, and all over the ball in which a failure could
matter, since no slope need point to one. Many starts then slide along that boundary towards the
origin. That gives each region its design point, argmin |u| where margin(u) ≤ 0, as in FORM. The
cross-entropy method fits a normal mixture from there, on the surrogate alone. Failures that
surround the origin, or fill only a speck, get one more density of any width.

A. M. Hasofer and N. C. Lind, J. Eng. Mech. Div. ASCE 100 (1974) 111-121: the design point.
R. Y. Rubinstein and D. P. Kroese, The Cross-Entropy Method, Springer (2004).
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import chdtr, chdtri, ndtr, ndtri

from mcls.domain.measures import from_scores
from mcls.evaluation.evaluator import Indicator
from mcls.sampling.points import normal_points
from mcls.surrogates.interface import one_thread
from mcls.surrogates.network import Network

ROUNDS, _AGREEMENT = 7, 1.5  # it has settled if the last two probabilities agree within this factor
_TRAINING_STEPS, _STARTS, _CANDIDATES = 120, 300, 2048  # these bound the time of a round
# The ball leaves out this share of the probability, since models often break further out. That
# probability falls by steps, since a surrogate that extrapolates can be far off.
_LEFT_OUT, _LARGEST_FALL, _LEAST_PROBABILITY = 3e-3, 1e-4, 1e-13
_STRETCH = 2.2  # so that a region at any likely distance gets a few stretched points in a hundred
_AXES_SHARE = 0.75  # one round tries each input alone, if that takes less than this share of it
_THIN = 200  # the proposal is thin where a weight is this many times the probability
# A failure short of this share of every centre is stray. Points go this far to it, with this noise.
_STRAY, _INWARD, _NOISE = 0.7, 0.85, 0.7
# A start takes steps this long at most, and this share of the way sideways; it ends this near.
_SLIDES, _LONGEST_SLIDE, _SIDEWAYS, _ARRIVED = 24, 1.5, 0.25, 0.2
# Centres lie this far apart, within 1e-18 in probability, and exp(-this) of the best density.
_CENTRE_SPACING, _FURTHEST, _NEGLIGIBLE, _MOST_CENTRES = 1.0, 9.0, 10.0, 24
_CHEAP_POINTS, _ELITE_SHARE, _MOST_LEVELS, _FINAL_LEVELS = 4096, 0.1, 10, 2  # of cross-entropy
_LEAST_VARIANCE, _MOST_VARIANCE = 0.6, 4.0  # the weights have a finite variance only above 1/2
# The density of any width is fitted to fewer points, and joins if it cuts the variance this much.
_FREE_POINTS, _FREE_PARTS, _WORTHWHILE = 1024, (0.2, 0.5, 0.8), 2.0
# Defensive shares: dealt equally, in case a region is underrated; and at the origin, per unit of
# probability, since plain sampling sees more of a likelier event.
_EVEN_SHARE, _ORIGIN_SHARE = 0.2, 30
# For the design point: a long difference, against a solver's rounding; the evaluations along a ray;
# and its start, since a formula is often 0/0 at the origin itself.
_STEP, _RAY_EVALUATIONS, _NEAR_ORIGIN = 1e-3, 8, 1e-7


class Proposal(NamedTuple):
    """Normal densities in these `shares`. Each has a row of `centres` and of `variances`."""

    centres: np.ndarray
    shares: np.ndarray
    variances: np.ndarray

    def evened(self, part: float = 0.5) -> "Proposal":
        """With this part of the points dealt equally."""
        return self._replace(shares=(1 - part) * self.shares + part / len(self.shares))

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


def cover_failures(
    network: Network, boundary: np.ndarray, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """The proposal from `boundary_points`, and roughly the network's probability of failure."""
    origin = np.zeros((1, boundary.shape[1]))
    usual = _by_cross_entropy(network, _spaced(boundary), _refitted, _CHEAP_POINTS, rng)
    free = _by_cross_entropy(network, origin, _refitted_to_any_width, _FREE_POINTS, rng)
    sampled = usual.evened().joined(free, 0.25)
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
        sampled = proposal.evened()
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
    best, best_squares = u.copy(), np.full(len(u), _FURTHEST**2)
    for _ in range(_SLIDES):
        predicted, gradient = network.with_gradient(u)
        steepness = np.linalg.norm(gradient, axis=1) + 1e-12
        distance, outward = predicted / steepness, gradient / steepness[:, None]
        squares = (u**2).sum(axis=1)
        is_better = (distance < _ARRIVED) & (squares < best_squares)
        best[is_better], best_squares[is_better] = u[is_better], squares[is_better]
        sideways = u - (u * outward).sum(axis=1)[:, None] * outward
        u = u - np.clip(distance, -_LONGEST_SLIDE, _LONGEST_SLIDE)[:, None] * outward
        # Only near the boundary, or a start would drift to another region before it arrives.
        u -= (_SIDEWAYS / (1 + distance**2))[:, None] * sideways
    count = (best_squares < min(best_squares.min() + 2 * _NEGLIGIBLE, _FURTHEST**2)).sum()
    return best[np.argsort(best_squares)[:count]] if count else origin


def _spaced(points: np.ndarray) -> np.ndarray:
    """The point nearest the origin, and then each time the one that is worst covered."""
    squares = (points**2).sum(axis=1)
    chosen, gaps = list[int](), np.full(len(points), _FURTHEST**2 * 4)
    # Each input may fail alone, on either side.
    most = max(_MOST_CENTRES, 2 * points.shape[1])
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
    centres /= np.maximum(np.linalg.norm(centres, axis=1) / _FURTHEST, 1)[:, None]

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
    centre /= max(np.linalg.norm(centre) / _FURTHEST, 1)
    return Proposal(centre, np.ones(1), np.full((1, d), variance))


def _signal(squares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return 1 - noise / np.maximum(squares, noise)


class Margin:
    """The margin as a function of normal scores. It keeps the runs that gave a value."""

    def __init__(self, event: Indicator) -> None:
        self.event = event
        self.u, self.values = np.empty((0, event.domain.d)), np.empty(0)

    def __call__(self, u: np.ndarray) -> np.ndarray:
        values = self.unkept(u)
        has_run = ~np.isnan(values)
        self.u = np.vstack([self.u, u[has_run]])
        self.values = np.concatenate([self.values, values[has_run]])
        return values

    def unkept(self, u: np.ndarray) -> np.ndarray:
        return self.event.margin(from_scores(u, self.event.domain.measures))

    @property
    def failures(self) -> np.ndarray:
        return self.u[self.values < 0]


class Findings(NamedTuple):
    network: Network
    proposal: Proposal
    design_point: np.ndarray  # of the network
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
        earlier = probability
        probability = max(predicted, probability * _LARGEST_FALL, _LEAST_PROBABILITY)
        has_settled = len(some_failures) > 0 and 1 / _AGREEMENT < predicted / earlier < _AGREEMENT
        if (has_settled and rounds >= ROUNDS) or margin.event.evaluations + batch > most:
            origin = Proposal(np.zeros((1, d)), np.ones(1), proposal.variances[:1])
            defensive = proposal.evened(_EVEN_SHARE).joined(
                origin, min(_ORIGIN_SHARE * probability, 0.5)
            )
            return Findings(network, defensive, boundary[0], doubt, oversight, has_settled)

        blind = _spread(normal_points(batch // (2 if rounds < 4 else 4), d, rng), probability)
        # Where the margin is small and the proposal thin, a failure would matter most.
        is_thin = proposal.weigh(anywhere)[0] > _THIN * probability
        groups = anywhere[is_thin], anywhere[~is_thin]
        doubtful = [_nearest_boundary(network, u, batch // 8) for u in groups]
        inward = _near_strays(margin.failures, proposal.centres, batch // 6, rng)
        far = np.vstack([blind[len(inward) // 2 :], *doubtful, inward])
        if rounds == 3 and 2 * d < _AXES_SHARE * batch:
            far = np.vstack([far[: max(len(far) - 2 * d, 0)], _one_at_a_time(d, probability, rng)])
        near = proposal.evened().draw(3 * (batch - len(far)), rng)
        near = _nearest_boundary(network, near, batch - len(far))
        has_failed = margin(np.vstack([far, near])) < 0
        far_failures = np.vstack([far_failures, far[has_failed[: len(far)]]])
        doubt = _calibrated_doubt(network(near), has_failed[len(far) :])
        overlooked = (network(far) > 0)[has_failed[: len(far)]]
        oversight, rounds = overlooked.sum() / (len(overlooked) + 2), rounds + 1


def _spread(normal: np.ndarray, probability: float) -> np.ndarray:
    """Standard normal points, spread evenly over the ball that matters to this probability.

    In many dimensions those are near the origin along any one direction, so half are stretched.
    """
    d, tail = normal.shape[1], _LEFT_OUT * probability
    reach, squares = -ndtri(tail), (normal**2).sum(axis=1, keepdims=True)
    radii = np.full(squares.shape, math.sqrt(chdtri(d, tail)))
    radii[::2] = max(radii[0, 0], math.sqrt(d) * reach / _STRETCH)
    return np.clip(normal * radii / np.sqrt(squares) * chdtr(d, squares) ** (1 / d), -reach, reach)


def _one_at_a_time(d: int, probability: float, rng: np.random.Generator) -> np.ndarray:
    """Each input far into either tail, while the others are ordinary. Any one may fail alone."""
    axes = np.vstack([np.eye(d), -np.eye(d)])
    return np.where(axes, -ndtri(_LEFT_OUT * probability) * axes, rng.standard_normal(axes.shape))


def _near_strays(
    u: np.ndarray, centres: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Around the likeliest failures u that lie behind no centre, to learn their regions."""
    u = u[(u @ centres.T < _STRAY * (centres**2).sum(axis=1)).all(axis=1)]
    u = u[np.argsort((u**2).sum(axis=1))]
    starts = np.repeat(u[: count // 6 + 1], 6, axis=0)[:count]
    return _INWARD * starts + _NOISE * rng.standard_normal(starts.shape)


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


class _Spent(Exception):
    """The evaluations for this purpose have run out, or one has failed."""


def approach_design_point(margin: Margin, guess: np.ndarray, budget: int) -> None:
    """Evaluate f on both sides of its boundary near there, `budget` times at most."""
    end, known = margin.event.evaluations + budget, dict[bytes, float]()

    def at(u: np.ndarray, spare: int = 0) -> float:
        if (key := u.tobytes()) not in known:
            known[key] = at_many(u[None], spare)[0]
        return known[key]

    def at_many(u: np.ndarray, spare: int) -> np.ndarray:
        if margin.event.evaluations + len(u) + spare > end or np.isnan(values := margin(u)).any():
            raise _Spent
        return values

    def cross_boundary(u: np.ndarray) -> None:
        near, far = (_NEAR_ORIGIN, 1.0) if at(u) < 0 else (1.0, 1.2)
        if at(far * u) < 0 <= at(near * u):  # the origin itself may lie on a corner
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
        reach = min(np.linalg.norm(guess) + 1, _FURTHEST)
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
