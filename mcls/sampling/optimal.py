"""The density ρ = (1/K) Σ φ_j², from which least squares needs the fewest points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import eval_legendre

from mcls.approximation.basis import total_degree_basis
from mcls.domain.measures import Measure
from mcls.errors import LimitError
from mcls.sampling.optimal_inversion import invert_optimal_density
from mcls.sampling.rejection import accept_or_reject

_JOINT_CONSTANT = 4 * math.e
_JOINT_DIMENSION = 5  # beyond it, fewer than one proposal in a million is accepted
_JOINT_WORK = 1e11  # basis function values: some minutes


@dataclass(frozen=True)
class WeightedPoints:
    points: np.ndarray
    weights: np.ndarray  # one over the density they were drawn from
    acceptance_rate: float = math.nan


class OptimalDensity:
    """The density ρ of Cohen and Migliorati (2017), for polynomials of total degree at most `n`.

    `measures` are those of a domain, `Domain(...).measures`, and ρ is relative to their product.
    Calling the object gives ρ at an (m, d) array of standard coordinates. Each sampler returns
    `points` in those coordinates, their `weights` 1/ρ, and the `acceptance_rate`. Both rejection
    samplers lean on the arcsine density, and so need uniform measures.

    >>> from mcls import Domain
    >>> density = OptimalDensity(Domain([(0, 1)]).measures, n=1)
    >>> density(np.array([[0.5], [1.0]])).round(12).tolist()
    [0.5, 2.0]
    >>> density.by_rejection(100, np.random.default_rng(0)).points.shape
    (100, 1)
    """

    def __init__(self, measures: Sequence[Measure], n: int) -> None:
        self.basis, self.n = total_degree_basis(tuple(measures), n), n

    def __call__(self, z: np.ndarray) -> np.ndarray:
        values = np.empty(len(z))
        for span, block in self.basis.blocks(z):
            values[span] = np.einsum("ji,ji->i", block, block)
        return values / self.basis.size

    def by_rejection(self, count: int, rng: np.random.Generator) -> WeightedPoints:
        """Pick a basis function, then draw each coordinate from its φ_j² under 2 × arcsine."""
        chosen = self.basis.indices[rng.integers(self.basis.size, size=count)]
        degrees = chosen.ravel().astype(np.long)
        cosines = np.empty(len(degrees))
        pending, proposed = np.arange(len(degrees)), 0
        while len(pending):
            angle, j = np.pi * rng.random(len(pending)), degrees[pending]
            cosines[pending] = proposal = np.cos(angle)
            ratio = (2 * j + 1) * eval_legendre(j, proposal) ** 2 * (np.pi / 4) * np.sin(angle)
            proposed += len(pending)
            pending = pending[rng.random(len(pending)) >= ratio]
        z = (0.5 + 0.5 * cosines).reshape(chosen.shape)
        return WeightedPoints(z, 1 / self(z), len(degrees) / proposed)

    def by_joint_rejection(self, count: int, rng: np.random.Generator) -> WeightedPoints:
        """The textbook sampler: all coordinates at once, under (4e)^d × the arcsine product."""
        d = len(self.basis.measures)
        if d > _JOINT_DIMENSION or count * self.basis.size * _JOINT_CONSTANT**d > _JOINT_WORK:
            raise LimitError(
                f"sampler=joint-rejection accepts one proposal in (4e)^{d}, too few for {count} "
                "points. Use sampler=rejection."
            )

        def propose(size: int) -> tuple[np.ndarray, np.ndarray]:
            angle = np.pi * (1 - rng.random((size, d)))
            envelope = (_JOINT_CONSTANT * 2 / (np.pi * np.sin(angle))).prod(axis=1)
            return 0.5 + 0.5 * np.cos(angle), envelope

        sample = accept_or_reject(self, propose, count, rng)
        return WeightedPoints(sample.points, 1 / self(sample.points), sample.acceptance_rate)

    def by_inversion(self, u: np.ndarray) -> WeightedPoints:
        """Carry points of the unit cube to ρ by a continuous map, which keeps their structure."""
        z, density = invert_optimal_density(self.basis.measures, self.n, u)
        return WeightedPoints(z, 1 / density)
