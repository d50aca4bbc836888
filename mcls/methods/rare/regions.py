"""A mixture of normal densities that covers the failure regions of the network.

Many starts slide along the network's boundary towards the origin, which gives every region a
centre, as FORM would. The cross-entropy method then moves and weighs the centres. Failures
that surround the origin, or fill only a speck, get one more density of any width.
"""

from collections.abc import Callable

import numpy as np

from mcls.methods.rare.network import Network
from mcls.methods.rare.proposal import Proposal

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
