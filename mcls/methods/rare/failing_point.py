"""The most likely failing point: the failure whose normal scores are nearest to the origin."""

import contextlib

import numpy as np
from scipy.optimize import brentq, minimize

from mcls.methods.rare.regions import FURTHEST
from mcls.methods.rare.search import Margin

# The step of the differences is long, so that a solver's rounding does not spoil them.
_STEP = 1e-3
_RAY_EVALUATIONS = 8
# A share of the way along a ray. A formula is often 0/0 at the origin itself.
_NEAR_ORIGIN = 1e-7


class _Spent(Exception):
    """The evaluations for this purpose have run out, or one has failed."""


def approach_failing_point(margin: Margin, guess: np.ndarray, budget: int) -> None:
    """Evaluate near that point, on both sides of the boundary, `budget` times at most."""
    end, known = margin.evaluations + budget, dict[bytes, float]()

    def at(u: np.ndarray, spare: int = 0) -> float:
        if u.tobytes() not in known:
            known[u.tobytes()] = at_many(u[None], spare)[0]
        return known[u.tobytes()]

    def at_many(u: np.ndarray, spare: int) -> np.ndarray:
        if margin.evaluations + len(u) + spare > end:
            raise _Spent
        values = margin(u)
        if np.isnan(values).any():
            raise _Spent
        return values

    def cross_boundary(u: np.ndarray) -> None:
        near, far = (_NEAR_ORIGIN, 1.0) if at(u) < 0 else (1.0, 1.2)
        if at(far * u) < 0:
            brentq(lambda t: at(t * u), near, far, xtol=1e-6, maxiter=_RAY_EVALUATIONS, disp=False)

    def gradient(u: np.ndarray) -> np.ndarray:
        return (at_many(u + _STEP * np.eye(len(u)), _RAY_EVALUATIONS) - at(u)) / _STEP

    if not guess.any():  # the network has no boundary to offer
        guess = min(margin.failures, key=np.linalg.norm)
    iterates = [guess]
    with contextlib.suppress(_Spent):
        if at(_NEAR_ORIGIN * guess) < 0:
            return
        cross_boundary(guess)
        slope = gradient(guess)
        steepness = np.linalg.norm(slope)
        if not steepness:
            return
        boundary = {
            "type": "ineq",
            "fun": lambda u: -at(u, _RAY_EVALUATIONS) / steepness,
            "jac": lambda u: -(slope if (u == guess).all() else gradient(u)) / steepness,
        }
        reach = min(np.linalg.norm(guess) + 1, FURTHEST)
        minimize(
            lambda u: (u @ u / 2, u),
            guess,
            jac=True,
            method="SLSQP",
            bounds=[(-reach, reach)] * len(guess),
            constraints=boundary,
            callback=lambda u: iterates.append(u.copy()),
            options={"maxiter": 12, "ftol": 1e-6},
        )
    with contextlib.suppress(_Spent):
        cross_boundary(iterates[-1])
