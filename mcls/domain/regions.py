"""Balls, spheres and simplices. Their maps are smooth, and keep volume up to a constant."""

import math
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv

from mcls.domain.axes import Interval
from mcls.domain.joints import Dirichlet, Joint, beta_axis
from mcls.errors import InputError
from mcls.parsing.arguments import positive_number, real_array
from mcls.parsing.spec import format_call


class Sphere(Joint):
    """The surface of a ball, integrated against area, as an entry of a domain.

    It fills one column of x per coordinate of its centre. In two dimensions it is a circle.

    Parameters
    ----------
    centre : sequence of float
        Two or more coordinates.
    radius : float
        The radius, 1 by default.

    Examples
    --------
    >>> import mcls
    >>> result = mcls.integrate("x3^2", [mcls.Sphere([0, 0, 0], 1)], "gauss", M=400)
    >>> round(result.value / math.pi, 9)
    1.333333333
    """

    def __init__(self, centre: Any, radius: Any = 1.0) -> None:
        self.centre = real_array(centre, "centre", 1)
        self.radius, size = positive_number(radius, "radius"), len(self.centre)
        if size < 2:
            raise InputError("the centre of a sphere must have two or more coordinates.")
        # The polar angles have the densities sin^(p - 1), and the last angle is uniform.
        self._powers = np.arange(size - 1.0, 1, -1)
        self.axes = (*(beta_axis(power, power) for power in self._powers), Interval(0.0, 1.0))
        self.supports = [(c - self.radius, c + self.radius) for c in self.centre.tolist()]
        self.length = _ball_volume(size, self.radius) * size / self.radius
        self.text = format_call("sphere", centre=self.centre, radius=self.radius)

    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        # Beta(p, p) vanishes at its ends as sin^(p - 1) does, so the angle with the same quantile
        # is analytic in w. The square of the sine of half that angle follows Beta(p/2, p/2).
        p, polar = self._powers, w[:, :-1]
        half = betaincinv(p / 2, p / 2, betainc(p, p, np.minimum(polar, 1 - polar)))
        turn = 2 * np.pi * w[:, -1]
        ones = np.ones(len(w))
        cosines = np.column_stack([np.sign(0.5 - polar) * (1 - 2 * half), np.cos(turn), ones])
        sines = np.column_stack([ones, 2 * np.sqrt(half * (1 - half)), np.sin(turn)])
        return self.centre + self.radius * cosines * np.cumprod(sines, axis=1)

    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        p, y = self._powers, x - self.centre
        later = np.sqrt(np.cumsum(np.square(y[:, :0:-1]), axis=1))[:, :0:-1]
        half = np.square(np.sin(np.arctan2(later, np.abs(y[:, :-2])) / 2))
        polar = betaincinv(p, p, betainc(p / 2, p / 2, half))
        turn = np.arctan2(y[:, -1], y[:, -2]) / (2 * np.pi) % 1
        return np.column_stack([np.where(y[:, :-2] < 0, 1 - polar, polar), turn])


class Ball(Joint):
    """A solid ball, integrated against volume, as an entry of a domain.

    It fills one column of x per coordinate of its centre. In two dimensions it is a disc.

    Parameters
    ----------
    centre : sequence of float
        One coordinate per dimension.
    radius : float
        The radius, 1 by default.

    Examples
    --------
    >>> import mcls
    >>> result = mcls.integrate("x1^2 + x2^2", [mcls.Ball([0, 0], 2)], seed=0)
    >>> round(result.value / math.pi, 9)
    8.0
    """

    def __init__(self, centre: Any, radius: Any = 1.0) -> None:
        self.centre = real_array(centre, "centre", 1)
        self.radius, size = positive_number(radius, "radius"), len(self.centre)
        self._directions = Sphere(np.zeros(size)) if size > 1 else None
        self.axes = (beta_axis(size, 1), *(self._directions.axes if self._directions else ()))
        self.supports = [(c - self.radius, c + self.radius) for c in self.centre.tolist()]
        self.length = _ball_volume(size, self.radius)
        self.text = format_call("ball", centre=self.centre, radius=self.radius)

    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        if self._directions is None:
            return self.centre + self.radius * (2 * w - 1)
        return self.centre + self.radius * w[:, :1] * self._directions.to_user(w[:, 1:], before)

    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        y = (x - self.centre) / self.radius
        if self._directions is None:
            return (y + 1) / 2
        return np.column_stack([np.linalg.norm(y, axis=1), self._directions.to_axes(y, before)])

    def density(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        return (np.linalg.norm(x - self.centre, axis=1) <= self.radius) / self.length


class Simplex(Joint):
    """A triangle, a tetrahedron or their like in any dimension, as an entry of a domain.

    It is integrated against its own volume: a triangle in space is integrated against area.

    Parameters
    ----------
    vertices : array_like
        One row per vertex. In d dimensions there are at most d + 1 of them.

    Examples
    --------
    >>> import mcls
    >>> triangle = mcls.Simplex([[0, 0], [1, 0], [0, 1]])
    >>> round(24 * mcls.integrate("x1 * x2", [triangle], seed=0).value, 9)
    1.0
    """

    def __init__(self, vertices: Any) -> None:
        self.vertices = real_array(vertices, "vertices", 2)
        self._edges = self.vertices[:-1] - self.vertices[-1]
        count, size = self.vertices.shape
        if not 2 <= count <= size + 1:
            raise InputError(
                f"a simplex in {size} dimension(s) has from 2 to {size + 1} vertices, one per row, "
                f"and not {count}."
            )
        scales = np.abs(self._edges).max(axis=0)
        if np.linalg.matrix_rank(self._edges / np.where(scales, scales, 1)) < count - 1:
            raise InputError("the simplex is flat: one vertex lies in the plane of the others.")
        self._shares = Dirichlet(np.ones(count))
        self.axes = self._shares.axes
        self.supports = [(own.min(), own.max()) for own in self.vertices.T]
        heights = np.abs(np.linalg.qr(self._edges.T).R.diagonal())
        self.length = float(np.prod(heights / np.arange(1, count)))
        self.text = format_call("simplex", vertices=self.vertices)

    def to_user(self, w: np.ndarray, before: np.ndarray) -> np.ndarray:
        return self._shares.to_user(w, before) @ self.vertices

    def to_axes(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        return self._shares.to_axes(self._barycentric(x), before)

    def density(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        if len(self.axes) < len(self.supports):
            return super().density(x, before)
        return (self._barycentric(x).min(axis=1) >= 0) / self.length

    def _barycentric(self, x: np.ndarray) -> np.ndarray:
        shares = (x - self.vertices[-1]) @ np.linalg.pinv(self._edges)
        return np.column_stack([shares, 1 - shares.sum(axis=1)])


def _ball_volume(size: int, radius: float) -> float:
    """By V(d) = V(d − 2) 2πr²/d, in which no factor overflows before the volume does."""
    volume = 2 * radius if size % 2 else 1.0
    for d in range(2 + size % 2, size + 1, 2):
        volume *= 2 * math.pi * radius * radius / d
    if not 1e-300 < volume < math.inf:
        raise InputError("the volume of this ball is beyond floating point. Rescale x.")
    return volume
