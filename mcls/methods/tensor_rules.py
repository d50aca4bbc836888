"""Tensor products of the classical rules. They are not random, and have no error bar."""

from collections.abc import Callable

import numpy as np

from mcls import limits
from mcls.approximation.polynomials import gauss_rule, tensor_points, tensor_weights
from mcls.domain.measures import Measure, Piecewise, Uniform
from mcls.methods.design import Design, Mean
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.sampling.points import integer_root

# From an axis's measure and the most nodes allowed to its nodes and their relative weights.
Rule = Callable[[Measure, int], tuple[np.ndarray, np.ndarray]]
# Finding Gauss nodes is quadratic in their number, so longer rules are composite.
_GAUSS_PANEL = 1024


@register("midpoint", unbiased=False, exact_degree=1, slope=lambda _, d: -2 / d)
def midpoint(task: Task) -> Design:
    """The tensor-product midpoint rule."""
    return _tensor(task, lambda measure, k: (measure.ppf((np.arange(k) + 0.5) / k), np.ones(k)))


@register("trapezoid", unbiased=False, exact_degree=1, slope=lambda _, d: -2 / d)
def trapezoid(task: Task) -> Design:
    """The tensor-product trapezoid rule; evaluates f on the boundary."""

    def rule(measure: Measure, k: int) -> tuple[np.ndarray, np.ndarray]:
        return measure.ppf(np.linspace(0, 1, k)), np.r_[1.0, np.full(k - 2, 2.0), 1.0]

    return _tensor(task, rule, fewest=2, closed=True)


@register("simpson", unbiased=False, exact_degree=3, slope=lambda _, d: -4 / d)
def simpson(task: Task) -> Design:
    """The tensor-product Simpson rule; evaluates f on the boundary."""

    def rule(measure: Measure, k: int) -> tuple[np.ndarray, np.ndarray]:
        weights = np.r_[1.0, np.tile([4.0, 2.0], (k - 1) // 2)[:-1], 1.0]
        return measure.ppf(np.linspace(0, 1, len(weights))), weights

    return _tensor(task, rule, fewest=3, closed=True)


@register("gauss", unbiased=False, exact_degree=5, slope=None)
def gauss(task: Task) -> Design:
    """The tensor-product Gauss rule, exact to degree 2k - 1 with k nodes per axis."""

    def rule(measure: Measure, k: int) -> tuple[np.ndarray, np.ndarray]:
        if isinstance(measure, Piecewise) and measure.values:
            k = min(k, len(measure.widths))  # one node per value is exact
        if measure != Uniform():
            return gauss_rule(measure, min(k, limits.DISTRIBUTION_DEGREE))
        panels = -(-k // _GAUSS_PANEL)
        nodes, weights = gauss_rule(measure, k // panels)
        return np.add.outer(np.arange(panels), nodes).ravel() / panels, np.tile(weights, panels)

    return _tensor(task, rule)


def _tensor(task: Task, rule: Rule, fewest: int = 1, closed: bool = False) -> Design:
    d = task.domain.d
    task.require(fewest**d)
    if closed:
        task.domain.require_bounded(task.method)
    rules = [rule(measure, integer_root(task.M, d)) for measure in task.domain.measures]
    points = tensor_points([nodes for nodes, _ in rules])
    weights = tensor_weights([weights / weights.mean() for _, weights in rules])
    return Design(points, Mean(groups=1), weights, closed)
