"""Sampling by inverting a distribution function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcls.errors import InputError
from mcls.parsing.arguments import one_of, real_number, whole_number
from mcls.sampling.points import POINT_KINDS, generator, uniform_points


def sample_by_inversion(
    cdf: Callable[[np.ndarray], np.ndarray],
    count: int,
    support: tuple[float, float] = (0.0, 1.0),
    *,
    points: str = "iid",
    seed: Any = None,
) -> np.ndarray:
    """Draw from a distribution by solving cdf(x) = u for uniform numbers u.

    Parameters
    ----------
    cdf
        The distribution function. It takes and returns an array, and rises from 0 to 1.
    count
        The number of draws.
    support
        The least and the greatest value. Either may be infinite.
    points
        The kind of uniform numbers: "iid", "stratified", "sobol", "halton", "lhs" or "lattice".
    seed
        A whole number or a numpy Generator, to make the draws repeatable.

    Returns
    -------
    ndarray
        The draws, with shape (count,).

    Examples
    --------
    >>> x = sample_by_inversion(lambda x: x**2, 10_000, seed=0)
    >>> round(float(x.mean()), 1)
    0.7
    """
    from scipy.optimize import elementwise

    low, high = (real_number(end, "support", finite=False) for end in support)
    u = _uniforms(points, count, seed)
    low, high = _finite_end(cdf, low, high, u.min()), _finite_end(cdf, high, low, u.max())
    probe = np.asarray(cdf(np.linspace(low, high, 1025)), dtype=float)
    rises = np.all(np.diff(probe) >= -1e-12) and probe[0] >= -1e-9 and probe[-1] <= 1 + 1e-9
    if not (low < high and rises and probe[0] <= u.min() and probe[-1] >= u.max()):
        raise InputError(
            f"cdf must rise from 0 to 1 over the support {support}, and never fall; "
            f"it goes from {probe[0]:g} to {probe[-1]:g}."
        )
    return elementwise.find_root(lambda x, u: cdf(x) - u, (low, high), args=(u,)).x


def sample_discrete(
    probabilities: Any, count: int, *, points: str = "iid", seed: Any = None
) -> np.ndarray:
    """Draw the indices 0, 1, ... with given probabilities.

    Parameters
    ----------
    probabilities
        One number per index. They must sum to 1.
    count, points, seed
        As for `sample_by_inversion`.

    Returns
    -------
    ndarray
        The indices, with shape (count,).

    Examples
    --------
    >>> np.bincount(sample_discrete([0.25, 0.75], 100, points="stratified", seed=0)).tolist()
    [25, 75]
    """
    p = np.asarray(probabilities, dtype=float)
    if p.ndim != 1 or not (p >= 0).all() or not abs(p.sum() - 1) < 1e-9:
        raise InputError("probabilities must be a list of numbers, none negative, that sum to 1.")
    cumulative = np.cumsum(p)
    return np.searchsorted(cumulative / cumulative[-1], _uniforms(points, count, seed))


def _uniforms(points: str, count: int, seed: Any) -> np.ndarray:
    kind, count = one_of(points, "points", POINT_KINDS), whole_number(count, "count", 1)
    return uniform_points(kind, count, 1, generator(seed))[:, 0]


def _finite_end(
    cdf: Callable[[np.ndarray], np.ndarray], end: float, other: float, level: float
) -> float:
    """`end` if finite, and otherwise a point toward it that lies past the quantile `level`."""
    if np.isfinite(end):
        return end
    candidates = (other if np.isfinite(other) else 0.0) + np.sign(end) * 2.0 ** np.arange(1000)
    with np.errstate(all="ignore"):
        is_past = np.sign(end) * (cdf(candidates) - level) >= 0
    return float(candidates[np.argmax(is_past)])
