"""The FitzHugh–Nagumo neuron model, with two uncertain parameters.

v' = v - v³/3 - w + I and w' = epsilon (v + a - b w) start from v = w = 0, and forward Euler
takes `steps` steps to T. Q is the trapezoid mean of v² over that time.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.linalg.blas import daxpy

from mcls.domain import Domain
from mcls.parsing.arguments import at_least, positive_number
from mcls.problems.problem import Problem, register_problem

# Six arrays of this length stay in a core's cache.
_BLOCK = 8192


@dataclass(frozen=True)
class FitzHughNagumo:
    epsilon: float
    current: float
    T: float
    steps: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Q for each row (a, b) of x."""
        with np.errstate(all="ignore"):  # an unstable step size is reported as a NaN from f
            blocks = np.array_split(x, -(-len(x) // _BLOCK))
            return np.concatenate([self._mean_square(block) for block in blocks])

    def states(self, a: float, b: float) -> Iterator[tuple[float, float, float]]:
        """(t, v, w) at the start and after each step, for one pair of parameters."""
        dt = self.T / self.steps
        for step, (u, p, _) in enumerate(self._scaled_states(np.array([a]), np.array([b]))):
            yield step * dt, u[0] / self._scale, self.current - p[0] / (self._scale * dt)

    @property
    def _scale(self) -> float:
        return math.sqrt(self.T / self.steps / 3)

    def _mean_square(self, x: np.ndarray) -> np.ndarray:
        total = np.zeros(len(x))
        for _, _, square in self._scaled_states(x[:, 0], x[:, 1]):
            total += square
        return (total - square / 2) / (self.steps * self._scale**2)  # v starts at 0

    def _scaled_states(
        self, a: np.ndarray, b: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """u = s v, p = s dt (I - w) and u², with s² = dt/3; each step overwrites the last.

        In these units a step is u <- u (1 + dt - u²) + p, which takes under half the time.
        """
        dt, s, count = self.T / self.steps, self._scale, len(a)
        u, square, p, decay, drift = np.zeros((5, count))
        decay += 1 - dt * self.epsilon * b
        drift += s * dt * dt * self.epsilon * (b * self.current - a)
        coupling, growth = -dt * dt * self.epsilon, np.array(1 + dt)
        p += s * dt * self.current
        yield u, p, square
        for _ in range(self.steps):
            following = np.subtract(growth, square, square)
            following *= u
            following += p
            p *= decay
            p += drift
            daxpy(u, p, count, coupling)
            u, square = following, np.square(following, u)
            yield u, p, square


@register_problem("fitzhugh-nagumo")
def fitzhugh_nagumo(
    *,
    epsilon: float = 0.08,
    I: float = 1.0,  # noqa: E741  (the model's own name for the applied current)
    T: Annotated[float, positive_number] = 10.0,
    steps: Annotated[int, at_least(1)] = 1000,
) -> Problem:
    """The mean square voltage of a neuron model, over a in [0.6, 0.8] and b in [0.7, 0.9]."""
    model = FitzHughNagumo(epsilon, I, T, steps)
    return Problem("fitzhugh-nagumo", model, Domain([(0.6, 0.8), (0.7, 0.9)]))
