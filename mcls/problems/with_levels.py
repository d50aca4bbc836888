"""Problems with a step size, for `multilevel`. Each one's own f is the limit of its levels."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import roots_sh_legendre

from mcls.domain import Domain
from mcls.parsing.arguments import positive_number
from mcls.problems.fitzhugh_nagumo import fitzhugh_nagumo
from mcls.problems.problem import Dimension, Problem, register_problem

_COARSEST_CELLS = 8
_COARSEST_STEPS = 32
_BLOCK_ENTRIES = 2**20


@dataclass(frozen=True)
class Diffusion:
    """The mean of u, where -(a u')' = 1 on [0, 1], u(0) = 0 and u'(1) = 0.

    The coefficient is lognormal: log a(s) = sigma Σ x_j cos(j π s)/j. The flux a u' is 1 - s, so
    the mean of u is the integral of (1 - s)²/a, and finite volumes take it by the midpoint rule.
    """

    d: int
    sigma: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._by_rule(x, *self._fine_rule())

    def at_level(self, x: np.ndarray, level: int) -> np.ndarray:
        cells = _COARSEST_CELLS * 2**level
        return self._by_rule(x, (np.arange(cells) + 0.5) / cells, np.full(cells, 1 / cells))

    def exact(self) -> float:
        s, weights = self._fine_rule()
        return float(np.exp(np.square(self._modes(s)).sum(axis=0) / 2) @ (weights * (1 - s) ** 2))

    def _fine_rule(self) -> tuple[np.ndarray, np.ndarray]:
        return roots_sh_legendre(32 + 8 * self.d)

    def _modes(self, s: np.ndarray) -> np.ndarray:
        j = np.arange(1, self.d + 1)[:, None]
        return self.sigma * np.cos(np.pi * j * s) / j

    def _by_rule(self, x: np.ndarray, s: np.ndarray, weights: np.ndarray) -> np.ndarray:
        modes, weights = self._modes(s), weights * (1 - s) ** 2
        blocks = np.array_split(x, 1 + len(x) * len(s) // _BLOCK_ENTRIES)
        return np.concatenate([np.exp(-block @ modes) @ weights for block in blocks])


@register_problem("diffusion")
def diffusion(*, d: Dimension = 8, sigma: Annotated[float, positive_number] = 0.5) -> Problem:
    """Diffusion through a rod with a lognormal coefficient; each level halves the mesh."""
    model = Diffusion(d, sigma)
    return Problem(
        "diffusion", model, Domain(["norm()"] * d), model.exact(), at_level=model.at_level
    )


@register_problem("fitzhugh-nagumo-limit")
def fitzhugh_nagumo_limit() -> Problem:
    """fitzhugh-nagumo for the equations themselves; each level halves Euler's step."""

    def at_level(x: np.ndarray, level: int) -> np.ndarray:
        return fitzhugh_nagumo(steps=_COARSEST_STEPS * 2**level).f(x)

    def limit(x: np.ndarray) -> np.ndarray:
        """By Richardson's extrapolation, which removes one power of the step per column."""
        column = np.array([at_level(x, level) for level in range(1, 8)])
        for power in range(1, len(column)):
            column = column[1:] + np.diff(column, axis=0) / (2**power - 1)
        return column[0]

    return dataclasses.replace(
        fitzhugh_nagumo(), name="fitzhugh-nagumo-limit", f=limit, at_level=at_level
    )
