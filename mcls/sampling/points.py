"""Point sets in the open unit cube, and the random streams behind them."""

import warnings
from typing import Any

import numpy as np

from mcls.domain.measures import GREATEST_UNIFORM, LEAST_UNIFORM, Normal
from mcls.parsing.arguments import whole_number
from mcls.sampling.lattice import lattice_points

POINT_KINDS = ("iid", "stratified", "sobol", "halton", "lhs", "lattice")


def uniform_points(
    kind: str,
    count: int,
    d: int,
    rng: np.random.Generator,
    scramble: bool = True,
    replicates: int = 1,
) -> np.ndarray:
    """`replicates` independent sets of `count` points, one set after another.

    A stratified set has the largest k^d points that `count` allows, and a lattice in several
    dimensions the largest prime or power of two. A sequence that is not scrambled leaves out
    its origin, which lies on the boundary.
    """
    if kind == "iid":
        u = rng.random((replicates * count, d))
    elif kind == "stratified":
        k = integer_root(count, d)
        u = rng.random((replicates, k**d, d))
        u += grid(k, d)
        u = u.reshape(-1, d)
        u /= k
    elif kind == "lattice":
        u = lattice_points(count, d, rng, replicates)
    else:
        u = np.concatenate([_from_scipy(kind, count, d, rng, scramble) for _ in range(replicates)])
    return np.clip(u, LEAST_UNIFORM, GREATEST_UNIFORM, out=u)


def normal_points(count: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """The normal scores of one scrambled Sobol' set."""
    return Normal().ppf(uniform_points("sobol", count, d, rng))


class SobolSequence:
    def __init__(self, d: int, rng: np.random.Generator) -> None:
        self._d, self._seed = d, int(rng.integers(2**63))

    def points(self, start: int, stop: int) -> np.ndarray:
        return uniform_points("sobol", stop, self._d, np.random.default_rng(self._seed))[start:]


def points_slope(kind: str, d: int) -> float:
    """The power of M at which the RMSE of a mean falls, for a smooth f and any M.

    Scrambled Sobol' points do better still, up to -3/2, where M is a power of two.
    """
    stratified = -0.5 - 1 / d
    slopes = {"iid": -0.5, "stratified": stratified, "lhs": stratified if d == 1 else -0.5}
    return -2.0 if kind == "lattice" else slopes.get(kind, -1.0)


def mapped_points_slope(kind: str, d: int) -> float | None:
    """The same, after a map that is not smooth everywhere: a lattice then has no fixed slope."""
    return None if kind == "lattice" else points_slope(kind, d)


def integer_root(count: int, d: int) -> int:
    """The largest k with k^d <= count."""
    k = round(count ** (1 / d))
    return k if k**d <= count else k - 1


def grid(k: int, d: int) -> np.ndarray:
    """The k^d points with coordinates in 0 ... k - 1, the last axis running fastest."""
    corners = np.empty((k**d, d))
    for axis in range(d):
        corners.reshape(k**axis, k, -1, d)[..., axis] = np.arange(k)[:, None]
    return corners


def _from_scipy(
    kind: str, count: int, d: int, rng: np.random.Generator, scramble: bool
) -> np.ndarray:
    from scipy.stats import qmc

    if kind == "lhs":
        return qmc.LatinHypercube(d, rng=rng).random(count)
    if kind == "sobol":
        # At scipy's default of 30 bits the mean is biased by 2^-31, which no replicate reveals.
        engine = qmc.Sobol(d, scramble=scramble, bits=53, rng=rng)
    else:
        engine = qmc.Halton(d, scramble=scramble, rng=rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        return engine.random(count) if scramble else engine.random(count + 1)[1:]


def generator(seed: Any) -> np.random.Generator:
    """From a whole number, a SeedSequence, a Generator, or None for fresh entropy."""
    if isinstance(seed, np.random.SeedSequence):
        # A copy: scipy's engines spawn from the sequence, which would change its next use.
        seed = np.random.SeedSequence(seed.entropy, spawn_key=seed.spawn_key)
    elif not (seed is None or isinstance(seed, np.random.Generator)):
        seed = whole_number(seed, "seed")
    return np.random.default_rng(seed)
