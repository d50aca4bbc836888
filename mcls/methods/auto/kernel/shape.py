"""The kernel, and the parameters that shape it.

Each variable s is bent to t = (exp(a s) - 1)/a. The kernel sees every t times its own rate, and one
weighted sum of them, since a simulation often depends sharply on one combination of its inputs.
It is a sum of three Gaussians of the distance r there, exp(-r²/2), exp(-4r²/2) and exp(-16r²/2):
the narrow ones take up what is less smooth than the rest.
"""

from dataclasses import dataclass

import numpy as np

SHARPNESS = (1, 4, 16)


@dataclass(frozen=True)
class Shape:
    """`parameters` holds d each of log rates, bends, growths and ridge weights, then three logs."""

    parameters: np.ndarray

    @property
    def rates(self) -> np.ndarray:
        return np.exp(self._by_axis[0])

    @property
    def bends(self) -> np.ndarray:
        return np.where(np.abs(self._by_axis[1]) < 1e-4, 1e-4, self._by_axis[1])

    @property
    def growths(self) -> np.ndarray:
        return self._by_axis[2]

    @property
    def ridge(self) -> np.ndarray:
        return self._by_axis[3]

    @property
    def heights(self) -> np.ndarray:
        """Of the three Gaussians."""
        return np.exp([0.0, *self.parameters[-3:-1]])

    def nugget(self, count: int) -> float:
        """The variance of noise. Its floor keeps the matrix of `count` points positive definite."""
        return float(np.exp(self.parameters[-1])) + 1e-15 * count

    @property
    def _by_axis(self) -> np.ndarray:
        return self.parameters[:-3].reshape(4, -1)

    def bent(self, s: np.ndarray, axes: slice | int = slice(None)) -> np.ndarray:
        return np.expm1(self.bends[axes] * s) / self.bends[axes]

    def features(self, s: np.ndarray) -> np.ndarray:
        t = self.bent(s)
        return np.column_stack([t * self.rates, t @ self.ridge])

    def envelope(self, s: np.ndarray) -> np.ndarray:
        return np.exp(s @ self.growths)

    def gaussians(self, rows: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
        """The three terms of the kernel between two sets of features."""
        wide = rows @ columns.T
        wide -= 0.5 * np.einsum("ij,ij->i", rows, rows)[:, None]
        wide -= 0.5 * np.einsum("ij,ij->i", columns, columns)
        # The floor keeps the sixteenth power from the slow range of subnormal numbers.
        np.exp(np.clip(wide, -38, 0, out=wide), out=wide)
        middle = np.square(wide)
        np.square(middle, out=middle)
        narrow = np.square(middle)
        np.square(narrow, out=narrow)
        middle *= self.heights[1]
        narrow *= self.heights[2]
        return [wide, middle, narrow]

    def matrix(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        wide, middle, narrow = self.gaussians(rows, columns)
        wide += middle
        wide += narrow
        return wide
