"""The error of a tensor Gauss rule, measured by refining its roughest line along each axis."""

import numpy as np

from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.approximation.tensor_rules import tensor_weights
from mcls.domain.measures import Measure
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.rules.gauss.probes import AxisPlan, Decay, transform


def refined_length(size: int) -> int:
    """Enough nodes to see degree 2 × size, the first that the rule gets wrong."""
    return 2 * (size + tuning.TAIL)


def grid_error(plans: list[AxisPlan], values: np.ndarray, budget: Budget) -> np.ndarray:
    """As a standard error. `values` holds f dz/dt on the grid, with the output on its last axis."""
    sizes = values.shape[:-1]
    nodes = [plan.nodes(size) for plan, size in zip(plans, sizes, strict=True)]
    weights = [gauss_rule(plan.measure, size)[1] for plan, size in zip(plans, sizes, strict=True)]
    lines: list[_Lines] = []
    points = []
    for axis, plan in enumerate(plans):
        others = weights[:axis] + weights[axis + 1 :]
        lines.append(_Lines(plan.measure, np.moveaxis(values, axis, 0), others))
        place = [*lines[axis].place[:axis], 0, *lines[axis].place[axis:]]
        z = plan.nodes(refined_length(sizes[axis]))
        points.append(np.tile([own[at] for own, at in zip(nodes, place, strict=True)], (len(z), 1)))
        points[axis][:, axis] = z
    refined = stretched_values(plans, np.concatenate(points), budget)
    parts = np.split(refined, np.cumsum([len(own) for own in points])[:-1])
    errors = [own.error(part) for own, part in zip(lines, parts, strict=True)]
    return tuning.GRID_ERROR_MARGIN * np.sum(errors, axis=0)


def stretched_values(plans: list[AxisPlan], z: np.ndarray, budget: Budget) -> np.ndarray:
    """f dz/dt at these points."""
    slopes = np.prod(
        [plan.stretch.slope(own) for plan, own in zip(plans, z.T, strict=True)], axis=0
    )
    return budget.at_nodes(z, [plan.measure for plan in plans]) / slopes[:, None]


class _Lines:
    """The grid's lines along one axis. `place` indexes the roughest on the other axes."""

    def __init__(self, measure: Measure, values: np.ndarray, others: list[np.ndarray]) -> None:
        size, *shape, outputs = values.shape
        spectra = np.tensordot(transform(measure, size), values.reshape(size, -1, outputs), 1)
        weights = tensor_weights(others)
        self._measure, self._overall = measure, np.sqrt(weights @ np.square(spectra))
        self._norms = np.linalg.norm(self._overall, axis=0) + 1e-300
        tails = np.abs(spectra[-tuning.TAIL :]).max(axis=0)
        self._mean_tail = weights @ tails
        roughest = np.argmax(
            (tails / self._norms).max(axis=1) * np.minimum(weights / tuning.SLIGHT_LINE_WEIGHT, 1)
        )
        self._roughest = spectra[:, roughest]
        self.place = [int(at) for at in np.unravel_index(roughest, shape)] if shape else []

    def error(self, refined: np.ndarray) -> np.ndarray:
        """The roughest line's error, scaled by how rough all lines are beside it."""
        size, spectrum = len(self._roughest), transform(self._measure, len(refined)) @ refined
        means = [self._roughest[0]]
        for count in (size - 1, size + 1):  # one rule can be right by luck, but not three
            nodes, weights = gauss_rule(self._measure, count)
            means.append(orthonormal(self._measure, nodes, len(refined) - 1) @ weights @ spectrum)
        own_tail = np.abs(self._roughest[-tuning.TAIL :]).max(axis=0) + 1e-30 * self._norms + 1e-300
        share = self._mean_tail / own_tail
        measured = np.abs(np.array(means) - spectrum[0]).max(axis=0) * share
        # Another output may be rough elsewhere; and of unresolved lines the worst is unknown.
        is_telling = (share < 4) & (own_tail < tuning.UNRESOLVED * np.linalg.norm(spectrum, axis=0))
        extrapolated = [Decay.of(own)(2 * size) for own in (self._overall / self._norms).T]
        return np.where(is_telling, measured, extrapolated * np.linalg.norm(self._overall, axis=0))
