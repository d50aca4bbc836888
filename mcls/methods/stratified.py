"""Methods that cut the domain into k^d equal cubes, and sample within each.

Classical stratification takes several points in a cube, and Haber (1966) one point or one mirrored
pair. With a cube's centre c and a uniform offset U, cubic stratification of order r averages

    (f(c + U) + f(c − U))/2 − Σ_α D^α f(c) (U^α − E U^α)/α!

where |α| is even and between 2 and r − 1 (Chopin and Gerber, arXiv:2210.01554). The derivatives are
finite differences of f on the grid of centres. They do not depend on U, so the estimate is unbiased
however wrong they are.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from mcls.domain import Domain
from mcls.domain.measures import inside_unit
from mcls.errors import InputError
from mcls.methods.design import Design, Estimate, Estimator, Mean, safe_scale, satterthwaite
from mcls.methods.means import mc
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.parsing.arguments import at_least, whole_number
from mcls.sampling.points import grid, integer_root, uniform_points

# Points per cell when `cells` is not given. Neyman's pilot needs enough to see a cell's spread.
_POINTS_PER_CELL = {"proportional": 4, "neyman": 16}
# Beyond this, one-sided differences magnify rounding by more than the order gains.
_HIGHEST_ORDER = 12
# In units of a side. Dividing by a shorter offset would magnify rounding.
_SHORTEST = 0.03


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


@register("haber1", points="stratified", fixed_points=True)
def haber1(task: Task) -> Design:
    """One independent uniform point in each of k^d cubes."""
    return mc(task)


@register(
    "haber2",
    points="stratified",
    fixed_points=True,
    exact_degree=1,
    slope=lambda _, d: -0.5 - 2 / d,
)
def haber2(task: Task) -> Design:
    """haber1, with each point mirrored in the centre of its cube."""
    draws = task.draw(cost=2)
    k = integer_root(len(draws.u) // draws.groups, task.domain.d)
    return Design(task.domain.from_cube(mirrored_pairs(draws.u, k)), Mean(draws.groups, nodes=2))


def mirrored_pairs(u: np.ndarray, k: int) -> np.ndarray:
    """Stratified sets of k^d points, followed by each point's image in the centre of its cube."""
    d = u.shape[1]
    pairs = np.empty((2, len(u) // k**d, k**d, d))
    pairs[0] = u.reshape(pairs.shape[1:])
    np.subtract((2 * grid(k, d) + 1) / k, pairs[0], out=pairs[1])
    return pairs.reshape(-1, d)


def _order(value: Any, name: str) -> int:
    order = whole_number(value, name, minimum=1)
    if order > _HIGHEST_ORDER:
        raise InputError(
            f"{name} must be at most {_HIGHEST_ORDER}, not {order}: differences of a higher order "
            "are lost to rounding. Use method='gauss' or 'auto' for so smooth an f."
        )
    return order


def _slope(points: str, d: int, *, order: int) -> float:
    # The mirror image cancels every odd term, so an odd order above 1 does as well as the next.
    return -0.5 - (order + order % 2 if order > 1 else 1) / d


@register("cubic", points="stratified", fixed_points=True, exact_degree=3, slope=_slope)
def cubic(task: Task, *, order: Annotated[int, _order] = 4) -> Design:
    """haber2, less a Taylor polynomial in each cube; exact below degree `order`."""
    if order <= 2:
        return haber1(task) if order == 1 else haber2(task)
    d, pairs = task.domain.d, task.replicates or 1
    task.require((1 + 2 * pairs) * order**d)
    k = integer_root(task.M // (1 + 2 * pairs), d)
    u = uniform_points("stratified", k**d, d, task.rng, replicates=pairs)
    points = np.concatenate([(grid(k, d) + 0.5) / k, mirrored_pairs(u, k)])
    return Design(task.domain.from_cube(points), TaylorCorrected(order, pairs))


@dataclass(frozen=True)
class TaylorCorrected(Estimator):
    """The rows hold the centres, `pairs` sets of one point per cube, and then their mirrors."""

    order: int
    pairs: int

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        d, cubes = domain.d, len(values) // (1 + 2 * self.pairs)
        k = integer_root(cubes, d)
        u = domain.to_cube(design.points[cubes : cubes * (1 + self.pairs)])
        offsets = k * u.reshape(self.pairs, cubes, d) - grid(k, d) - 0.5  # in units of a side
        centres = values[:cubes].T
        residuals = values[cubes:].T.reshape(-1, 2, self.pairs, cubes).mean(axis=1)
        means = np.zeros(centres.shape)
        for powers, coefficient in _taylor_terms(centres.reshape(-1, *[k] * d), self.order):
            monomial = math.prod(offsets[..., j] ** p for j, p in enumerate(powers) if p)
            residuals -= coefficient.reshape(-1, 1, cubes) * monomial
            if not any(p % 2 for p in powers):
                means += coefficient.reshape(-1, cubes) / math.prod(2**p * (p + 1) for p in powers)
        value = np.ascontiguousarray(means + residuals.mean(axis=1)).mean(axis=1)
        variances = _variances(residuals, offsets)
        stderr = np.sqrt(variances.sum(axis=1)) / cubes
        return Estimate(value, stderr, satterthwaite(variances, max(self.pairs - 1, 1)))


def _variances(residuals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Of each cube's estimate, from the residuals as (outputs, pairs, cubes)."""
    pairs = residuals.shape[1]
    if pairs > 1:
        return residuals.var(axis=1, ddof=1) / pairs
    # Neighbours stand in for replicates. Their means differ too, which errs on the safe side.
    between = np.square(residuals[:, 0] - np.roll(residuals[:, 0], 1, axis=1)) / 2
    # A short offset hides the error of its cube, which matters where one cube has nearly all of it,
    # as at a singular end. So the residual is also taken for c |U|², whose variance is c² d/180.
    lengths = np.maximum(np.square(offsets[0]).sum(axis=1), _SHORTEST**2)
    return np.maximum(between, np.square(residuals[:, 0] / lengths) * offsets.shape[2] / 180)


def _taylor_terms(
    values: np.ndarray, order: int, powers: tuple[int, ...] = ()
) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each α of even total below `order`, with D^α f/α! on the grid; axis 0 holds the outputs."""
    axis, total = len(powers) + 1, sum(powers)
    highest = (order - 1) // 2 * 2
    if axis == values.ndim or total == highest:
        yield powers, values
        return
    for power in range(highest - total + 1):
        if axis < values.ndim - 1 or (total + power) % 2 == 0:
            differenced = _differenced(values, axis, power, highest) if power else values
            yield from _taylor_terms(differenced, order, (*powers, power))


def _differenced(values: np.ndarray, axis: int, power: int, highest: int) -> np.ndarray:
    """The Taylor coefficient of this power along one axis, at every centre."""
    values = np.moveaxis(values, axis, -1)
    k, reach = values.shape[-1], highest // 2
    result = np.empty(values.shape)
    windows = np.lib.stride_tricks.sliding_window_view(values, highest + 1, axis=-1)
    result[..., reach:-reach] = windows @ _stencil(highest + 1, reach)[power]
    # One-sided differences are far less accurate. In one or two dimensions the few cubes at the
    # faces would then carry most of the error, so they get two more points than the order needs.
    width = min(highest + (4 if values.ndim - 1 <= 2 else 2), k)
    for i in range(reach):
        weights = _stencil(width, i)[power]
        result[..., i] = values[..., :width] @ weights
        result[..., -1 - i] = values[..., -width:] @ weights[::-1] * (-1) ** power
    return np.moveaxis(result, -1, axis)


@functools.cache
def _stencil(width: int, at: int) -> np.ndarray:
    """Row p turns values at 0 ... width - 1 into their interpolant's coefficient of (x - at)^p."""
    nodes = np.arange(width, dtype=float) - at
    others = [np.delete(nodes, j) for j in range(width)]
    lagrange = [polyfromroots(roots) / np.prod(nodes[j] - roots) for j, roots in enumerate(others)]
    return np.array(lagrange).T
