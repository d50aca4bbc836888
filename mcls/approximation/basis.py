"""Products of orthonormal polynomials, evaluated a block of points at a time."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from mcls import limits
from mcls.approximation.index_sets import Term, basis_size, terms_of, total_degree
from mcls.approximation.polynomials import orthonormal
from mcls.domain.measures import Measure, Uniform
from mcls.errors import LimitError

# A block of V this size stays in the cache; fewer rows than the least would starve BLAS.
_BLOCK_ENTRIES = 250_000
_LEAST_ROWS, _MOST_ROWS = 4040, 16_040  # a power of two would map all columns to one cache set


class Polynomials:
    """Each axis's orthonormal polynomials at some points, computed as far as they are asked for."""

    def __init__(self, measures: Sequence[Measure], z: np.ndarray) -> None:
        self.measures, self.z = measures, z
        self.count, self.d = z.shape
        self._tables: dict[int, np.ndarray] = {}

    def __call__(self, axis: int, size: int) -> np.ndarray:
        """Degrees 0 to size - 1, one per row."""
        if len(self._tables.get(axis, ())) < size:
            # Whoever asks for more once will ask again.
            degree = size * 3 // 2 if axis in self._tables else size - 1
            self._tables[axis] = orthonormal(self.measures[axis], self.z[:, axis], degree)
        return self._tables[axis][:size]

    def products(self, terms: Sequence[Term], out: np.ndarray | None = None) -> np.ndarray:
        """One row per term. A term that extends an earlier one costs a single multiplication."""
        highest = dict(sorted(factor for term in terms for factor in term))
        tables = {axis: self(axis, degree + 1) for axis, degree in highest.items()}
        rows = np.empty((len(terms), self.count)) if out is None else out
        done: dict[Term, np.ndarray] = {}
        for row, term in zip(rows, terms, strict=True):
            product, factors = (done[term[:-1]], term[-1:]) if term[:-1] in done else (1.0, term)
            for axis, degree in factors:
                product = np.multiply(product, tables[axis][degree], out=row)
            if not term:
                row[:] = 1.0
            done[term] = row
        return rows


class Basis:
    """The functions Π_k φ_{indices[j, k]}(z_k), orthonormal under the product of the measures."""

    def __init__(self, measures: Sequence[Measure], indices: np.ndarray) -> None:
        self.measures, self.indices = tuple(measures), indices
        self.size = len(indices)
        self.block_rows = min(max(_BLOCK_ENTRIES // self.size, _LEAST_ROWS), _MOST_ROWS)
        self._is_one_recurrence = np.array_equal(indices, np.arange(self.size)[:, None])

    def __call__(self, z: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """V transposed: one row a function, one column a point."""
        if self._is_one_recurrence:
            return orthonormal(self.measures[0], z[:, 0], self.size - 1, out)
        return Polynomials(self.measures, z).products(self._terms, out)

    def blocks(
        self, z: np.ndarray, rows: int = 0, keep: bool = False
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """V transposed for one run of points after another; unless `keep`, in the same memory."""
        rows = max(min(rows or self.block_rows, len(z)), 1)
        buffer = np.empty(self.size * (len(z) if keep else rows))
        for start in range(0, len(z), rows):
            points, offset = z[start : start + rows], self.size * start if keep else 0
            block = buffer[offset : offset + self.size * len(points)].reshape(self.size, -1)
            yield slice(start, start + rows), self(points, block)

    def combine(self, coefficients: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The polynomials with these (K, k) coefficients, at z, as (m, k)."""
        values = np.empty((len(z), coefficients.shape[1]), dtype=coefficients.dtype)
        for span, block in self.blocks(z):
            values[span] = block.T @ coefficients
        return values

    @functools.cached_property
    def largest_square_sum(self) -> float:
        """The greatest value of Σ φ_j², which Legendre polynomials reach at a corner."""
        if any(measure != Uniform() for measure in self.measures):
            return np.inf
        return float((2.0 * self.indices + 1).prod(axis=1).sum())

    @functools.cached_property
    def _terms(self) -> list[Term]:
        return terms_of(self.indices)


@functools.lru_cache(maxsize=16)
def total_degree_basis(measures: tuple[Measure, ...], n: int) -> Basis:
    d = len(measures)
    if n >= limits.BASIS_SIZE or basis_size(d, n) > limits.BASIS_SIZE:
        size = basis_size(d, min(n, 10**6))
        raise LimitError(
            f"n = {n:g} in {d} dimension(s) needs {size if size < 10**18 else 'over 1e18'} basis "
            f"functions; the limit is {limits.BASIS_SIZE}. Lower n, or use method='auto'."
        )
    if n > limits.DISTRIBUTION_DEGREE and any(measure != Uniform() for measure in measures):
        raise LimitError(
            f"n = {n} is over the limit of {limits.DISTRIBUTION_DEGREE} for normal, lognormal, "
            "beta and gamma inputs. Lower n."
        )
    return Basis(measures, total_degree(d, n))
