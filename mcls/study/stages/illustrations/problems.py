"""What the problems look like."""

import numpy as np

from mcls.problems import Problem
from mcls.problems.fitzhugh_nagumo import FitzHughNagumo
from mcls.study.stages.illustrations import Series, at_cube, inner_grid


def trajectories(rng: np.random.Generator, problem: Problem) -> Series:
    """The paths are (t, v, w), at the middle of the domain and the corners where Q is extreme."""
    model = problem.f
    assert isinstance(model, FitzHughNagumo)
    parameters = problem.domain.to_user(np.array([[0, 1], [0.5, 0.5], [1, 0]]), closed=True)
    paths = {f"a = {a:g}, b = {b:g}": np.array(list(model.states(a, b))).T for a, b in parameters}
    v = np.linspace(0, max(path[1].max() for path in paths.values()), 200)
    return {
        **{name: tuple(path) for name, path in paths.items()},
        "nullcline": (v, v - v**3 / 3 + model.current),
        "Q": _over_two_axes(problem, np.linspace(0, 1, 21)),
    }


def integrand(rng: np.random.Generator, problem: Problem) -> Series:
    """The two series "axis NAME" say what x and y are."""
    domain = problem.domain
    u = np.repeat(inner_grid(300)[:, None], domain.d, axis=1)
    x, f = at_cube(problem, u)
    # Inputs that are discrete or depend on each other make no grid to draw on.
    on_cube = len(domain.groups) < len(domain.names) or not np.diff(x[:, :2], axis=0).all()
    names = domain.names[:2] if domain.is_named else ("x₁", "x₂")
    if on_cube:
        names = ("u₁ on the unit cube", "u₂ on the unit cube")
    series: Series = {f"axis {name}": (axis,) for axis, name in enumerate(names)}
    series["diagonal"] = ((u if on_cube else x)[:, 0], f)
    if domain.d > 1:
        series["plane"] = _over_two_axes(problem, inner_grid(40), on_cube)
    return series


def _over_two_axes(
    problem: Problem, grid: np.ndarray, on_cube: bool = False
) -> tuple[np.ndarray, ...]:
    u = np.full((len(grid) ** 2, problem.domain.d), 0.5)
    u[:, 0], u[:, 1] = np.tile(grid, len(grid)), np.repeat(grid, len(grid))
    x, f = at_cube(problem, u)
    return *(u if on_cube else x).T[:2], f
