"""The interpolant of f on a tensor Gauss grid, whose mean is the grid's Gauss rule.

A change of variable t(z) may crowd an axis's nodes around peaks. The polynomial in t then
interpolates f dz/dt, which has the same integral.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcls.approximation.polynomials import gauss_rule, orthonormal, tensor_weights
from mcls.domain.measures import Measure
from mcls.surrogates.interface import Fit

BLOCK_ENTRIES = 2**21  # bounds the memory of a prediction


@dataclass(frozen=True)
class Stretch:
    """t rises with z as a sum of asinh((z - centre)/width). Without peaks, t is z."""

    peaks: tuple[tuple[float, float], ...] = ()

    def t(self, z: np.ndarray) -> np.ndarray:
        return (self._rise(z) - self._rise(0.0)) / self._total if self.peaks else z

    def slope(self, z: np.ndarray) -> np.ndarray:
        """dt/dz."""
        if not self.peaks:
            return np.ones(len(z))
        return (
            np.sum([1 / np.hypot(z - centre, w) for centre, w in self.peaks], axis=0) / self._total
        )

    def z(self, t: np.ndarray) -> np.ndarray:
        if not self.peaks:
            return t
        z, step = np.full(len(t), 0.5), 0.25
        for _ in range(60):
            z, step = z - step * np.sign(self.t(z) - t), step / 2
        return z

    def _rise(self, z: np.ndarray | float) -> np.ndarray:
        return np.sum([np.arcsinh((z - centre) / width) for centre, width in self.peaks], axis=0)

    @property
    def _total(self) -> np.ndarray:
        return self._rise(1.0) - self._rise(0.0)


@dataclass(frozen=True)
class GridAxis:
    measure: Measure
    stretch: Stretch

    def nodes(self, count: int) -> np.ndarray:
        return self.stretch.z(gauss_rule(self.measure, count)[0])


class Interpolant:
    """The values of f dz/dt, with the output on the last axis, and the error of their mean."""

    def __init__(self, plans: Sequence[GridAxis], values: np.ndarray, error: np.ndarray) -> None:
        self.plans, self.error, self._values = plans, error, values
        self._transforms = list(map(transform, (plan.measure for plan in plans), values.shape))
        self.coefficients = along_axes(self._transforms, values)
        self.mean = self.coefficients[(0,) * len(plans)]

    @property
    def rests_on_one_node(self) -> bool:
        """Whether one of many nodes holds a twentieth of the integral of |f|, as beside a pole."""
        weights = tensor_weights([matrix[0] for matrix in self._transforms])
        terms = np.abs(self._values.reshape(len(weights), -1)) * weights[:, None]
        return len(terms) > 1000 and bool((20 * terms.max(axis=0) > terms.sum(axis=0)).any())

    def _basis(self, axis: int, z: np.ndarray) -> np.ndarray:
        plan, degree = self.plans[axis], self.coefficients.shape[axis] - 1
        return orthonormal(plan.measure, plan.stretch.t(z), degree) * plan.stretch.slope(z)

    def interpolate(self, z: np.ndarray) -> np.ndarray:
        blocks = math.ceil(len(z) * self.coefficients[0].size / BLOCK_ENTRIES)
        parts = []
        for block in np.array_split(z, min(blocks, len(z))):
            values = np.tensordot(self._basis(0, block[:, 0]).T, self.coefficients, 1)
            for axis in range(1, len(self.plans)):
                values = np.einsum("mn...,nm->m...", values, self._basis(axis, block[:, axis]))
            parts.append(values)
        return np.concatenate(parts)


@dataclass(frozen=True)
class InterpolantFit(Fit):
    """One output, divided by `scale`."""

    name = "interpolation"

    grid: Interpolant
    output: int
    scale: float

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.grid.interpolate(z)[:, self.output] / self.scale

    def mean(self) -> float:
        return self.grid.mean[self.output] / self.scale


@functools.lru_cache(maxsize=64)
def transform(measure: Measure, count: int) -> np.ndarray:
    """The matrix that takes values at `count` Gauss nodes to orthonormal coefficients."""
    nodes, weights = gauss_rule(measure, count)
    matrix = orthonormal(measure, nodes, count - 1) * weights
    matrix.flags.writeable = False
    return matrix


def along_axes(matrices: list[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)
    return tensor
