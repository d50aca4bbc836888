"""Random quadrature formulas, exact on a class of functions whatever their free nodes are."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mcls.domain import Domain
from mcls.methods.design import Design, Estimate, Estimator, Mean, mean_of_groups
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.sampling.points import mapped_points_slope
from mcls.status import Status


def _slope_with_a_pole(points: str, d: int) -> float | None:
    # The stratum next to the pole keeps the error near M^(-1/2), whatever the points.
    return -0.5 if d > 1 else mapped_points_slope(points, d)


@register("one-free-node", points="iid", exact_degree=1, slope=_slope_with_a_pole)
def one_free_node(task: Task) -> Design:
    """One random node and d fixed corners; exact for affine f, but with heavy tails."""
    d = task.domain.d
    task.domain.require_bounded(task.method)
    draws = task.draw(fixed=d)
    draws.u[:, 0] = 1 - np.sqrt(draws.u[:, 0])
    corners = np.tri(d)[::-1]
    points = np.concatenate([corners, task.domain.from_cube(draws.u)])
    return Design(points, OneFreeNode(draws.groups), closed=True)


def one_free_node_terms(u: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each draw's estimate, from the design's points on the unit cube: d corners, then draws."""
    d = u.shape[1]
    x = 2 * u[d:] - 1
    # The corners' coefficients sum to -x_1. Working relative to the first corner's value uses
    # that exactly, where a small 1 - x_1 would otherwise magnify rounding.
    base = values[0]
    corner_terms = np.diff(x, axis=1)[:, ::-1] @ (values[1:d] - base) / 2
    return base + (values[d:] - base + corner_terms) / np.maximum(1 - x[:, :1], 2.0**-52)


@dataclass(frozen=True)
class OneFreeNode(Estimator):
    groups: int

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        terms = one_free_node_terms(domain.to_cube(design.points), values)
        return dataclasses.replace(
            mean_of_groups(terms, self.groups),
            status=Status.HEAVY_TAILED,
            message="one-free-node has infinite variance for most f, from nodes near the upper "
            "end of the first axis, so its error bar may be too small.",
        )


@register(
    "six-node",
    points="iid",
    exact_degree=1,
    slope=lambda points, d: mapped_points_slope(points, 2 * d),
)
def six_node(task: Task) -> Design:
    """Three random nodes and their negatives; exact for odd functions and for each x_k^2."""
    draws = task.draw(2 * task.domain.d, cost=6)
    nodes = np.empty((6, len(draws.u), task.domain.d))
    np.multiply(sphere_nodes(draws.u), 0.5, out=nodes[:3])
    np.subtract(0.5, nodes[:3], out=nodes[3:])
    nodes[:3] += 0.5
    return Design(task.domain.from_cube(nodes.reshape(-1, task.domain.d)), Mean(draws.groups, 6))


def sphere_nodes(u: np.ndarray) -> np.ndarray:
    """Three nodes in [-1, 1]^d, as (3, m, d), from a uniform height and angle per axis, (m, 2d).

    Each component of a uniform point on the sphere is uniform on [-1, 1], as Archimedes knew.
    """
    height, angle = 2 * u[:, 0::2] - 1, 2 * np.pi * u[:, 1::2]
    radius = np.sqrt(1 - height * height)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), height])
