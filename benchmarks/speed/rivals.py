"""What mcls is timed against: the straightforward implementation, and two libraries."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import eval_sh_legendre

Integrand = Callable[[np.ndarray], np.ndarray]


def straightforward_fit(f: Integrand, M: int, n: int, weighted: bool) -> float:
    """c_0 on [0, 1], with the condition number computed too."""
    rng = np.random.default_rng(0)
    x = _joint_rejection(M, n, rng) if weighted else rng.random(M)
    matrix, values = _vandermonde(x, n), f(x[:, None]).ravel()
    if weighted:
        roots = np.square(matrix).mean(axis=1) ** -0.5
        matrix, values = matrix * roots[:, None], values * roots
    np.linalg.cond(matrix)
    q, r = np.linalg.qr(matrix)
    return float(solve_triangular(r, q.T @ values)[0])


def _vandermonde(x: np.ndarray, n: int) -> np.ndarray:
    degrees = np.arange(n + 1)
    return eval_sh_legendre(degrees, x[:, None]) * np.sqrt(2 * degrees + 1)


def _joint_rejection(M: int, n: int, rng: np.random.Generator) -> np.ndarray:
    kept = np.empty(0)
    while len(kept) < M:
        x = np.sin(np.pi / 2 * rng.random(M)) ** 2
        envelope = 4 * math.e / (np.pi * np.sqrt(x * (1 - x)))
        density = np.square(_vandermonde(x, n)).mean(axis=1)
        kept = np.r_[kept, x[rng.random(M) * envelope < density]]
    return kept[:M]


def straightforward_neuron(a: float, b: float, steps: int = 1000, T: float = 10.0) -> float:
    """One FitzHugh–Nagumo solve, as a Python loop that fills a trajectory."""
    dt, v, w = T / steps, np.zeros(steps + 1), np.zeros(steps + 1)
    for k in range(steps):
        v[k + 1] = v[k] + dt * (v[k] - v[k] ** 3 / 3 - w[k] + 1.0)
        w[k + 1] = w[k] + dt * 0.08 * (v[k] + a - b * w[k])
    return float(np.trapezoid(v**2, dx=dt)) / T


def openturns_fit(f: Integrand, M: int, n: int, d: int, decomposition: str) -> float:
    import openturns as ot

    ot.TBB.Disable()
    x = np.random.default_rng(0).random((M, d))
    inputs = ot.JointDistribution([ot.Uniform(0, 1)] * d)
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d)
    expansion = ot.LeastSquaresExpansion(
        x, f(x)[:, None], inputs, basis, math.comb(n + d, d), decomposition
    )
    expansion.run()
    return float(expansion.getResult().getCoefficients()[0, 0])


def chaospy_fitter(f: Integrand, M: int, n: int, d: int) -> Callable[[], float]:
    """The polynomials are built here, so that only `fit_regression` is timed."""
    import chaospy

    polynomials = chaospy.generate_expansion(n, chaospy.Iid(chaospy.Uniform(0, 1), d), normed=True)

    def fit() -> float:
        x = np.random.default_rng(0).random((M, d))
        return float(chaospy.fit_regression(polynomials, x.T, f(x), retall=1)[1][0])

    return fit
