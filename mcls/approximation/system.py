"""A = √W V and b = √W f, produced a block of rows at a time."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from mcls.approximation.basis import Basis

# Up to this many entries (16 MB), keeping A is faster than evaluating it for each pass.
_KEPT_ENTRIES = 2**21


class System:
    def __init__(
        self, basis: Basis, z: np.ndarray, values: np.ndarray, weights: np.ndarray | None
    ) -> None:
        self.basis, self.z, self.values = basis, z, values
        self.roots = None if weights is None else np.sqrt(weights)
        self._kept: list[tuple[slice, np.ndarray, np.ndarray]] = []
        if basis.size <= len(z) <= max(basis.block_rows, _KEPT_ENTRIES // basis.size):
            self._kept = list(self.blocks(keep=True))

    def blocks(
        self, rows: int = 0, keep: bool = False
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """The rows that a block covers, A transposed there, and b there."""
        if self._kept:
            yield from self._kept
            return
        for span, block in self.basis.blocks(self.z, rows, keep):
            if self.roots is None:
                yield span, block, self.values[span]
            else:
                block *= self.roots[span]
                yield span, block, self.values[span] * self.roots[span, None]

    def largest_row(self) -> float:
        """A bound on the squared norm of any row of A; infinite where none is cheap."""
        return self.basis.largest_square_sum if self.roots is None else math.inf


def times(matrix: np.ndarray, columns: np.ndarray, transpose: bool = False) -> np.ndarray:
    # scipy's BLAS throughout: alternating with numpy's makes their two thread pools compete.
    if columns.shape[1] == 1:
        return blas.dgemv(1.0, matrix, columns[:, 0], trans=transpose)[:, None]
    return blas.dgemm(1.0, matrix, columns, trans_a=transpose)
