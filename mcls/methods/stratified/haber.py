"""One point, or one mirrored pair, in each of k^d cubes, after Haber (1966)."""

import numpy as np

from mcls.methods.design import Design, Mean
from mcls.methods.means import mc
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.sampling.points import grid, integer_root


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
