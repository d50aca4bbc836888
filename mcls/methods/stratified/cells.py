"""Classical stratified sampling: equal cells, with several points in each."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mcls.domain import Domain
from mcls.domain.measures import inside_unit
from mcls.errors import InputError
from mcls.methods.design import Design, Estimate, Estimator, safe_scale, satterthwaite
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.parsing.arguments import at_least
from mcls.sampling.points import grid, integer_root

# Points per cell when `cells` is not given. Neyman's pilot needs enough to see a cell's spread.
_POINTS_PER_CELL = {"proportional": 4, "neyman": 16}


@register("stratified", slope=lambda _, d: -0.5 - 1 / d)
def stratified(
    task: Task,
    *,
    allocation: Literal["proportional", "neyman"] = "proportional",
    cells: Annotated[int | None, at_least(1)] = None,
) -> Design | Estimate:
    """Several points in each of cells^d equal cells, shared equally or by a pilot's spreads."""
    d = task.domain.d
    k = cells or integer_root(max(task.M // _POINTS_PER_CELL[allocation], 1), d)
    # Two points per cell give its variance, and the pilot needs two more.
    task.require((2 if allocation == "proportional" else 4) * k**d)
    if allocation == "neyman":
        return _neyman(task, k)
    return Design(_points_in_cells(task, k, task.M // k**d), CellMeans(k**d))


@dataclass(frozen=True)
class CellMeans(Estimator):
    """The rows come cell after cell, equally many in each."""

    cells: int

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        return _combine_cells(values, np.full(self.cells, len(values) // self.cells))


def _neyman(task: Task, k: int) -> Estimate:
    if task.integrand is None:
        raise InputError(
            "allocation=neyman places points after seeing values, so it has no design. "
            "Use allocation=proportional."
        )
    cells = k**task.domain.d
    pilot_counts = np.full(cells, max(task.M // cells // 4, 2))
    pilot = task.integrand(_points_in_cells(task, k, pilot_counts))
    variances = _cell_moments(pilot / safe_scale(pilot), pilot_counts)[1]
    spreads = np.sqrt((variances / (variances.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0))
    # A small pilot underrates some cells; starving those would cost more than Neyman gains.
    spreads += spreads.mean() / 4 or 1.0
    spare = task.M - len(pilot) - 2 * cells
    shares = np.cumsum(spreads)
    counts = 2 + np.diff(np.rint(spare * shares / shares[-1]).astype(int), prepend=0)
    # The pilot's values chose the counts, so using them again would bias the estimate.
    values = task.integrand(_points_in_cells(task, k, counts))
    scale = safe_scale(values)
    estimate = _combine_cells(values / scale, counts).times(scale)
    return dataclasses.replace(estimate, details={"pilot_evaluations": len(pilot)})


def _points_in_cells(task: Task, k: int, counts: np.ndarray | int) -> np.ndarray:
    corners = np.repeat(grid(k, task.domain.d), counts, axis=0)
    return task.domain.from_cube(inside_unit((corners + task.rng.random(corners.shape)) / k))


def _cell_moments(values: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and variances, as (outputs, cells)."""
    starts, values = np.cumsum(counts) - counts, np.ascontiguousarray(values.T)
    means = np.add.reduceat(values, starts, axis=1) / counts
    squares = np.square(values - np.repeat(means, counts, axis=1))
    return means, np.add.reduceat(squares, starts, axis=1) / (counts - 1)


def _combine_cells(values: np.ndarray, counts: np.ndarray) -> Estimate:
    means, variances = _cell_moments(values, counts)
    parts = variances / counts
    dof = np.minimum(satterthwaite(parts, counts - 1), len(values))
    return Estimate(means.mean(axis=1), np.sqrt(parts.sum(axis=1)) / len(counts), dof)
