"""Find the peaks of g: scatter points, and climb from those that the known peaks explain least."""

import math

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import chdtri, ndtri

from mcls.methods.peaks.search.climb import Climber, Peak, step_cost
from mcls.methods.peaks.target import Target
from mcls.sampling.points import uniform_points
from mcls.sampling.scores import normal_points

# A point within the ellipsoid that holds all but this share of a peak's mass belongs to it.
_OUTSIDE = 0.01
# A peak with exp(-this) times the mass of the largest is left out.
_NEGLIGIBLE = 14.0
_MOST_PEAKS, _MOST_CANDIDATES = 12, 600
USUAL_DECADES = (-0.5, 1)


class ModeSearch:
    """Holds the scattered points `y`, log |g| at them, and the `peaks` found so far."""

    def __init__(
        self, target: Target, y: np.ndarray, logs: np.ndarray, rng: np.random.Generator
    ) -> None:
        self._target, self._rng = target, rng
        self.y, self.logs = y, np.fmax(logs, -np.inf)
        self.peaks: list[Peak] = []
        self._tried = np.empty((0, target.d))
        # People tend to put a peak at the centre, but also a singularity or a 0/0.
        self._add(1e-7 * rng.standard_normal((1, target.d)))

    @property
    def has_signal(self) -> bool:
        return bool(np.isfinite(self.logs).any())

    def scatter(self, count: int, decades: tuple[float, float]) -> None:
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

    def climb_all(self, limit: int, further_limit: int, patience: int, more: int) -> bool:
        """Climb for each output within `limit` evaluations, then look for more peaks.

        Each look first adds `more` points, far and near. Returns whether the looking ended because
        it found nothing more.
        """
        target = self._target
        outputs = np.flatnonzero(np.isfinite(self.logs).any(axis=0)).tolist()
        for output in outputs:
            best = int(self.logs[:, output].argmax())
            if not self._is_known(self.y[best]):
                self._climb_from(best, output, limit)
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
                self.scatter(2 * more // 3, USUAL_DECADES)
                self._surround(self.peaks[turn % len(self.peaks)], more // 3)
            output = outputs[turn // 2 % len(outputs)]
            start = self._next_start(output, by_excess=turn % 2 == 0)
            if start is None:
                fruitless += 1
            elif self._climb_from(start, output, further_limit):
                fruitless, found_more = 0, True
            else:
                fruitless += 1
        return not found_more or fruitless >= 2

    def _add(self, y: np.ndarray) -> None:
        logs = np.fmax(self._target(y)[1], -np.inf)
        self.y, self.logs = np.vstack([self.y, y]), np.vstack([self.logs, logs])

    def _climb_from(self, row: int, output: int, limit: int) -> bool:
        """Whether that found a new peak that matters."""
        start = self.y[row]
        self._tried = np.vstack([self._tried, start])
        if self._target.evaluations + step_cost(len(start)) > limit:
            return False
        height = self.logs[row, output]
        peak = Climber(self._target, output, limit, self._rng).climb(start, height, self._is_known)
        if peak is None or not math.isfinite(peak.log_mass):
            return False
        # A climb that the limit cut short, far below a known peak, has shown nothing.
        is_cut_short = self._target.evaluations + step_cost(len(start)) > limit
        highest = max((p.height for p in self.peaks if p.output == output), default=-np.inf)
        if is_cut_short and peak.height < highest - len(start):
            return False
        peaks = [*self.peaks, peak]
        largest = max(other.log_mass for other in peaks if other.output == output)
        self.peaks = [p for p in peaks if p.output != output or p.log_mass > largest - _NEGLIGIBLE]
        return peak.log_mass > largest - _NEGLIGIBLE

    def _surround(self, peak: Peak, count: int) -> None:
        """Other peaks often lie near a first one, on the scale of its width."""
        normal = normal_points(count, len(peak.centre), self._rng)
        moves = np.geomspace(2, 30, count)[:, None] * normal @ peak.frame.T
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
        return any(offset @ offset < chdtri(len(y), _OUTSIDE) for offset in offsets)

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
        rows = np.flatnonzero(is_open & (squares.min(axis=0) > chdtri(self._target.d, _OUTSIDE)))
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
        reach = distances[:, : len(peaks)].min(axis=1) + math.sqrt(chdtri(len(points.T), _OUTSIDE))
        return int(rows[(distances.min(axis=1) / reach).argmax()])
