"""A tensor Gauss rule, for few dimensions and only where probes promise it ten digits."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from mcls.approximation.basis import Expansion
from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.measures import Measure, Uniform
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.probes import RESOLVED, TAIL, AxisPlan, probe_cost, probed, transform
from mcls.methods.auto.sample import SURROGATE_TERMS, Sample
from mcls.methods.design import Estimate
from mcls.sampling.points import integer_root

# A fixed rule has no honest error bar but an extrapolated one, so it must win by a wide margin.
_PROMISE = 1e-10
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
    length = min(3 * len(pilot) // probe_cost(d, 3), 3 * nodes, longest)
    if nodes < _FEWEST_NODES or length < _SHORTEST_PROBE:
        return None
    misfit = np.abs(residuals) / (np.abs(pilot.values).max(axis=0) + 1e-300)
    try:
        plans = probed(measures, budget, pilot, int(misfit.max(axis=1).argmax()), length, nodes)
        allowed = budget.allowed_error(pilot.values.mean(axis=0))
        aim = float((allowed / (np.abs(pilot.values).max(axis=0) + 1e-300)).min()) / _SURPRISE
        sizes = _sizes(plans, budget.left, longest, min(aim, _PROMISE))
        if max(plan.decay(2 * size) for plan, size in zip(plans, sizes, strict=True)) > _PROMISE:
            return None
        return Grid(plans, _coefficients(plans, sizes, budget))
    except (ValueError, ArithmeticError):
        # Gauss nodes lie many deviations out, where a model may fail though no sample would go.
        if is_bounded:
            raise
        return None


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
    return _along_axes(matrices, budget(points).reshape(*sizes, -1))


@dataclass(frozen=True)
class Grid:
    plans: list[AxisPlan]
    coefficients: np.ndarray  # of f dz/dt in the stretched variables; the last axis is the output

    def explains(self, sample: Sample) -> bool:
        """Whether the grid decays as the probes did, and predicts points that it has not seen."""
        tails = np.zeros(len(self._norms))
        for axis, plan in enumerate(self.plans):
            tail = np.moveaxis(self.coefficients, axis, 0)[-TAIL:].reshape(-1, len(tails))
            expected = plan.decay(self.coefficients.shape[axis] - TAIL) + RESOLVED
            if (np.linalg.norm(tail, axis=0) > _SURPRISE * expected * self._norms).any():
                return False
            tails += np.linalg.norm(tail, axis=0)
        misfit = np.sqrt(np.square(self._interpolate(sample.z) - sample.values).mean(axis=0))
        return bool((misfit <= _SURPRISE * (tails + RESOLVED * self._norms)).all())

    def estimate(self) -> Estimate:
        origin = (0,) * len(self.plans)
        stderr = np.zeros(len(self._norms))
        for axis, plan in enumerate(self.plans):
            # A rule of n nodes errs by about coefficient 2n of f's mean over the other axes.
            marginal = np.moveaxis(self.coefficients, axis, -2)[origin[1:]]
            further = plan.decay(2 * len(marginal)) / (plan.decay(len(marginal) - TAIL) + 1e-300)
            stderr += further * np.abs(marginal[-TAIL:]).max(axis=0)
        matrices = []
        for axis, plan in enumerate(self.plans):
            size = self.coefficients.shape[axis] * (2 if plan.stretch.peaks else 1)
            basis = self._basis(axis, gauss_rule(plan.measure, size)[0])
            matrices.append(transform(plan.measure, size) @ basis.T)
        value = self.coefficients[origin]
        measures = [plan.measure for plan in self.plans]
        expansion = largest_terms(measures, _along_axes(matrices, self.coefficients), value)
        return Estimate(
            value,
            stderr,
            basis_size=len(expansion.indices),
            cond=1.0,
            expansion=expansion,
            details={"rule": "gauss", "fit": "interpolation"},
            magnitude=4 * self._norms,  # nodes and weights carry a few roundings of their own
        )

    @functools.cached_property
    def _norms(self) -> np.ndarray:
        return np.linalg.norm(self.coefficients.reshape(-1, self.coefficients.shape[-1]), axis=0)

    def _basis(self, axis: int, z: np.ndarray) -> np.ndarray:
        plan, degree = self.plans[axis], self.coefficients.shape[axis] - 1
        return orthonormal(plan.measure, plan.stretch.t(z), degree) * plan.stretch.slope(z)

    def _interpolate(self, z: np.ndarray) -> np.ndarray:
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
