"""Newton's method on log g, with differences for derivatives, from one start to a peak.

The differences are taken along a frame of d vectors, which each step turns and scales to the
curvature. So neither the width of a peak nor its correlations matter. A ridge that is straight in
the user's coordinates is bent in y, and the reverse, so each line search tries both. Far from
a quadratic shape Newton's steps gain little, and BFGS takes over.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from mcls.methods.peaks.search.bulk import bulk_near
from mcls.methods.peaks.search.differences import (
    Heights,
    derivatives,
    log_volume,
    mirrored,
    rescaled,
    sound,
)
from mcls.methods.peaks.target import Target

# The second difference of log g that the frame aims at: small, but far above rounding.
_CURVATURE, _ROUNDING = 3e-3, 1e-10
_WIDTH_CURVATURE = 3.0
_LINE = np.array([1 / 256, 1 / 32, 1 / 8, 1 / 2, 1, 2, 8])
_LINE_REFINEMENTS = 7
# A climb ends when log g has no more than this to gain.
_NEGLIGIBLE_GAIN = 0.05
_MOST_STEPS = 40
# Newton's method crawls if a step gains this share of the gain before. Gradients then take over,
# until they gain less than this per axis, and a few more steps find the frame.
_CRAWL, _GAIN_PER_AXIS, _CLOSING_STEPS = 0.3, 0.2, 3
# In the logarithm of the mass: by how much a point on the way must exceed the top for that to be a
# funnel's neck, and by how much the bulk must exceed the top to replace it.
_NECK, _BULKIER = 4.0, 2.0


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
        return self.height + log_volume(self.frame)


def step_cost(d: int) -> int:
    """About how many evaluations a step takes."""
    return d * (d + 7) // 2 + 4 * len(_LINE) + _LINE_REFINEMENTS


class Climber:
    """Climbs on one output of g, and stops as `target.evaluations` nears `limit`."""

    def __init__(self, target: Target, output: int, limit: int, rng: np.random.Generator) -> None:
        self._target, self._output, self._limit, self._rng = target, output, limit, rng

    def climb(
        self, y: np.ndarray, height: float, is_known: Callable[[np.ndarray], bool]
    ) -> Peak | None:
        """None if the climb comes to a known peak."""
        target, passed, frame = self._target, list[Peak](), self._first_frame(y)
        is_straight, is_coarse, is_smooth_top = True, False, False
        gain, stalls, last_step = math.inf, 0, _MOST_STEPS
        for step in range(_MOST_STEPS):
            if self._left < step_cost(len(y)) or stalls == 3 or step > last_step:
                break
            curvature = max(_WIDTH_CURVATURE if is_coarse else _CURVATURE, _ROUNDING * abs(height))
            around, frame = self._view(y, is_straight), sound(frame)
            frame, ahead, behind = rescaled(
                around, height, frame * math.sqrt(curvature), curvature, is_coarse
            )
            gradient, hessian = derivatives(around, height, frame, ahead, behind)
            bends, axes = np.linalg.eigh(-hessian)
            sizes = np.maximum(np.abs(bends), 1e-4 * curvature + 1e-9 * np.abs(bends).max())
            pulls, turned = gradient @ axes, frame @ axes
            expected, frame = (pulls**2 / sizes).sum() / 2, turned / np.sqrt(sizes)
            if expected < _NEGLIGIBLE_GAIN and bends.min() > 0:
                is_smooth_top = True
                break
            passed.append(Peak(y, sound(frame), height, self._output))
            # The first move goes uphill on every axis. In a heavy tail the second aims at the peak.
            moves = [turned @ (pulls / sizes)]
            if bends.min() < 0:
                signed = pulls / np.copysign(sizes, bends)
                moves.append(turned @ signed * np.sign(signed @ pulls))
            straight, move, best = self._best_move(y, moves, is_straight)
            earlier_gain, gain = gain, best - height
            if gain > 0:
                moved = target.straight_from(y)(move[None])[0] if straight else y + move
                if straight:
                    frame *= np.clip(target.slopes(y) / target.slopes(moved), 1e-3, 1e3)[:, None]
                y, height = moved, best
            if last_step == _MOST_STEPS and gain > max(_CRAWL * earlier_gain, 1):
                y, height = self._by_gradients(y, height, is_known)
                last_step = step + _CLOSING_STEPS
            if is_known(y):
                return None
            stalls = stalls + 1 if gain < _NEGLIGIBLE_GAIN else 0
            is_coarse = is_coarse == (gain > 0.3 * expected)
            if is_coarse and gain < 0.3 * expected:  # a kink may have flattened the frame
                frame = _along_axes(frame)
            is_straight = is_straight == (abs(gain - expected) < 0.05 * expected)
        top = self._measured(y, height, frame)
        widest = max([top, *passed], key=lambda point: point.log_mass)
        near = y + 1.5 * np.vstack([top.frame.T, -top.frame.T])
        is_smooth_top = is_smooth_top and np.isfinite(self._heights(near)).all()
        if is_smooth_top and widest.log_mass < top.log_mass + _NECK:
            return top
        return self._bulk_or_top(top, widest)

    @property
    def _left(self) -> int:
        return self._limit - self._target.evaluations

    def _heights(self, y: np.ndarray) -> np.ndarray:
        return np.fmax(self._target(y)[1][:, self._output], -np.inf)

    def _view(self, y: np.ndarray, is_straight: bool) -> Heights:
        place = self._target.straight_from(y) if is_straight else y.__add__
        return lambda moves: self._heights(place(moves))

    def _first_frame(self, y: np.ndarray) -> np.ndarray:
        is_line = self._target.is_infinite & ~self._target.is_logarithmic
        return np.diag(0.2 * np.where(is_line, np.abs(y), 1))

    def _best_move(
        self, y: np.ndarray, moves: list[np.ndarray], is_straight: bool
    ) -> tuple[bool, np.ndarray, float]:
        """Whether it goes straight in z, the best multiple of any of the moves, and its height."""
        lines = [(straight, move) for straight in (is_straight, not is_straight) for move in moves]
        found = [self._view(y, straight)(_LINE[:, None] * move) for straight, move in lines]
        chosen = int(np.max(found, axis=1).argmax())
        straight, move = lines[chosen]
        length, best = _line_maximum(self._view(y, straight), move, found[chosen])
        return straight, length * move, best

    def _by_gradients(
        self, y: np.ndarray, height: float, is_known: Callable[[np.ndarray], bool]
    ) -> tuple[np.ndarray, float]:
        """The highest point of a BFGS search, whose steps cost d + 1 evaluations each."""
        d, frame, unit = len(y), self._first_frame(y) / 2, max(abs(height), 100)
        best, record, patience = y, [height], d + 4

        def loss(t: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best
            has_slowed = len(record) > patience and (
                record[-1] - record[-patience] < _GAIN_PER_AXIS * d
            )
            if has_slowed or self._left < 2 * step_cost(d) or is_known(best):
                raise StopIteration
            step = 1e-7 * max(1, np.abs(t).max())
            points = y + np.vstack([t, t + step * np.eye(d)]) @ frame
            values = np.fmax(self._heights(points), -1e30)
            if values[0] > record[-1]:
                best = points[0]
            record.append(max(record[-1], values[0]))
            # A wall of 1e30 would end the line search.
            values = -unit * np.arcsinh((values - height) / unit)
            return values[0], (values[1:] - values[0]) / step

        with suppress(StopIteration):
            minimize(loss, np.zeros(d), jac=True, method="BFGS")
        return best, record[-1]

    def _measured(self, y: np.ndarray, height: float, frame: np.ndarray) -> Peak:
        """A width taken from a large fall of log g suits a kink or a flat top too."""
        frame = sound(frame) * math.sqrt(_WIDTH_CURVATURE)
        views = [mirrored(self._view(y, way)) for way in (False, True)]
        frames = [sound(rescaled(v, height, frame, _WIDTH_CURVATURE, True)[0]) for v in views]
        straightness = np.diff(np.linalg.slogdet(frames)[1])[0]
        frame = frames[int(straightness > 0)] / math.sqrt(_WIDTH_CURVATURE)
        return Peak(y, frame, height, self._output, straightness)

    def _bulk_or_top(self, top: Peak, widest: Peak) -> Peak:
        starts = [
            (point.centre, frame)
            for point in ([top] if widest is top else [top, widest])
            for frame in (point.frame, _along_axes(point.frame))
        ]
        centre, frame, log_mass = bulk_near(self._heights, starts, self._left, self._rng)
        if log_mass < top.log_mass + _BULKIER:
            return top
        return Peak(centre, frame, log_mass - log_volume(frame), self._output)


def _along_axes(frame: np.ndarray) -> np.ndarray:
    return np.diag(np.linalg.norm(frame, axis=1))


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
