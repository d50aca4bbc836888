"""Newton's method on log g, with differences for derivatives, from one start to a peak.

The differences are taken along a frame of d vectors, which each step turns and scales to the
curvature. So neither the width of a peak nor its correlations matter. A ridge that is straight in
the user's coordinates is bent in y, and the reverse, so each line search tries both.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from mcls.methods.peaks.target import Target

# The second difference of log g that the frame aims at: small, but far above rounding.
_CURVATURE, _ROUNDING = 3e-3, 1e-10
_WIDTH_CURVATURE = 3.0
_MOST_RESCALINGS, _LARGEST_RESCALING = 12, 100.0
_LINE = np.array([1 / 256, 1 / 32, 1 / 8, 1 / 2, 1, 2, 8])
_LINE_REFINEMENTS = 7
# A climb ends when log g has no more than this to gain.
_NEGLIGIBLE_GAIN = 0.05
_MOST_STEPS = 40

Heights = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Peak:
    """log g is about `height` − |t|²/2 at `centre` + `frame` @ t."""

    centre: np.ndarray
    frame: np.ndarray
    height: float
    output: int
    # By how much the logarithm of its volume is larger along lines that are straight in z.
    straightness: float = 0.0

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation."""
        return self.height + np.linalg.slogdet(math.sqrt(2 * math.pi) * self.frame)[1]


def step_cost(d: int) -> int:
    """About how many evaluations a step takes."""
    return d * (d + 7) // 2 + 4 * len(_LINE) + _LINE_REFINEMENTS


def climb(
    target: Target,
    output: int,
    start: np.ndarray,
    height: float,
    limit: int,
    is_known: Callable[[np.ndarray], bool],
) -> Peak | None:
    """None if the climb comes to a known peak. It stops as `target.evaluations` nears `limit`."""

    def heights(y: np.ndarray) -> np.ndarray:
        return np.fmax(target(y)[1][:, output], -np.inf)

    def view(y: np.ndarray, is_straight: bool) -> Heights:
        place = target.straight_from(y) if is_straight else y.__add__
        return lambda moves: heights(place(moves))

    y, is_straight, is_coarse, stalls = start, True, False, 0
    is_line = target.is_infinite & ~target.is_logarithmic
    frame = np.diag(0.2 * np.where(is_line, np.abs(y), 1))
    for _ in range(_MOST_STEPS):
        if target.evaluations + step_cost(len(y)) > limit or stalls == 3:
            break
        curvature = max(_WIDTH_CURVATURE if is_coarse else _CURVATURE, _ROUNDING * abs(height))
        around, frame = view(y, is_straight), _sound(frame)
        frame, ahead, behind = _rescaled(
            around, height, frame * math.sqrt(curvature), curvature, is_coarse
        )
        gradient, hessian = _derivatives(around, height, frame, ahead, behind)
        bends, axes = np.linalg.eigh(-hessian)
        sizes = np.maximum(np.abs(bends), 1e-4 * curvature + 1e-9 * np.abs(bends).max())
        pulls, turned = gradient @ axes, frame @ axes
        expected, frame = (pulls**2 / sizes).sum() / 2, turned / np.sqrt(sizes)
        if expected < _NEGLIGIBLE_GAIN and bends.min() > 0:
            break
        # The first move goes uphill on every axis. In a heavy tail the second aims at the peak.
        moves = [turned @ (pulls / sizes)]
        if bends.min() < 0:
            signed = pulls / np.copysign(sizes, bends)
            moves.append(turned @ signed * np.sign(signed @ pulls))
        lines = [(straight, move) for straight in (is_straight, not is_straight) for move in moves]
        found = [view(y, straight)(_LINE[:, None] * move) for straight, move in lines]
        chosen = int(np.max(found, axis=1).argmax())
        straight, move = lines[chosen]
        length, best = _line_maximum(view(y, straight), move, found[chosen])
        gain = best - height
        if gain > 0:
            moved = (
                target.straight_from(y)(length * move[None])[0] if straight else y + length * move
            )
            if straight:
                frame *= np.clip(target.slopes(y) / target.slopes(moved), 1e-3, 1e3)[:, None]
            y, height = moved, best
        if is_known(y):
            return None
        stalls = stalls + 1 if gain < _NEGLIGIBLE_GAIN else 0
        is_coarse = is_coarse == (gain > 0.3 * expected)
        if is_coarse and gain < 0.3 * expected:  # a kink may have flattened the frame
            frame = np.diag(np.linalg.norm(frame, axis=1))
        is_straight = is_straight == (abs(gain - expected) < 0.05 * expected)
    # A width taken from a large fall of log g suits a kink or a flat top too.
    frame = _sound(frame) * math.sqrt(_WIDTH_CURVATURE)
    views = [_mirrored(view(y, way)) for way in (False, True)]
    frames = [_sound(_rescaled(v, height, frame, _WIDTH_CURVATURE, True)[0]) for v in views]
    straightness = np.diff(np.linalg.slogdet(frames)[1])[0]
    frame = frames[int(straightness > 0)] / math.sqrt(_WIDTH_CURVATURE)
    return Peak(y, frame, height, output, straightness)


def _sound(frame: np.ndarray) -> np.ndarray:
    """The frame, or just its extent along the axes if it has collapsed."""
    frame = np.clip(np.nan_to_num(frame), -1e45, 1e45)
    extents = np.maximum(np.linalg.norm(frame, axis=1), 1e-50)
    return frame if np.linalg.cond(frame / extents[:, None]) < 1e12 else np.diag(extents)


def _mirrored(around: Heights) -> Heights:
    """For moves followed by their opposites: where g is 0 at one end, the other speaks for it."""

    def heights(moves: np.ndarray) -> np.ndarray:
        ends = around(moves).reshape(2, -1)
        return np.where(np.isfinite(ends), ends, ends[::-1]).ravel()

    return heights


def _rescaled(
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


def _derivatives(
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


def _line_maximum(around: Heights, move: np.ndarray, found: np.ndarray) -> tuple[float, float]:
    """The best multiple of `move` and its height, given the heights at the multiples in `_LINE`."""
    best = int(found.argmax())
    if not np.isfinite(found[best]):
        return 0.0, -np.inf
    lengths = np.concatenate([[0], _LINE, [16 * _LINE[-1]]])
    floor = found[best] - 1e3 - abs(found[best])
    refined = minimize_scalar(
        lambda length: -max(around(length * move[None])[0], floor),
        bounds=(lengths[best], lengths[best + 2]),
        method="bounded",
        options={"maxiter": _LINE_REFINEMENTS, "xatol": 1e-9},
    )
    return (refined.x, -refined.fun) if -refined.fun > found[best] else (_LINE[best], found[best])
