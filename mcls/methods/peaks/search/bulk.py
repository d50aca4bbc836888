"""Move a normal density q to the bulk of g, for shapes where the top of a peak is no guide.

That is so in a funnel, whose top lies deep in its neck, at a kink, and at a wall where g drops to
0. This is a natural evolution strategy that ranks its points by g/q, and not by g. So q spreads
where it is too narrow, and comes to rest where it resembles g. Ranks care for no smoothness.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import logsumexp

from mcls.methods.peaks.search.differences import Heights, log_volume

# The rates at which the shape and the scale follow one generation.
_SHAPE_RATE, _SCALE_RATE = 1.5, 0.3
# The path is a running mean of the moves. While they agree, q grows, and most along them.
_PATH_RATE, _PATH_SCALE_RATE, _PATH_SHAPE_RATE = 0.4, 0.3, 0.2
# It ends when this many generations have not raised the median of log(g/q) by this much.
_WINDOW, _LEAST_GAIN = 7, 0.2


class Bulk(NamedTuple):
    """q is the density of `centre` + `frame` @ t, for a standard normal t."""

    centre: np.ndarray
    frame: np.ndarray
    log_mass: float  # of g, by the last generations


def bulk_near(
    heights: Heights,
    starts: list[tuple[np.ndarray, np.ndarray]],
    budget: int,
    rng: np.random.Generator,
) -> Bulk:
    """Begins with the best of the `starts`, each a centre and a frame. `heights` takes points."""
    d = len(starts[0][0])
    size = max(2 * d, 12)
    merits = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    merits /= np.where(merits > 0, merits[merits > 0].sum(), -merits[merits < 0].sum())
    shares, path = np.maximum(merits, 0), np.zeros(d)
    to_unit_variance = math.sqrt(_PATH_RATE * (2 - _PATH_RATE) / (shares @ shares))
    history = [np.full(size, -np.inf)] * 2 * _WINDOW
    if budget < (len(starts) + _WINDOW) * size:
        return Bulk(*starts[0], -math.inf)
    t = _orthogonal_normals(size, d, rng)
    centre, frame = max(starts, key=lambda q: np.sort(_log_ratios(heights, t, *q))[-size // 4])
    for _ in range(budget // size - len(starts)):
        t = _orthogonal_normals(size, d, rng)
        log_ratios = _log_ratios(heights, t, centre, frame)
        history = [*history[1:], log_ratios]
        earlier, recent = np.median(np.reshape(history, (2, -1)), axis=1)
        if recent < earlier + _LEAST_GAIN:
            break
        # Among points where g is 0, the nearer ones rank higher, so that q draws back.
        t = t[np.lexsort([(t**2).sum(axis=1), -log_ratios])]
        move = shares @ t
        path += to_unit_variance * move - _PATH_RATE * path
        spread = t.T * merits @ t
        shape = (_SHAPE_RATE * spread + _PATH_SHAPE_RATE * np.outer(path, path)) / max(d, 6)
        scale = _SCALE_RATE * np.trace(spread) / d / 2
        scale += _PATH_SCALE_RATE * min(math.sqrt(path @ path / (d - 0.5)) - 1, 1)
        centre = centre + frame @ move
        frame = frame @ expm(shape / 2) * math.exp(scale - np.trace(shape) / d / 2)
    return Bulk(centre, frame, logsumexp(history[-_WINDOW:]) - math.log(_WINDOW * size))


def _log_ratios(
    heights: Heights, t: np.ndarray, centre: np.ndarray, frame: np.ndarray
) -> np.ndarray:
    return heights(centre + t @ frame.T) + (t**2).sum(axis=1) / 2 + log_volume(frame)


def _orthogonal_normals(count: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal points, of which each d in a row are at right angles."""
    turns, triangles = np.linalg.qr(rng.standard_normal((-(-count // d), d, d)))
    signs = np.sign(np.diagonal(triangles, axis1=1, axis2=2))[..., None]
    directions = (signs * turns.mT).reshape(-1, d)[:count]
    return directions * np.sqrt(rng.chisquare(d, (count, 1)))
