"""Multistart search for the modes of g, from the points that the known peaks explain least.

An ascent is Newton's method on log g, with differences along a frame F of d vectors that each step
fits to the curvature, so that neither widths nor correlations matter. A ridge that is straight in
z is curved in y, and the reverse, so each line search tries both. Where Newton crawls, BFGS takes
over. A mode c has the mass g(c) (2π)^(d/2) |det F|, by Laplace's approximation.

In a funnel, at a kink or at a wall, the mode is no guide to the typical set. A natural evolution
strategy then moves a normal density q there. It ranks points by g/q, and not by g, so q comes to
rest where it resembles g.

J. Nocedal and S. J. Wright, Numerical Optimization, 2nd ed., Springer (2006), ch. 3 and 6.
D. Wierstra et al., Natural evolution strategies, J. Mach. Learn. Res. 15 (2014) 949-980.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize, minimize_scalar
from scipy.spatial.distance import cdist
from scipy.special import chdtri, logsumexp, ndtri

from mcls.methods.peaks.target import Target
from mcls.sampling.points import normal_points, uniform_points

# Second differences of log g: for derivatives, small but far above rounding; and for widths.
_CURVATURE, _ROUNDING, _WIDTH_CURVATURE = 3e-3, 1e-10, 3.0
# A fine and a coarse frame are rescaled until they are within these factors of that.
_FINE_SLACK, _COARSE_SLACK, _MOST_RESCALINGS, _LARGEST_RESCALING = 30.0, 1.7, 12, 100.0
_FIRST_WIDTH = 0.2  # in y; on the whole line, relative to it
_LINE, _LINE_REFINEMENTS = np.array([1 / 256, 1 / 32, 1 / 8, 1 / 2, 1, 2, 8]), 7  # in Newton steps
_NEGLIGIBLE_GAIN, _MOST_STALLS, _MOST_STEPS = 0.05, 3, 40  # each ends an ascent
# A step that gains less than this share of its forecast switches the frame's coarseness, and one
# that misses it by this share switches between y and z.
_POOR_GAIN, _MISS = 0.3, 0.05
# Newton crawls if a step gains this share of the gain before. BFGS then runs until it gains less
# than this per axis, and a few more steps find the frame.
_CRAWL, _GAIN_PER_AXIS, _CLOSING_STEPS = 0.3, 0.2, 3
# Excesses over the mode's log mass: of a point on the way, that marks a funnel's neck; and of the
# typical set, that replaces the mode.
_NECK, _HEAVIER = 4.0, 2.0
_SHAPE_RATE, _SCALE_RATE = 1.5, 0.3  # at which q follows one generation
# The evolution path is a running mean of the moves. While they agree, q grows, most along them.
_PATH_RATE, _PATH_SCALE_RATE, _PATH_SHAPE_RATE = 0.4, 0.3, 0.2
_WINDOW, _LEAST_GAIN = 7, 0.2  # so many generations must raise the median log(g/q) by so much
_OUTSIDE = 0.01  # a peak owns the ellipsoid that holds all but this share of its mass
_NEGLIGIBLE = 14.0  # a peak with exp(-this) times the largest mass is left out
_USUAL_DECADES, _NEIGHBOURHOOD = (-0.5, 1), (2, 30)  # of starts: on infinite axes; in peak widths
_MOST_PEAKS, _MOST_CANDIDATES = 12, 600  # these bound the time


Heights = Callable[[np.ndarray], np.ndarray]  # log g after each of some moves from one point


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

    A coarse frame also reaches most of the way to the mode, and so sees past kinks and ripples.
    """
    d, slack = len(frame), _COARSE_SLACK if is_coarse else _FINE_SLACK
    lengths, ends, is_open = np.ones(d), np.empty((2, d)), np.ones(d, dtype=bool)
    too_short, too_long, ratios = np.zeros(d), np.full(d, np.inf), np.full(d, np.inf)
    failures = np.zeros(d)
    for attempt in range(_MOST_RESCALINGS):
        moves = (frame * lengths).T[is_open]
        ends[:, is_open] = around(np.vstack([moves, -moves])).reshape(2, -1)
        rises = np.abs(np.subtract(*np.where(np.isfinite(ends), ends, height)))
        wanted = np.maximum(curvature, is_coarse * rises / 4)
        earlier, ratios = ratios, np.abs(2 * height - np.fmax(ends, -np.inf).sum(axis=0)) / wanted
        is_short, is_long = ratios < 1 / slack, ratios > slack
        too_short = np.where(is_short, lengths, too_short)
        too_long = np.where(is_long, lengths, too_long)
        # At a kink the second difference leaps from 0, and only the far side tells anything.
        is_at_kink = is_long & np.isfinite(ratios) & (too_long < slack * too_short)
        # Noise in f does not fall with the step.
        is_noise = is_long & (earlier > slack) & (earlier / 2 < ratios) & (ratios < 1 / curvature)
        is_open &= (is_short | is_long) & ~is_at_kink & ~is_noise & (too_long > 1.2 * too_short)
        # A failed run acts as a wall, but only twice: a discrete axis repeats the same point.
        failures += np.isnan(ends).any(axis=0)
        is_open &= failures < 2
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


