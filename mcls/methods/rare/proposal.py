"""The density that the points of a rare event are drawn from, in normal scores."""

from dataclasses import dataclass, replace

import numpy as np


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
