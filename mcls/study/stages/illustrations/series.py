"""What the illustrations share: their form, and ways to look at a problem."""

import numpy as np
from numpy.typing import ArrayLike

from mcls.evaluation.model import Model
from mcls.problems import Problem

# Each name has one to three columns, which become x, y and z.
Series = dict[str, tuple[ArrayLike, ...]]


def inner_grid(count: int) -> np.ndarray:
    """A grid on [0, 1] that keeps off the boundary, where f may be singular."""
    return np.linspace(0.001, 0.999, count)


def histogram(x: np.ndarray, low: float, high: float, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and the heights of the bins."""
    heights, edges = np.histogram(x, bins, (low, high), density=True)
    return (edges[:-1] + edges[1:]) / 2, heights


def first_output(problem: Problem, x: np.ndarray) -> np.ndarray:
    with Model(problem.f, problem.vectorized, cache=problem.cache, domain=problem.domain) as model:
        return model(x)[:, 0].real


def at_cube(problem: Problem, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x that points of the unit cube stand for, and f there."""
    x = problem.domain.to_user(problem.domain.from_cube(u))
    return x, first_output(problem, x)
