"""Differences of log g along a frame of d vectors, whose lengths adapt to the curvature."""

import math
from collections.abc import Callable

import numpy as np

_MOST_RESCALINGS, _LARGEST_RESCALING = 12, 100.0

# log g after each of some moves from one point.
Heights = Callable[[np.ndarray], np.ndarray]


def log_volume(frame: np.ndarray) -> float:
    """Of the integral of exp(−|t|²/2) over the points `frame` @ t."""
    return np.linalg.slogdet(math.sqrt(2 * math.pi) * frame)[1]


def sound(frame: np.ndarray) -> np.ndarray:
    """The frame, or just its extent along the axes if it has collapsed."""
    frame = np.clip(np.nan_to_num(frame), -1e45, 1e45)
    extents = np.maximum(np.linalg.norm(frame, axis=1), 1e-50)
    return frame if np.linalg.cond(frame / extents[:, None]) < 1e12 else np.diag(extents)


def mirrored(around: Heights) -> Heights:
    """For moves followed by their opposites: where g is 0 at one end, the other speaks for it."""

    def heights(moves: np.ndarray) -> np.ndarray:
        ends = around(moves).reshape(2, -1)
        return np.where(np.isfinite(ends), ends, ends[::-1]).ravel()

    return heights


def rescaled(
    around: Heights, height: float, frame: np.ndarray, curvature: float, is_coarse: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frame with second differences near `curvature`, and the heights at its two ends.

    A coarse frame also reaches most of the way to the top, and so sees past kinks and ripples.
    """
    d, slack = len(frame), 1.7 if is_coarse else 30.0
    lengths, ends, is_open = np.ones(d), np.empty((2, d)), np.ones(d, dtype=bool)
    too_short, too_long, ratios = np.zeros(d), np.full(d, np.inf), np.full(d, np.inf)
    for attempt in range(_MOST_RESCALINGS):
        moves = (frame * lengths).T[is_open]
        ends[:, is_open] = around(np.vstack([moves, -moves])).reshape(2, -1)
        rises = np.abs(np.subtract(*np.where(np.isfinite(ends), ends, height)))
        wanted = np.maximum(curvature, is_coarse * rises / 4)
        earlier, ratios = ratios, np.abs(2 * height - ends.sum(axis=0)) / wanted
        is_short, is_long = ratios < 1 / slack, ratios > slack
        too_short = np.where(is_short, lengths, too_short)
        too_long = np.where(is_long, lengths, too_long)
        # At a kink the second difference leaps from 0, and only the far side tells anything.
        is_at_kink = is_long & np.isfinite(ratios) & (too_long < slack * too_short)
        # Noise in f does not fall with the step.
        is_noise = is_long & (earlier > slack) & (earlier / 2 < ratios) & (ratios < 1 / curvature)
        is_open &= (is_short | is_long) & ~is_at_kink & ~is_noise & (too_long > 1.2 * too_short)
        if not is_open.any() or attempt == _MOST_RESCALINGS - 1:
            break
        factors = np.clip(ratios, _LARGEST_RESCALING**-2, _LARGEST_RESCALING**2) ** -0.5
        proposed = lengths * np.where(np.isinf(ratios), 0.1, factors)
        is_bracketed = (too_short > 0) & np.isfinite(too_long)
        proposed[is_bracketed] = np.sqrt(too_short[is_bracketed] * too_long[is_bracketed])
        lengths = np.where(is_open, proposed, lengths)
    return frame * lengths, ends[0], ends[1]


def derivatives(
    around: Heights, height: float, frame: np.ndarray, ahead: np.ndarray, behind: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian along the frame. Where g is 0, log g counts as 1 lower."""
    ahead, behind = (np.where(np.isfinite(end), end - height, -1.0) for end in (ahead, behind))
    hessian = np.diag(ahead + behind)
    first, second = np.triu_indices(len(frame), 1)
    if len(first):
        mixed = around(frame.T[first] + frame.T[second]) - height - ahead[first] - ahead[second]
        hessian[first, second] = hessian[second, first] = np.where(np.isfinite(mixed), mixed, 0)
    return (ahead - behind) / 2, hessian
