"""A mixture of normal densities that covers the failure regions of the network.

Many starts slide along the network's boundary towards the origin, which gives every region a
centre, as FORM would. The cross-entropy method then moves and weighs the centres.
"""

from dataclasses import dataclass, replace

import numpy as np

from mcls.methods.rare.network import Network

# No centre lies further out than this, where the probability is below 1e-18.
FURTHEST = 9.0
_CENTRE_SPACING = 1.0
# A region whose density is exp(-this) times the best one's gets no centre.
_NEGLIGIBLE = 10.0
_SLIDES, _LONGEST_SLIDE = 24, 1.5
_CHEAP_POINTS, _ELITE_SHARE, _MOST_LEVELS, _FINAL_LEVELS = 4096, 0.1, 10, 2
# The weights have a finite variance only above 1/2.
_LEAST_VARIANCE, _MOST_VARIANCE = 0.6, 4.0


@dataclass(frozen=True)
class Proposal:
    """Normal densities with these `centres`, in these `shares`, and one variance per axis."""

    centres: np.ndarray
    shares: np.ndarray
    variances: np.ndarray

    def evened(self, part: float) -> "Proposal":
        """With this part of the points dealt equally, in case a region is underrated."""
        return replace(self, shares=(1 - part) * self.shares + part / len(self.shares))

    def with_origin(self, part: float) -> "Proposal":
        """With this part of the points drawn around the origin."""
        centres = np.vstack([self.centres, np.zeros(len(self.variances))])
        return Proposal(centres, np.append((1 - part) * self.shares, part), self.variances)

    def place(self, normal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Standard normal points, moved to the centres one run after another."""
        positions = (np.arange(len(normal)) / len(normal) + rng.random()) % 1
        chosen = np.searchsorted(np.cumsum(self.shares)[:-1], positions)
        return self.centres[chosen] + np.sqrt(self.variances) * normal

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.place(rng.standard_normal((count, len(self.variances))), rng)

    def weigh(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standard normal density over this one, and each centre's part in each point."""
        pulls = self.centres / self.variances
        terms = u @ pulls.T + (np.log(self.shares) - (pulls * self.centres).sum(axis=1) / 2)
        largest = terms.max(axis=1)
        parts = np.exp(terms - largest[:, None])
        total = parts.sum(axis=1)
        spread = (u**2 @ (1 / self.variances - 1) + np.log(self.variances).sum()) / 2
        return np.exp(spread - largest) / total, parts / total[:, None]


def cover_failures(
    network: Network, boundary: np.ndarray, rng: np.random.Generator
) -> tuple[Proposal, float]:
    """The proposal from `boundary_points`, and roughly the network's probability of failure."""
    centres, d = _spaced(boundary), boundary.shape[1]
    proposal = Proposal(centres, np.full(len(centres), 1 / len(centres)), np.ones(d))
    arrivals = 0
    for _ in range(_MOST_LEVELS):
        sampled = proposal.evened(0.5)
        u = sampled.draw(_CHEAP_POINTS, rng)
        predicted = network(u)
        level = max(np.quantile(predicted, _ELITE_SHARE), 0.0)
        elite = u[predicted <= level]
        weights, parts = sampled.weigh(elite)
        probability = weights[predicted[predicted <= level] <= 0].sum() / len(u)
        proposal = _refitted(proposal, elite, weights[:, None] * parts)
        arrivals += level == 0
        if arrivals == _FINAL_LEVELS:
            break
    return proposal, float(probability)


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
    changes = variances - proposal.variances
    uneven = changes - changes.mean()
    changes += uneven * (_signal(uneven**2, 6 * weight @ weight) - 1)
    variances = np.clip(proposal.variances + changes, _LEAST_VARIANCE, _MOST_VARIANCE)
    return Proposal(centres, shares, variances)


def _signal(squares: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return 1 - noise / np.maximum(squares, noise)
