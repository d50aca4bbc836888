"""Test integrands with short closed forms."""

import math

import numpy as np

from mcls.domain import Domain
from mcls.problems.problem import Dimension, Problem, register_problem


@register_problem("runge")
def runge() -> Problem:
    """1/(1 + 25x^2) on [0, 1]."""
    return Problem("runge", lambda x: 1 / (1 + 25 * x**2), Domain([(0, 1)]), math.atan(5) / 5)


@register_problem("sine")
def sine(*, d: Dimension = 1) -> Problem:
    """1 + sin(2 pi (mean(x) - 1/2)) on [0, 1]^d."""

    def f(x: np.ndarray) -> np.ndarray:
        return 1 + np.sin(2 * np.pi * (np.einsum("ij->i", x) / d - 0.5))

    return Problem("sine", f, Domain([(0, 1)] * d), 1.0)


@register_problem("normal-pair")
def normal_pair(*, d: Dimension = 1) -> Problem:
    """Two unit normal densities, centred at 1/3 and at 1/2 on every axis, on [-1, 1]^d."""
    centres = (1 / 3, 1 / 2)

    def f(x: np.ndarray) -> np.ndarray:
        squares = np.stack([np.einsum("ij,ij->i", x - m, x - m) for m in centres])
        return np.exp(-squares / 2 - d / 2 * math.log(2 * math.pi)).sum(axis=0)

    def mass(m: float) -> float:
        return (math.erf((1 - m) / math.sqrt(2)) + math.erf((1 + m) / math.sqrt(2))) / 2

    return Problem("normal-pair", f, Domain([(-1, 1)] * d), sum(mass(m) ** d for m in centres))


@register_problem("quarter-circle")
def quarter_circle() -> Problem:
    """sqrt(1 - x^2) on [0, 1]."""
    return Problem("quarter-circle", lambda x: np.sqrt(1 - x**2), Domain([(0, 1)]), math.pi / 4)


@register_problem("cosine")
def cosine() -> Problem:
    """cos(pi x/2) on [0, 1]."""
    return Problem("cosine", lambda x: np.cos(np.pi / 2 * x), Domain([(0, 1)]), 2 / math.pi)