def _orthogonal_normals(count: int, d: int, rng: np.random.Generator) -> np.ndarray:
    """Standard normal points, of which each d in a row are at right angles."""
    turns, triangles = np.linalg.qr(rng.standard_normal((-(-count // d), d, d)))
    signs = np.sign(np.diagonal(triangles, axis1=1, axis2=2))[..., None]
    directions = (signs * turns.mT).reshape(-1, d)[:count]
    return directions * np.sqrt(rng.chisquare(d, (count, 1)))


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
        return self.height + log_volume(self.frame)

    @property
    def widths(self) -> np.ndarray:
        return np.linalg.norm(self.frame, axis=1)


def step_cost(d: int) -> int:
    """About how many evaluations a step takes."""
    return d * (d + 7) // 2 + 4 * len(_LINE) + _LINE_REFINEMENTS


@dataclass(frozen=True)
class Ascent:
    """On one output of g. It stops as `target.evaluations` nears `limit`."""

    target: Target
    output: int
    limit: int
    is_known: Callable[[np.ndarray], bool]
    rng: np.random.Generator

    def run(self, y: np.ndarray, height: float) -> Peak | None:
        """None if it comes to a known peak."""
        target, passed, frame = self.target, list[Peak](), self._first_frame(y)
        is_straight, is_coarse, is_smooth = True, False, False
        gain, stalls, last_step = math.inf, 0, _MOST_STEPS
        for step in range(_MOST_STEPS):
            if self._left < step_cost(len(y)) or stalls == _MOST_STALLS or step > last_step:
                break
            curvature = max(_WIDTH_CURVATURE if is_coarse else _CURVATURE, _ROUNDING * abs(height))
            around, frame = self._view(y, is_straight), sound(frame)
            frame, ahead, behind = rescaled(
                around, height, frame * math.sqrt(curvature), curvature, is_coarse
            )
            gradient, hessian = derivatives(around, height, frame, ahead, behind)
            curvatures, axes = np.linalg.eigh(-hessian)
            sizes = np.maximum(
                np.abs(curvatures), 1e-4 * curvature + 1e-9 * np.abs(curvatures).max()
            )
            pulls, turned = gradient @ axes, frame @ axes
            expected, frame = (pulls**2 / sizes).sum() / 2, turned / np.sqrt(sizes)
            if expected < _NEGLIGIBLE_GAIN and curvatures.min() > 0:
                is_smooth = True
                break
            passed.append(Peak(y, sound(frame), height, self.output))
            # The first move goes uphill on every axis. In a heavy tail the second aims at the peak.
            moves = [turned @ (pulls / sizes)]
            if curvatures.min() < 0:
                signed = pulls / np.copysign(sizes, curvatures)
                moves.append(turned @ signed * np.sign(signed @ pulls))
            straight, move, best = self._best_move(y, moves, is_straight)
            earlier_gain, gain = gain, best - height
            if gain > 0:
                moved = target.straight_from(y)(move[None])[0] if straight else y + move
                if straight:
                    frame *= np.clip(target.slopes(y) / target.slopes(moved), 1e-3, 1e3)[:, None]
                y, height = moved, best
            if last_step == _MOST_STEPS and gain > max(_CRAWL * earlier_gain, 1):
                y, height = self._by_gradients(y, height)
                last_step = step + _CLOSING_STEPS
            if self.is_known(y):
                return None
            stalls = stalls + 1 if gain < _NEGLIGIBLE_GAIN else 0
            is_coarse = is_coarse == (gain > _POOR_GAIN * expected)
            if is_coarse and gain < _POOR_GAIN * expected:  # a kink may have flattened the frame
                frame = np.diag(np.linalg.norm(frame, axis=1))
            is_straight = is_straight == (abs(gain - expected) < _MISS * expected)
        mode = self._measured(y, height, frame)
        widest = max([mode, *passed], key=lambda point: point.log_mass)
        near = y + 1.5 * np.vstack([mode.frame.T, -mode.frame.T])
        is_smooth = is_smooth and -np.inf not in self._heights(near)
        if is_smooth and widest.log_mass < mode.log_mass + _NECK:
            return mode
        return self._typical_set_or(mode, widest)

    @property
    def _left(self) -> int:
        return self.limit - self.target.evaluations

    def _heights(self, y: np.ndarray) -> np.ndarray:
        return self.target(y)[1][:, self.output]

    def _view(self, y: np.ndarray, is_straight: bool) -> Heights:
        place = self.target.straight_from(y) if is_straight else y.__add__
        return lambda moves: self._heights(place(moves))

    def _first_frame(self, y: np.ndarray) -> np.ndarray:
        is_line = self.target.is_infinite & ~self.target.is_logarithmic
        return np.diag(_FIRST_WIDTH * np.where(is_line, np.abs(y), 1))

    def _best_move(
        self, y: np.ndarray, moves: list[np.ndarray], is_straight: bool
    ) -> tuple[bool, np.ndarray, float]:
        """Whether it goes straight in z, the best multiple of any of the moves, and its height."""
        lines = [(straight, move) for straight in (is_straight, not is_straight) for move in moves]
        tried = [self._view(y, straight)(_LINE[:, None] * move) for straight, move in lines]
        found = np.fmax(tried, -np.inf)
        chosen = int(found.max(axis=1).argmax())
        straight, move = lines[chosen]
        length, best = _line_maximum(self._view(y, straight), move, found[chosen])
        return straight, length * move, best

    def _by_gradients(self, y: np.ndarray, height: float) -> tuple[np.ndarray, float]:
        """The highest point of a BFGS search, whose steps cost d + 1 evaluations each."""
        d, frame, unit = len(y), self._first_frame(y) / 2, max(abs(height), 100)
        best, record, patience = y, [height], d + 4

        def loss(t: np.ndarray) -> tuple[float, np.ndarray]:
            nonlocal best
            has_slowed = len(record) > patience and (
                record[-1] - record[-patience] < _GAIN_PER_AXIS * d
            )
            if has_slowed or self._left < 2 * step_cost(d) or self.is_known(best):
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
        """A width taken from a large fall of log g suits a kink or a flat mode too."""
        frame = sound(frame) * math.sqrt(_WIDTH_CURVATURE)
        views = [mirrored(self._view(y, way)) for way in (False, True)]
        frames = [sound(rescaled(v, height, frame, _WIDTH_CURVATURE, True)[0]) for v in views]
        straightness = np.diff(np.linalg.slogdet(frames)[1])[0]
        frame = frames[int(straightness > 0)] / math.sqrt(_WIDTH_CURVATURE)
        return Peak(y, frame, height, self.output, straightness)

    def _typical_set_or(self, mode: Peak, widest: Peak) -> Peak:
        """q is the density of centre + frame @ t, for a standard normal t."""
        points = [mode] if widest is mode else [mode, widest]
        starts = [(p.centre, frame) for p in points for frame in (p.frame, np.diag(p.widths))]
        d, budget = len(mode.centre), self._left
        size = max(2 * d, 12)
        merits = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        merits /= np.where(merits > 0, merits[merits > 0].sum(), -merits[merits < 0].sum())
        shares, path = np.maximum(merits, 0), np.zeros(d)
        to_unit_variance = math.sqrt(_PATH_RATE * (2 - _PATH_RATE) / (shares @ shares))
        history = [np.full(size, -np.inf)] * 2 * _WINDOW
        if budget < (len(starts) + _WINDOW) * size:
            return mode
        t = _orthogonal_normals(size, d, self.rng)
        centre, frame = max(starts, key=lambda q: np.sort(self._log_ratios(t, *q))[-size // 4])
        for _ in range(budget // size - len(starts)):
            t = _orthogonal_normals(size, d, self.rng)
            log_ratios = self._log_ratios(t, centre, frame)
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
        log_mass = logsumexp(history[-_WINDOW:]) - math.log(_WINDOW * size)
        if log_mass < mode.log_mass + _HEAVIER:
            return mode
        return Peak(centre, frame, log_mass - log_volume(frame), self.output)

    def _log_ratios(self, t: np.ndarray, centre: np.ndarray, frame: np.ndarray) -> np.ndarray:
        heights = np.fmax(self._heights(centre + t @ frame.T), -np.inf)
        return heights + (t**2).sum(axis=1) / 2 + log_volume(frame)


def _line_maximum(around: Heights, move: np.ndarray, found: np.ndarray) -> tuple[float, float]:
    """The best multiple of `move` and its height, given the heights at the multiples in `_LINE`."""
    best = int(found.argmax())
    if not np.isfinite(found[best]):
        return 0.0, -np.inf
    lengths = np.concatenate([[0], _LINE, [16 * _LINE[-1]]])
    floor = found[best] - 1e3 - abs(found[best])
    refined = minimize_scalar(
        lambda length: -np.fmax(around(length * move[None])[0], floor),
        bounds=(lengths[best], lengths[best + 2]),
        method="bounded",
        options={"maxiter": _LINE_REFINEMENTS, "xatol": 1e-9},
    )
    return (refined.x, -refined.fun) if -refined.fun > found[best] else (_LINE[best], found[best])


class ModeSearch:
    """Holds the scattered points `y`, log |g| at them, and the `peaks` found so far."""

    def __init__(
        self, target: Target, y: np.ndarray, logs: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._target, self._rng, self._extent = target, rng, chdtri(target.d, _OUTSIDE)
        self.y, self.logs = y, np.fmax(logs, -np.inf)
        self.peaks: list[Peak] = []
        self._tried, self.is_complete = np.empty((0, target.d)), False
        # People tend to put a peak at the centre, but also a singularity or a 0/0.
        self._add(1e-7 * rng.standard_normal((1, target.d)))

    @property
    def has_signal(self) -> bool:
        return bool(np.isfinite(self.logs).any())

    def scatter(self, count: int, decades: tuple[float, float] = _USUAL_DECADES) -> None:
        """Over the domain, and on infinite axes with scales between these powers of ten."""
        target, (lowest, highest) = self._target, decades
        u = uniform_points("sobol", count, target.d + 1, self._rng)
        # Axes often share a scale, and then one draw serves them all.
        is_shared = np.arange(count)[:, None] < 3 * count // 4
        positions = np.where(is_shared, u[:, :1], self._rng.random((count, target.d)))
        y, scales = ndtri(u[:, 1:]), 10 ** (lowest + (highest - lowest) * positions)
        stretched = np.where(target.is_logarithmic, np.log(np.abs(y) * scales), y * scales)
        self._add(np.where(target.is_infinite, stretched, y))

    def scatter_on_diagonal(self, count: int, decades: tuple[float, float]) -> None:
        """Infinite axes often share a location too, and then this line passes through the peak."""
        target, sides = self._target, np.resize([1, 1, -1], count)[:, None]
        sizes = np.logspace(*decades, count)[:, None]
        far = np.where(target.is_logarithmic, np.log(sizes), sides * sizes)
        # Not exactly on it, where a formula may be 0/0.
        near = self._rng.standard_normal((count, target.d))
        self._add(np.where(target.is_infinite, far + 1e-3 * near, near))

    def find_all(
        self, starts: Sequence[int], limit: int, further_limit: int, patience: int, more: int
    ) -> None:
        """A mode per output and per start within `limit` runs; then others, after `more` points."""
        target = self._target
        outputs = np.flatnonzero(np.isfinite(self.logs).any(axis=0)).tolist()
        for output in outputs:
            best = int(self.logs[:, output].argmax())
            if not self._is_known(self.y[best]):
                self._ascend_from(best, output, limit)
        for row in starts if len(starts) > 1 else ():
            if not self._is_known(self.y[row]) and cdist(self.y[[row]], self._tried).all():
                self._ascend_from(row, int(self.logs[row].argmax()), limit)
        if target.is_discrete.any():
            self._ascend_in_each_cell(limit)
        fruitless, found_more, surrounded = 0, False, 0
        cost = 3 * step_cost(target.d)
        for turn in range(patience * _MOST_PEAKS):
            is_full = len(self.peaks) >= _MOST_PEAKS
            if is_full or fruitless >= patience or target.evaluations + cost > further_limit:
                break
            if surrounded < len(self.peaks):
                self._surround(self.peaks[surrounded], cost // 3)
                surrounded += 1
            elif more and self.peaks:
                self.scatter(2 * more // 3)
                self._surround(self.peaks[turn % len(self.peaks)], more // 3)
            output = outputs[turn // 2 % len(outputs)]
            start = self._next_start(output, by_excess=turn % 2 == 0)
            if start is not None and self._ascend_from(start, output, further_limit):
                fruitless, found_more = 0, True
            else:
                fruitless += 1
        self.is_complete = not found_more or fruitless >= 2  # and not just out of runs

    def _ascend_in_each_cell(self, limit: int) -> None:
        """A value of the discrete inputs has a mode of its own if it is low at the known ones."""
        target, heights = self._target, self.logs.max(axis=1)
        rows = np.argsort(-heights)[: np.isfinite(heights).sum()]
        firsts = np.unique(target.cells(self.y[rows]), axis=0, return_index=True)[1]
        for row in rows[np.sort(firsts)][:_MOST_PEAKS]:
            if not self.peaks or target.evaluations + len(self.peaks) > limit:
                break
            output, centres = int(self.logs[row].argmax()), [peak.centre for peak in self.peaks]
            there = target(np.where(target.is_discrete, self.y[row], centres))[1][:, output]
            if (there < heights[row]).all():
                self._ascend_from(row, output, limit)

    def _add(self, y: np.ndarray) -> None:
        logs = np.fmax(self._target(y)[1], -np.inf)
        self.y, self.logs = np.vstack([self.y, y]), np.vstack([self.logs, logs])

    def _ascend_from(self, row: int, output: int, limit: int) -> bool:
        """Whether that found a new peak that matters."""
        start = self.y[row]
        self._tried = np.vstack([self._tried, start])
        last = limit - step_cost(len(start))
        if self._target.evaluations > last:
            return False
        height = self.logs[row, output]
        peak = Ascent(self._target, output, limit, self._is_known, self._rng).run(start, height)
        if peak is None or not math.isfinite(peak.log_mass):
            return False
        # An ascent that the limit cut short, far below a known peak, has shown nothing.
        highest = max((p.height for p in self.peaks if p.output == output), default=-np.inf)
        if self._target.evaluations > last and peak.height < highest - len(start):
            return False
        peaks = [*self.peaks, peak]
        largest = max(other.log_mass for other in peaks if other.output == output)
        self.peaks = [p for p in peaks if p.output != output or p.log_mass > largest - _NEGLIGIBLE]
        return peak.log_mass > largest - _NEGLIGIBLE

    def _surround(self, peak: Peak, count: int) -> None:
        """Other peaks often lie near a first one, on the scale of its width."""
        normal = normal_points(count, len(peak.centre), self._rng)
        moves = np.geomspace(*_NEIGHBOURHOOD, count)[:, None] * normal @ peak.frame.T
        y = self._target.straight_from(peak.centre)(moves)
        is_sensible = self._target.is_infinite | (np.abs(y) < np.abs(peak.centre) + 4)
        self._add(y[(np.isfinite(y) & is_sensible).all(axis=1)])

    def _offsets(self, peak: Peak, y: np.ndarray) -> np.ndarray:
        """From the peak, in its widths, along lines that are straight in z."""
        target = self._target
        moves = (target.to_z(y) - target.to_z(peak.centre[None])) / target.slopes(peak.centre)
        return np.linalg.solve(peak.frame, moves.T).T

    def _is_known(self, y: np.ndarray) -> bool:
        offsets = [np.linalg.solve(peak.frame, y - peak.centre) for peak in self.peaks]
        return any(offset @ offset < self._extent for offset in offsets)

    def _next_start(self, output: int, by_excess: bool) -> int | None:
        """The point that most exceeds the known peaks' normal shapes, or else the most isolated.

        A point is isolated if it is far from every higher point, and from every earlier start.
        """
        heights = self.logs[:, output]
        is_open = np.isfinite(heights) & (cdist(self.y, self._tried).min(axis=1) > 0)
        peaks = [peak for peak in self.peaks if peak.output == output] or self.peaks
        if not peaks:
            return int(np.where(is_open, heights, -np.inf).argmax()) if is_open.any() else None
        squares = np.array([(self._offsets(peak, self.y) ** 2).sum(axis=1) for peak in peaks])
        rows = np.flatnonzero(is_open & (squares.min(axis=0) > self._extent))
        if not len(rows):
            return None
        if by_excess:
            drops = np.array([[peak.height] for peak in peaks]) - heights[rows]
            return int(rows[(drops / squares[:, rows]).max(axis=0).argmin()])
        rows = rows[np.argsort(-heights[rows])[:_MOST_CANDIDATES]]
        taken = np.vstack([[peak.centre for peak in peaks], self._tried])
        points = self._offsets(peaks[0], np.vstack([taken, self.y[rows]]))
        distances = cdist(points[len(taken) :], points)
        distances[np.triu_indices(len(rows), len(taken), len(points))] = np.inf
        # Relative to the distance from a peak, or the outermost points would always win.
        reach = distances[:, : len(peaks)].min(axis=1) + math.sqrt(self._extent)
        return int(rows[(distances.min(axis=1) / reach).argmax()])
