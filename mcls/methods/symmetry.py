"""Averages of f over points that a symmetry of the domain ties together, so that terms cancel.

`antithetic` reflects each point in the centre (Hammersley and Morton, 1956). `cyclic` follows the
orbit of any map T of the domain onto itself for which T^order is the identity.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.methods.design import Design, Mean
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.parsing.arguments import at_least, one_of, whole_number
from mcls.sampling.points import grid, mapped_points_slope

PointFunction = Callable[[np.ndarray], np.ndarray]


def _reflection(value: Any, name: str) -> str | int:
    if isinstance(value, str) and value[:1].isalpha():
        return one_of("centre" if value == "center" else value, name, ("centre", "all"))
    return whole_number(value, name, minimum=1)


@register("antithetic", points="iid", exact_degree=1)
def antithetic(task: Task, *, reflect: Annotated[str | int, _reflection] = "centre") -> Design:
    """f averaged over x and -x (reflect=centre), or over the signs of all or the first k axes."""
    d = task.domain.d
    if reflect == "centre":
        draws = task.draw(cost=2)
        nodes = np.stack([draws.u, 1 - draws.u])
    else:
        k = d if reflect == "all" else int(reflect)
        if k > d:
            raise InputError(f"reflect={k} is more than the {d} axes. Use reflect=all.")
        draws = task.draw(cost=2**k)
        signs = np.c_[1 - 2 * grid(2, k), np.ones((2**k, d - k))]
        # The reflected coordinates are drawn in one half, so that structured points stay so.
        offsets = np.c_[draws.u[:, :k] / 2, draws.u[:, k:] - 0.5]
        nodes = signs[:, None, :] * offsets
        nodes += 0.5
    return Design(task.domain.from_cube(nodes.reshape(-1, d)), Mean(draws.groups, len(nodes)))


@dataclass(frozen=True)
class _CubeMap:
    apply: PointFunction
    order: int
    jacobian: PointFunction | None = None  # None where the map preserves volume


def _map_option(value: Any, name: str) -> Any:
    return value if callable(value) else one_of(value, name, ("shift", "rotation", "mobius"))


def _function_option(value: Any, name: str) -> Any:
    if not callable(value):
        raise InputError(f"{name} must be a Python function of an (m, d) array, not {value!r}.")
    return value


def _slope_across_a_seam(points: str, d: int) -> float | None:
    # A shift wraps around, which puts a jump inside some strata unless order divides their number.
    return None if points == "stratified" else mapped_points_slope(points, d)


@register("cyclic", points="iid", slope=_slope_across_a_seam)
def cyclic(
    task: Task,
    *,
    map: Annotated[str | PointFunction, _map_option] = "shift",
    order: Annotated[int | None, at_least(1)] = None,
    jacobian: Annotated[PointFunction | None, _function_option] = None,
) -> Design:
    """f averaged over the orbit of a map: a shift, a rotation of the axes, mobius, or your own."""
    if callable(map):
        task.require(order or 1)
        cube_map = _users_map(task.domain, map, order, jacobian)
    elif jacobian is not None:
        raise InputError(f"jacobian goes with a map of your own; map={map} has its own.")
    else:
        cube_map = _built_in_map(map, order, task.domain.d)
    # The free node should have density ∝ Σ J_i, reached by a random power of T. The estimate is
    # the same from every point of an orbit, so the uniform point itself serves.
    draws = task.draw(cost=cube_map.order)
    orbit = _orbit(cube_map, draws.u, cube_map.order)
    weights = None
    if cube_map.jacobian is not None:
        steps = [np.ones(len(draws.u)), *(cube_map.jacobian(u) for u in orbit[:-1])]
        jacobians = np.cumprod(steps, axis=0)
        weights = (jacobians / jacobians.mean(axis=0)).ravel()
    points = task.domain.from_cube(np.concatenate(orbit))
    return Design(points, Mean(draws.groups, cube_map.order), weights)


def _orbit(cube_map: _CubeMap, u: np.ndarray, length: int) -> list[np.ndarray]:
    orbit = [u]
    for _ in range(length - 1):
        orbit.append(cube_map.apply(orbit[-1]))
    return orbit


def _built_in_map(name: str, order: int | None, d: int) -> _CubeMap:
    if name == "shift":
        steps = order or 2
        return _CubeMap(lambda u: (u + 1 / steps) % 1, steps)
    if name == "rotation":
        cube_map = _CubeMap(lambda u: np.roll(u, 1, axis=1), d)
    else:
        cube_map = _CubeMap(lambda u: (1 - u) / (1 + u), 2, lambda u: (2 / (1 + u) ** 2).prod(1))
    if order not in (None, cube_map.order):
        raise InputError(f"map={name} has order {cube_map.order} here. Leave order out.")
    return cube_map


def _users_map(
    domain: Domain, function: PointFunction, order: int | None, jacobian: PointFunction | None
) -> _CubeMap:
    if not domain.is_box:
        raise InputError("a map of your own needs a domain of finite intervals.")
    if order is None:
        raise InputError("a map of your own needs order=r, the r for which T^r is the identity.")

    def apply(u: np.ndarray) -> np.ndarray:
        image = np.asarray(function(domain.to_user(u)), dtype=float)
        if image.shape != u.shape and not (domain.d == 1 and image.shape == (len(u),)):
            raise InputError(f"map must return shape {u.shape}, like x, not {image.shape}.")
        v = domain.to_standard(image.reshape(u.shape))
        outside = np.flatnonzero(~(np.abs(v - 0.5) <= 0.5 + 1e-9).all(axis=1))
        if len(outside):
            x = domain.to_user(u[outside[:1]])[0].tolist()
            raise InputError(f"map takes x = {x} out of the domain.")
        return v

    def volume_change(u: np.ndarray) -> np.ndarray:
        values = np.abs(np.ravel(jacobian(domain.to_user(u)) if jacobian else 1.0))
        if len(values) not in (1, len(u)):
            raise InputError(f"jacobian must return one number per point: shape ({len(u)},).")
        return np.broadcast_to(values, len(u))

    cube_map = _CubeMap(apply, order, volume_change)
    _check_map(cube_map, domain.d)
    return cube_map


def _check_map(cube_map: _CubeMap, d: int) -> None:
    """A wrong order or Jacobian would bias the estimate without a sign, so test both."""
    assert cube_map.jacobian is not None
    u, step = np.random.default_rng(0).uniform(0.001, 0.999, (32, d)), 1e-6
    if not np.allclose(_orbit(cube_map, u, cube_map.order + 1)[-1], u, rtol=0, atol=1e-7):
        raise InputError(f"map applied order={cube_map.order} times is not the identity.")
    slopes = [cube_map.apply(u + h) - cube_map.apply(u - h) for h in step * np.eye(d)]
    measured = np.abs(np.linalg.det(np.stack(slopes, axis=2) / (2 * step)))
    # A difference across a seam of a piecewise map may disagree.
    if np.isclose(measured, cube_map.jacobian(u), rtol=1e-3).mean() < 0.9:
        raise InputError(
            "map changes volumes in a way that jacobian does not match. Pass jacobian=, a "
            "function that gives |det T'(x)| for each point; it is 1 when left out."
        )
