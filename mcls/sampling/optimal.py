"""The density ρ = (1/K) Σ φ_j², from which least squares needs the fewest points."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import eval_legendre

from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.polynomials import gauss_nodes, orthonormal
from mcls.domain.measures import Measure, Piecewise, Uniform
from mcls.errors import LimitError
from mcls.sampling.rejection import accept_or_reject

_JOINT_CONSTANT = 4 * math.e
_JOINT_DIMENSION = 5  # beyond it, fewer than one proposal in a million is accepted
_JOINT_WORK = 1e11  # basis function values: some minutes

_CELLS_PER_ZERO = 16
_BLOCK_ENTRIES = 2**21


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


# Inverts the distribution function of the optimal density, one coordinate after another.
#
# Given the earlier coordinates, the next follows a mixture of the φ_j². Each φ_j² is replaced by
# its linear interpolant, in the measure's own probability, on a fine grid. That inverts in closed
# form, and since the density returned is the one really sampled, weights from it leave no bias.


@dataclass(frozen=True)
class _Quantiles:
    """Densities relative to `measure`, one a column, at the edges of the grid's cells."""

    measure: Measure
    below: np.ndarray  # the measure's probability on either side of each edge; both are kept
    above: np.ndarray  # because the far tails need relative precision
    masses: np.ndarray
    density: np.ndarray
    cumulative: np.ndarray


def invert_optimal_density(
    measures: tuple[Measure, ...], n: int, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The points for `u`, and the density at each."""
    z, density = np.empty(u.shape), np.empty(len(u))
    if len(measures) == 1:
        z[:, 0], density, _ = _invert(_table(measures[0], n, True), np.ones((len(u), 1)), u[:, 0])
        return z, density
    rows = max(_BLOCK_ENTRIES // (8 * (n + 1)), 1)
    for start in range(0, len(u), rows):
        span = slice(start, start + rows)
        z[span], density[span] = _invert_in_turn(measures, n, u[span])
    return z, density


def _invert_in_turn(
    measures: tuple[Measure, ...], n: int, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    z, density = np.empty(u.shape), np.ones(len(u))
    # spent[i, s]: how likely it is that the earlier axes of point i took up degree s.
    spent = np.zeros((len(u), n + 1))
    spent[:, 0] = 1.0
    left = n - np.add.outer(np.arange(n + 1), np.arange(n + 1))
    for axis, measure in enumerate(measures):
        later = len(measures) - axis - 1
        completions = np.array([basis_size(later, degree) for degree in range(n + 1)], dtype=float)
        mixture = spent @ np.where(left >= 0, completions[np.maximum(left, 0)], 0.0)
        mixture /= mixture.sum(axis=1, keepdims=True)
        z[:, axis], conditional, squares = _invert(_table(measure, n, False), mixture, u[:, axis])
        density *= conditional
        earlier, spent = spent, np.zeros_like(spent)
        for degree in range(n + 1):
            spent[:, degree:] += earlier[:, : n + 1 - degree] * squares[:, degree, None]
        spent /= spent.max(axis=1, keepdims=True)
    return z, density


def _invert(
    table: _Quantiles, mixture: np.ndarray, u: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's quantile of its own mixture, the mixture's density there, and each column's."""

    def mixed(columns: np.ndarray, edge: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", columns[edge], mixture)

    cell, end = np.zeros(len(u), dtype=np.intp), np.full(len(u), len(table.masses))
    for _ in range(len(table.masses).bit_length()):
        middle = (cell + end) // 2
        is_passed = mixed(table.cumulative, middle) <= u
        cell, end = np.where(is_passed, middle, cell), np.where(is_passed, end, middle)
    mass = table.masses[cell]
    first, last = mixed(table.density, cell), mixed(table.density, cell + 1)
    mean = (first + last) / 2
    share = np.clip((u - mixed(table.cumulative, cell)) / (mass * mean), 0, 1)
    # The root of a quadratic, in the form that does not cancel.
    root = np.sqrt((1 - share) * (first / mean) ** 2 + share * (last / mean) ** 2)
    t = np.clip(2 * share / (first / mean + root + 1e-300), 1e-15, 1 - 1e-15)
    is_lower = table.below[cell] < 0.5
    z = np.empty(len(u))
    z[is_lower] = table.measure.ppf((table.below[cell] + t * mass)[is_lower])
    z[~is_lower] = table.measure.isf((table.above[cell + 1] + (1 - t) * mass)[~is_lower])
    columns = (1 - t)[:, None] * table.density[cell] + t[:, None] * table.density[cell + 1]
    return z, (1 - t) * first + t * last, columns


@functools.lru_cache(maxsize=64)
def _table(measure: Measure, n: int, summed: bool) -> _Quantiles:
    """The table of φ_0² ... φ_n², or of their mean alone."""
    edges = _edges(measure, n)
    pieces = np.array_split(edges, 1 + len(edges) * (n + 1) // _BLOCK_ENTRIES)
    squares = (np.square(orthonormal(measure, piece, n)) for piece in pieces)
    density = np.concatenate([s.sum(axis=0)[:, None] if summed else s.T for s in squares])
    # The two outer cells run to the ends of the support, at a constant density.
    density = np.concatenate([density[:1], density, density[-1:]])
    below, above = np.r_[0.0, measure.cdf(edges), 1.0], np.r_[1.0, measure.sf(edges), 0.0]
    masses = np.where(below[:-1] < 0.5, np.diff(below), -np.diff(above))
    cumulative = np.zeros(density.shape)
    np.cumsum(masses[:, None] * (density[:-1] + density[1:]) / 2, axis=0, out=cumulative[1:])
    total = cumulative[-1].copy()
    return _Quantiles(measure, below, above, masses, density / total, cumulative / total)


def _edges(measure: Measure, n: int) -> np.ndarray:
    """A grid that is dense where φ_n oscillates fast, and reaches past all of its mass."""
    if isinstance(measure, Piecewise):
        cells = len(measure.widths)
        within = np.r_[0, _edges(Uniform(), n // cells) if n >= cells else [], 1]
        return measure.place(np.arange(cells)[:, None], within).ravel()[1:-1]
    zeros = n + n // 4 + 30
    if measure == Uniform():
        return np.sin(np.linspace(0, np.pi / 2, zeros * _CELLS_PER_ZERO)[1:-1]) ** 2
    positions = np.linspace(0, zeros - 1, zeros * _CELLS_PER_ZERO)
    return np.interp(positions, np.arange(zeros), gauss_nodes(measure, zeros))
