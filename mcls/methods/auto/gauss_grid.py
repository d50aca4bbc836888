"""A tensor Gauss rule, for few dimensions and only where probes promise it nine digits."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from mcls.approximation.basis import Expansion
from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.measures import Measure, Uniform
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.probes import (
    LENGTHS_AN_AXIS,
    RESOLVED,
    TAIL,
    AxisPlan,
    Decay,
    probed,
    transform,
)
from mcls.methods.auto.sample import SURROGATE_TERMS, Sample
from mcls.methods.design import Estimate
from mcls.sampling.points import integer_root

# A fixed rule has no honest error bar but an extrapolated one, so it must win by a wide margin.
_PROMISE = 1e-9
_FEWEST_NODES, _SHORTEST_PROBE = 12, 20
_LONGEST_PROBE, _LONGEST_UNBOUNDED_PROBE = 384, 64
# How far the grid may differ from what the probes, and then the random points, lead us to expect.
_SURPRISE = 100
_BLOCK_ENTRIES = 2**21


def gauss_grid(
    measures: tuple[Measure, ...], budget: Budget, pilot: Sample, residuals: np.ndarray
) -> "Grid | None":
    """Probes cost at most as much as the pilot did. None if they do not justify a grid."""
    d, is_bounded = len(measures), all(measure == Uniform() for measure in measures)
    nodes = integer_root(budget.left - len(pilot), d)
    longest = _LONGEST_PROBE if is_bounded else _LONGEST_UNBOUNDED_PROBE
    length = min(len(pilot) // (LENGTHS_AN_AXIS * d), 3 * nodes, longest)
    if nodes < _FEWEST_NODES or length < _SHORTEST_PROBE:
        return None
    largest = np.abs(pilot.values).max(axis=0) + 1e-300
    worst = int((np.abs(residuals) / largest).max(axis=1).argmax())
    plans = probed(measures, budget, pilot, worst, length, nodes)
    aim = float((budget.allowed_error(pilot.values.mean(axis=0)) / largest).min()) / _SURPRISE
    sizes = _sizes(plans, budget.left, longest, min(aim, _PROMISE / _SURPRISE))
    if max(plan.decay(2 * size) for plan, size in zip(plans, sizes, strict=True)) > _PROMISE:
        return None
    return Grid(plans, _coefficients(plans, sizes, budget))


def _sizes(plans: list[AxisPlan], points: int, longest: int, aim: float) -> list[int]:
    """Give the axis with the largest error one more node, until `aim` or the budget is reached."""
    sizes = [TAIL + 2] * len(plans)
    while True:
        errors = {
            axis: plan.decay(2 * size)
            for axis, (plan, size) in enumerate(zip(plans, sizes, strict=True))
            if size < longest
            and math.prod(sizes) // size * (size + 1) <= points
            and plan.decay(size - TAIL) > RESOLVED  # by then even the surrogate is exact
            and plan.decay(2 * size) >= aim
        }
        if not errors:
            return sizes
        sizes[max(errors, key=errors.__getitem__)] += 1


def _coefficients(plans: list[AxisPlan], sizes: list[int], budget: Budget) -> np.ndarray:
    pairs = list(zip(plans, sizes, strict=True))
    nodes = [plan.stretch.z(gauss_rule(plan.measure, size)[0]) for plan, size in pairs]
    points = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(plans))
    matrices = [
        transform(plan.measure, len(z)) / plan.stretch.slope(z)
        for plan, z in zip(plans, nodes, strict=True)
    ]
    values = budget.at_nodes(points, [plan.measure for plan in plans])
    return _along_axes(matrices, values.reshape(*sizes, -1))


@dataclass(frozen=True)
class Grid:
    plans: list[AxisPlan]
    coefficients: np.ndarray  # of f dz/dt in the stretched variables; the last axis is the output

    @property
    def mean(self) -> np.ndarray:
        return self.coefficients[(0,) * len(self.plans)]

    def is_trusted(self, sample: Sample) -> bool:
        """Whether the grid keeps the probes' promise, and predicts points that it has not seen."""
        misfit = np.sqrt(np.square(self.interpolate(sample.z) - sample.values).mean(axis=0))
        tails = sum(spectrum[-TAIL:].max(axis=0) for spectrum in self._spectra)
        is_predicted = misfit <= _SURPRISE * (tails + RESOLVED) * self._norms
        return bool((is_predicted & (self.error <= 10 * _PROMISE * self._norms)).all())

    @functools.cached_property
    def error(self) -> np.ndarray:
        """A rule of n nodes errs by about the coefficient of degree 2n."""
        error = np.zeros(len(self._norms))
        for plan, spectra in zip(self.plans, self._spectra, strict=True):
            size, expected = len(spectra), plan.decay(len(spectra) - TAIL) + 1e-300
            for output, spectrum in enumerate(spectra.T):
                tail = spectrum[-TAIL:].max()
                # The probes saw further than the grid does, but only along a few lines.
                if tail < 4 * expected + 10 * RESOLVED:
                    error[output] += tail * plan.decay(2 * size) / expected
                else:
                    error[output] += Decay.of(spectrum)(2 * size)
        return error * self._norms

    def estimate(self) -> Estimate:
        matrices = []
        for axis, plan in enumerate(self.plans):
            size = self.coefficients.shape[axis] * (2 if plan.stretch.peaks else 1)
            basis = self._basis(axis, gauss_rule(plan.measure, size)[0])
            matrices.append(transform(plan.measure, size) @ basis.T)
        measures = [plan.measure for plan in self.plans]
        expansion = largest_terms(measures, _along_axes(matrices, self.coefficients), self.mean)
        return Estimate(
            self.mean,
            self.error,
            basis_size=len(expansion.indices),
            cond=1.0,
            expansion=expansion,
            details={"rule": "gauss", "fit": "interpolation"},
            magnitude=8 * self._norms,  # nodes and weights carry a few roundings of their own
        )

    @functools.cached_property
    def _norms(self) -> np.ndarray:
        return np.linalg.norm(self.coefficients.reshape(-1, self.coefficients.shape[-1]), axis=0)

    @functools.cached_property
    def _spectra(self) -> list[np.ndarray]:
        """For each axis, the share of f in each of its degrees: (degrees, outputs)."""
        squares, axes = (
            np.square(self.coefficients / (self._norms + 1e-300)),
            range(len(self.plans)),
        )
        return [np.sqrt(squares.sum(axis=tuple(set(axes) - {axis}))) for axis in axes]

    def _basis(self, axis: int, z: np.ndarray) -> np.ndarray:
        plan, degree = self.plans[axis], self.coefficients.shape[axis] - 1
        return orthonormal(plan.measure, plan.stretch.t(z), degree) * plan.stretch.slope(z)

    def interpolate(self, z: np.ndarray) -> np.ndarray:
        blocks = math.ceil(len(z) * self.coefficients[0].size / _BLOCK_ENTRIES)
        parts = []
        for block in np.array_split(z, min(blocks, len(z))):
            values = np.tensordot(self._basis(0, block[:, 0]).T, self.coefficients, 1)
            for axis in range(1, len(self.plans)):
                values = np.einsum("mn...,nm->m...", values, self._basis(axis, block[:, axis]))
            parts.append(values)
        return np.concatenate(parts)


def largest_terms(measures: list[Measure], tensor: np.ndarray, mean: np.ndarray) -> Expansion:
    """From a full tensor of coefficients whose last axis is the output."""
    coefficients = tensor.reshape(-1, tensor.shape[-1]).copy()
    coefficients[0] = mean
    sizes = (np.abs(coefficients) / (np.abs(coefficients).max(axis=0) + 1e-300)).max(axis=1)
    sizes[0] = np.inf
    kept = np.argsort(-sizes, kind="stable")[:SURROGATE_TERMS]
    kept = kept[sizes[kept] > RESOLVED / 4]
    indices = np.column_stack(np.unravel_index(kept, tensor.shape[:-1])).astype(np.int32)
    return Expansion(measures, indices, coefficients[kept])


def _along_axes(matrices: list[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)
    return tensor
