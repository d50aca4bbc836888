"""QMCPy's rules on one randomised set of M points as methods of mcls, for an f with one output."""

import warnings
from collections.abc import Callable

import numpy as np
import qmcpy

Function = Callable[[np.ndarray], np.ndarray]
_FEWEST_TO_BOUND = 256


def net(f: Function, d: int, M: int, rng: np.random.Generator) -> tuple[float, float]:
    """A digital net, with the bound that the decay of its Walsh coefficients gives."""
    points = qmcpy.DigitalNetB2(d, seed=int(rng.integers(2**32)))
    if M < _FEWEST_TO_BOUND:
        return f(points.gen_samples(_power_of_two(M))).mean(), np.nan
    return _bounded(qmcpy.CubQMCNetG, points, f, _power_of_two(M))


def lattice(f: Function, d: int, M: int, rng: np.random.Generator) -> tuple[float, float]:
    """A lattice under its default, the tent map, with the bound from its Fourier coefficients."""
    points = qmcpy.Lattice(d, seed=int(rng.integers(2**32)))
    if M < _FEWEST_TO_BOUND:
        return f(1 - np.abs(2 * points.gen_samples(_power_of_two(M)) - 1)).mean(), np.nan
    return _bounded(qmcpy.CubQMCLatticeG, points, f, _power_of_two(M))


def _power_of_two(M: int) -> int:
    return 2 ** (M.bit_length() - 1)


def _bounded(criterion: type, points: object, f: Function, count: int) -> tuple[float, float]:
    integrand = qmcpy.CustomFun(qmcpy.Uniform(points), f)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that n_limit was reached
        value, data = criterion(integrand, abs_tol=1e-300, n_init=count, n_limit=count).integrate()
    return value, data.comb_bound_diff / 2 / 1.96  # its bound is the 95% half-width
