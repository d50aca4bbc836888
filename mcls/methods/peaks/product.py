"""A peak that is a product of one factor per axis: with c its mode,

    ∫ g = g(c) Π_j ∫ g(c + s e_j)/g(c) ds.

Each is a randomly shifted trapezoidal rule in t, where s = width × sinh(t). That is unbiased, and
for a smooth factor its error falls geometrically, even if the tails are heavy.

L. N. Trefethen and J. A. C. Weideman, SIAM Review 56 (2014) 385-458: the trapezoidal rule.
"""

import numpy as np

from mcls.approximation.least_squares import EPSILON
from mcls.evaluation.evaluator import SignedLogs
from mcls.methods.design import Estimate
from mcls.methods.peaks.mode_search import Peak
from mcls.methods.peaks.target import Target

RULES = 4  # interleaved; their spread is a generous error bar for their mean
_CHECKS, _MISMATCH = 5, 1e-10  # points of each kind, at which it must hold nearly to rounding
# The range of t widens until the terms have fallen by exp(-the last).
_LEAST_REACH, _WIDENING, _MOST_WIDENINGS, _NEGLIGIBLE = 3.0, 1.35, 9, 32.0
# A peak wider than this, in normal scores, is followed over all of its axis, valleys included.
_WIDE, _WHOLE_AXIS = 0.1, 8.5
# The nodes thin out with the distance, and resolve another peak only within this many widths.
_RESOLVED_WIDTHS = 15.0


def least_cost(d: int) -> int:
    """The evaluations for the checks, at a dozen peaks too, the reaches and 32 nodes."""
    return (d + 1) * (3 * _CHECKS + 12 + 2 * _MOST_WIDENINGS + 32 * RULES)


class Product:
    def __init__(self, target: Target, peak: Peak, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._centre, self._widths = peak.centre, peak.widths
        signs, logs = target(peak.centre[None])
        self._signs, self._logs = signs[0], logs[0]
        self.unresolved_share = 0.0  # of the latest estimate

    def holds(self, peaks: list[Peak], y: np.ndarray, logs: np.ndarray) -> bool:
        """Whether it predicts g at the other peaks, nearby, and at high and at random points y."""
        offsets = np.array([peak.centre for peak in peaks]) - self._centre
        is_far = abs(offsets) > _RESOLVED_WIDTHS * self._widths
        if is_far.any() or not np.isfinite(self._logs).all():
            return False
        near = self._centre + 1.5 * self._widths * self._rng.standard_normal((_CHECKS, len(y.T)))
        # A value that is about to underflow has lost its digits.
        rows = np.flatnonzero((np.isfinite(logs) & (abs(logs + 725) > 75)).all(axis=1))
        high, some = rows[np.argsort(-logs[rows, 0])], self._rng.permutation(rows)
        points = np.vstack([near, y[high[:_CHECKS]], y[some[:_CHECKS]], self._centre + offsets[1:]])
        return all(map(self._predicts, points))

    def estimate(self, nodes: int) -> tuple[Estimate, np.ndarray]:
        """From this many nodes per axis and rule, in units of exp(the second item)."""
        d, (lows, highs) = self._target.d, self._reaches
        steps = (highs - lows) / nodes
        shifts = (np.arange(RULES)[:, None, None] + self._rng.random(d)) / RULES
        t = lows + steps * (np.arange(nodes)[:, None] + shifts)
        signs, logs = self._along_axes(np.sinh(t) * self._widths)
        logs += np.log(np.cosh(t) * self._widths * steps)[..., None]
        units = logs.max(axis=(0, 1))
        terms = signs * np.exp(logs - units)
        sums = terms.sum(axis=1)
        sizes = np.abs(terms).sum(axis=1).mean(axis=0)
        # What lies where z has run out of digits, or at the ends, is known only roughly.
        is_rough = self._target.unresolved(self._centre + np.sinh(t) * self._widths)
        is_rough[:, [0, -1]] = True
        rough = (np.abs(terms) * is_rough[..., None]).sum(axis=1).mean(axis=0) / sizes
        self.unresolved_share = float(rough.max())
        errors = sums.std(axis=0) / sizes / 2 + rough + 2 * EPSILON * (1 + np.abs(self._logs))
        value, size = sums.mean(axis=0).prod(axis=0) * self._signs, sizes.prod(axis=0)
        estimate = Estimate(value, np.linalg.norm(errors, axis=0) * size, magnitude=size)
        return estimate, self._logs + units.sum(axis=0)

    def find_reaches(self) -> None:
        """Find the lowest and the highest t on each axis, which `estimate` needs."""
        sides = np.array([[-1.0], [1.0]])
        is_whole = ~self._target.is_infinite & (self._widths > _WIDE)
        whole = np.arcsinh((_WHOLE_AXIS - sides * self._centre) / self._widths)
        reaches = np.maximum(is_whole * whole, _LEAST_REACH)
        for _ in range(_MOST_WIDENINGS):
            logs = self._along_axes(sides * np.sinh(reaches) * self._widths)[1].max(axis=2)
            is_open = logs + reaches > -_NEGLIGIBLE
            if not is_open.any():
                break
            reaches[is_open] *= _WIDENING
        self._reaches = sides * reaches

    def _predicts(self, point: np.ndarray) -> bool:
        signs, logs = self._along_axes((point - self._centre)[None])
        true_signs, true_logs = self._target(point[None])
        predicted = logs.sum(axis=1) + self._logs
        allowed = _MISMATCH * (1 + np.abs(predicted) + np.abs(self._logs))
        with np.errstate(invalid="ignore"):
            is_close = (true_logs == predicted) | (np.abs(true_logs - predicted) < allowed)
        return bool((is_close & (signs.prod(axis=1) * self._signs == true_signs)).all())

    def _along_axes(self, moves: np.ndarray) -> SignedLogs:
        """g/g(c) after each move on its own axis, per output."""
        d = self._target.d
        signs, logs = self._target((self._centre + moves[..., None] * np.eye(d)).reshape(-1, d))
        shape = (*moves.shape, -1)
        return (signs * self._signs).reshape(shape), (logs - self._logs).reshape(shape)
