"""Tensor products of rules in one variable."""

import functools
from collections.abc import Sequence

import numpy as np

from mcls.approximation.polynomials import gauss_rule
from mcls.domain.measures import Measure


def tensor_points(nodes: Sequence[np.ndarray]) -> np.ndarray:
    """Every combination of the axes' nodes, as (m, d), with the last axis running fastest."""
    sizes = [len(own) for own in nodes]
    points, earlier = np.empty((int(np.prod(sizes)), len(nodes))), 1
    for axis, own in enumerate(nodes):
        points.reshape(earlier, len(own), -1, len(nodes))[..., axis] = own[:, None]
        earlier *= len(own)
    return points


def tensor_weights(weights: Sequence[np.ndarray]) -> np.ndarray:
    """The products of the axes' weights, in the order of `tensor_points`."""
    return functools.reduce(np.kron, weights, np.ones(1))


def tensor_gauss(
    measures: Sequence[Measure], sizes: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The points and weights of the Gauss rule with these numbers of nodes per axis."""
    nodes, weights = zip(*map(gauss_rule, measures, sizes), strict=True)
    return tensor_points(nodes), tensor_weights(weights)
