"""A tensor Gauss rule, for few dimensions and only where probes promise it eight digits."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mcls.approximation.expansion import Expansion, HeldOutSample
from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.approximation.tensor_rules import tensor_points, tensor_weights
from mcls.domain.measures import Measure, Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.rules.gauss.grid_error import grid_error, refined_length, stretched_values
from mcls.methods.auto.rules.gauss.probes import (
    LENGTHS_AN_AXIS,
    AxisPlan,
    GridAxis,
    is_sizeable,
    probed,
    transform,
)
from mcls.methods.auto.rules.gauss.reach import within_reach
from mcls.methods.design import Estimate
from mcls.sampling.points import integer_root

_BLOCK_ENTRIES = 2**21


def gauss_grid(
    measures: tuple[Measure, ...], budget: Budget, pilot: Sample, residuals: np.ndarray
) -> "Grid | None":
    """Probes cost at most as much as the pilot did. None if they do not justify a grid."""
    d, is_bounded = len(measures), all(measure == Uniform() for measure in measures)
    nodes = integer_root(budget.left - len(pilot), d)
    longest = tuning.LONGEST_PROBE if is_bounded else tuning.LONGEST_UNBOUNDED_PROBE
    length = min(len(pilot) // (LENGTHS_AN_AXIS * d), 3 * nodes, longest)
    if nodes < tuning.FEWEST_GRID_NODES or length < tuning.SHORTEST_PROBE:
        return None
    largest = np.abs(pilot.values).max(axis=0) + 1e-300
    worst = int((np.abs(residuals) / largest * is_sizeable(pilot.values)).max(axis=1).argmax())
    aim = float((budget.allowed_error(pilot.values.mean(axis=0)) / largest).min()) / tuning.SURPRISE
    measures, in_tails = within_reach(measures, budget, pilot, min(aim, tuning.GRID_PROMISE))
    plans = probed(measures, budget, pilot, worst, length, nodes)
    promise = tuning.GRID_PROMISE if d > 1 else tuning.GRID_PROMISE_ON_A_LINE
    sizes = _sizes(plans, budget.left, longest, min(aim, promise / tuning.SURPRISE))
    if max(plan.error(size) for plan, size in zip(plans, sizes, strict=True)) > promise:
        return None
    axes = [plan.nodes(size) for plan, size in zip(plans, sizes, strict=True)]
    points = tensor_points(axes)
    values = stretched_values(plans, points, budget).reshape(*sizes, -1)
    return Grid(plans, values, grid_error(plans, values, budget) + in_tails)


def _sizes(plans: list[AxisPlan], points: int, longest: int, aim: float) -> list[int]:
    """Give the axis with the largest error one more node, until `aim` or the budget is reached."""
    sizes = [tuning.TAIL + 2] * len(plans)
    while True:
        left = points - sum(refined_length(size + 1) for size in sizes)
        errors = {
            axis: plan.error(size)
            for axis, (plan, size) in enumerate(zip(plans, sizes, strict=True))
            if size < longest
            and math.prod(sizes) // size * (size + 1) <= left
            and plan.decay(size - tuning.TAIL)
            > tuning.RESOLVED  # by then even the surrogate is exact
            and plan.error(size) >= aim
        }
        if not errors:
            return sizes
        sizes[max(errors, key=errors.__getitem__)] += 1


class Grid:
    """The values of f dz/dt, with the output on the last axis, and the error of their mean."""

    def __init__(self, plans: Sequence[GridAxis], values: np.ndarray, error: np.ndarray) -> None:
        self.plans, self.error, self._values = plans, error, values
        self._transforms = list(map(transform, (plan.measure for plan in plans), values.shape))
        self.coefficients = _along_axes(self._transforms, values)
        self.mean = self.coefficients[(0,) * len(plans)]
        self._norms = _norms(self.coefficients)

    @property
    def rests_on_one_node(self) -> bool:
        """Whether one of many nodes holds a twentieth of the integral of |f|, as beside a pole."""
        weights = tensor_weights([matrix[0] for matrix in self._transforms])
        terms = np.abs(self._values.reshape(len(weights), -1)) * weights[:, None]
        return len(terms) > 1000 and bool((20 * terms.max(axis=0) > terms.sum(axis=0)).any())

    def is_trusted(self, sample: Sample) -> bool:
        """Whether the grid keeps the probes' promise, and predicts points that it has not seen."""
        misfit = np.sqrt(np.square(self.interpolate(sample.z) - sample.values).mean(axis=0))
        tails = sum(
            _norms(np.moveaxis(self.coefficients, axis, 0)[-tuning.TAIL :])
            for axis in range(len(self.plans))
        )
        is_predicted = misfit <= tuning.SURPRISE * (tails + tuning.RESOLVED * self._norms)
        return bool(
            (
                is_predicted & (self.error <= tuning.SURPRISE * tuning.GRID_PROMISE * self._norms)
            ).all()
        )

    def estimate(self, unseen: Sample) -> Estimate:
        matrices = []
        for axis, plan in enumerate(self.plans):
            size = self.coefficients.shape[axis] * (2 if plan.stretch.peaks else 1)
            basis = self._basis(axis, gauss_rule(plan.measure, size)[0])
            matrices.append(transform(plan.measure, size) @ basis.T)
        measures = [plan.measure for plan in self.plans]
        expansion = largest_terms(measures, _along_axes(matrices, self.coefficients), self.mean)
        held_out = HeldOutSample(
            unseen.z, unseen.values, self.interpolate(unseen.z), unseen.weights
        )
        expansion = dataclasses.replace(expansion, held_out=held_out)
        return Estimate(
            self.mean,
            self.error,
            basis_size=len(expansion.indices),
            cond=1.0,
            expansion=expansion,
            details={"rule": "gauss", "fit": "interpolation"},
            magnitude=tuning.ROUNDINGS * self._norms,
        )

    def output(self, output: int, scale: float) -> Callable[[np.ndarray], np.ndarray]:
        """The interpolant of one output, divided by `scale`."""
        return functools.partial(self._scaled_output, output, scale)

    def _scaled_output(self, output: int, scale: float, z: np.ndarray) -> np.ndarray:
        return self.interpolate(z)[:, output] / scale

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
    kept = np.argsort(-sizes, kind="stable")[: tuning.SURROGATE_TERMS]
    kept = kept[sizes[kept] > tuning.RESOLVED / 4]
    indices = np.column_stack(np.unravel_index(kept, tensor.shape[:-1])).astype(np.int32)
    return Expansion(measures, indices, coefficients[kept])


def _norms(tensor: np.ndarray) -> np.ndarray:
    return np.linalg.norm(tensor.reshape(-1, tensor.shape[-1]), axis=0)


def _along_axes(matrices: list[np.ndarray], tensor: np.ndarray) -> np.ndarray:
    for axis, matrix in enumerate(matrices):
        tensor = np.moveaxis(np.tensordot(matrix, tensor, (1, axis)), 0, axis)
    return tensor
