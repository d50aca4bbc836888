"""Sums over discrete values and over the pieces between break points, where they are few.

What is left is an integral over the other inputs and the position within the pieces. It has no
jumps, and a break point has become an end of an interval.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mcls.approximation.polynomials import tensor_points, tensor_weights
from mcls.domain import Discrete, Domain
from mcls.domain.axes import Axis, Interval
from mcls.domain.cells import BrokenAxis
from mcls.evaluation.evaluator import Evaluator, SignedLogs, signed_log_sum
from mcls.methods.design import Estimate
from mcls.methods.task import Task

# The sum pays if it leaves this many points for an integral in 0, 1, 2, and more dimensions.
_FEWEST_POINTS = (1, 48, 128, 256)
# With this many in one dimension, the panels close in on a singular end by themselves.
_POINTS_FOR_PANELS = 512
_PROBES = np.array([1e-2, 1e-4, 1e-6, 1 - 1e-2, 1 - 1e-4, 1 - 1e-6])
_MOST_COMBINATIONS = 2**22
# All the combinations of rare values that are left out have at most this probability together.
_NEGLIGIBLE = 1e-15


def cell_sum(task: Task) -> "CellSum | None":
    """None where the domain has no cells, or too many for M."""
    axes = task.domain.axes
    cut = {j: axis for j, axis in enumerate(axes) if isinstance(axis, Discrete | BrokenAxis)}
    if not cut or math.prod(len(axis.cells.widths) for axis in cut.values()) > _MOST_COMBINATIONS:
        return None
    left = [j for j, axis in enumerate(axes) if not axis.is_discrete]
    # A logarithm usually has a narrow peak, whose search does best with all of M.
    if left and len(axes) > 1 and task.evaluator.log:
        return None
    cells = CellSum(task, cut, left)
    if cells.budget < _FEWEST_POINTS[min(len(left), len(_FEWEST_POINTS) - 1)]:
        return None
    if len(left) > 1 or cells.budget < _POINTS_FOR_PANELS:
        cells.budget -= cells.crowd_singular_ends()
    return cells


class CellSum(Evaluator):
    """The sum of f over the cells, as a function of the coordinates that are left.

    The `whole` task is that for f, and its M pays for `budget` points of the sum.
    """

    def __init__(self, task: Task, cut: dict[int, Discrete | BrokenAxis], left: list[int]) -> None:
        self.whole, self._inner, self._cut, self._left = task, task.evaluator, cut, left
        domain = Domain([_within_cells(task.domain.axes[j]) for j in left]) if left else task.domain
        super().__init__(self._inner.model, domain, self._inner.log)
        widths = [np.array(axis.cells.widths) for axis in cut.values()]
        cells = tensor_points([np.arange(len(own)) for own in widths]).astype(int)
        weights, is_tail = tensor_weights(widths), np.zeros(len(cells), dtype=bool)
        for numbers, own, axis in zip(cells.T, widths, cut.values(), strict=True):
            is_tail |= np.isin(
                numbers, [end % len(own) for end in getattr(axis, "lumped_ends", ())]
            )
        kept = np.argsort(weights)
        kept = kept[np.cumsum(weights[kept]) > _NEGLIGIBLE * (len(cut) > 1)]
        self._cells, self.weights = cells[kept], weights[kept]
        # What the rarest cells contribute stands for what lies beyond them.
        is_last = (np.cumsum(self.weights) < 10 * _NEGLIGIBLE) & (len(kept) < len(cells))
        self._is_rarest = is_tail[kept] | is_last
        self._crowded: list[int] = []
        self._mean_of_rarest: Any = None
        self._mean_magnitude: Any = None
        self._largest: list[tuple[np.ndarray, np.ndarray]] = []  # each search point's top cell
        self._sizes: list[np.ndarray] = []  # of each point's terms
        self.budget, self.is_an_integrand = task.budget // len(self.weights), bool(left)

    def tops(self, count: int) -> list[int]:
        """Those of the first so many points at which some cell's term is largest."""
        sizes = np.concatenate(self._sizes)[:count]
        return np.unique(sizes.argmax(axis=0)[sizes.any(axis=0)]).tolist()

    def count_runs_of_the_whole(self) -> None:
        """Runs that bypassed the sum leave fewer of its points."""
        left = (self.whole.budget - self._inner.evaluations) // len(self.weights)
        self.evaluations = max(self.evaluations, self.budget - left)

    def whole_sum(self) -> Estimate:
        """Where no coordinate is left."""
        value = self(np.empty((1, 0)))[0]
        exact = Estimate(value, np.zeros(len(value)), details={"rule": "sum"}, is_exhaustive=True)
        return self.of_the_whole(exact)

    def of_the_whole(self, estimate: Estimate) -> Estimate:
        """The estimate for f, from that for the sum, whose fit is no surrogate of f."""
        details = estimate.details | {"cells": len(self.weights)}
        estimate = replace(estimate, expansion=None, basis_size=None, cond=np.nan, details=details)
        if estimate.is_focused:
            return estimate
        magnitude = 0 if estimate.magnitude is None else estimate.magnitude
        return replace(
            estimate,
            stderr=np.hypot(estimate.stderr, self._mean_of_rarest),
            magnitude=np.fmax(magnitude, self._mean_magnitude),
        )

    def locate(self, z: np.ndarray) -> np.ndarray:
        """In the cell that had the largest term at the nearest point of the search."""
        seen, cells = map(np.concatenate, zip(*self._largest, strict=True))
        nearest = [np.abs(seen - point).sum(axis=1).argmin() for point in z]
        points = self._in_cells(self._warped(z)[0]).reshape(len(z), len(self.weights), -1)
        return self._inner.locate(points[np.arange(len(z)), cells[nearest]])

    def _values_at(self, z: np.ndarray, closed: bool) -> np.ndarray:
        t, slopes = self._warped(z)
        terms = self._terms(t) * slopes[:, None, None]
        self._sizes.append(np.abs(terms).max(axis=2))
        if self._mean_magnitude is None:  # the first batch is spread evenly; later ones may not be
            self._mean_of_rarest = np.abs(terms[:, self._is_rarest]).sum(axis=1).mean(axis=0)
            self._mean_magnitude = np.abs(terms).sum(axis=1).mean(axis=0)
        if self.log:
            logs = self._inner.log_sizes(slice(-len(z) * len(self.weights), None))
            self._logs.add(self._log_sum(np.ones(logs.shape), logs, slopes)[1])
        return terms.sum(axis=1)

    def _logs_at(self, z: np.ndarray, domain: Domain, closed: bool = False) -> SignedLogs:
        t, slopes = self._warped(z)
        signs, logs = self._inner.signed_logs(self._in_cells(t))
        heights = logs.max(axis=1).reshape(len(z), -1) + np.log(self.weights)
        self._largest.append((z, heights.argmax(axis=1)))
        return self._log_sum(signs, logs, slopes)

    def _log_sum(self, signs: np.ndarray, logs: np.ndarray, slopes: np.ndarray) -> SignedLogs:
        shape = (len(slopes), len(self.weights), -1)
        factors = signs.reshape(shape) * np.outer(slopes, self.weights)[..., None]
        return signed_log_sum(factors, logs.reshape(shape))

    def _warped(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the points crowded towards singular ends, and the Jacobian of that."""
        t, own = t.copy(), t[:, self._crowded]
        t[:, self._crowded] = own * own * (3 - 2 * own)
        return t, (6 * own * (1 - own)).prod(axis=1)

    def crowd_singular_ends(self) -> int:
        """Where f is singular at a break, t becomes 3t² − 2t³, which makes |x − b|^−½ analytic.

        A smooth f changes a hundred times less over each step of the probes. Returns their number.
        """
        broken = [number for number, j in enumerate(self._left) if j in self._cut]
        for number in broken:
            t = np.full((len(_PROBES), len(self._left)), 0.4)
            t[:, number] = _PROBES
            values = self._terms(t).reshape(2, 3, -1)
            far, near = np.abs(np.diff(values, axis=1)).sum(axis=0)
            if (near > 0.04 * far + 1e-12 * np.abs(values).max(axis=(0, 1))).any():
                self._crowded.append(number)
        return len(broken) * len(_PROBES)

    def _terms(self, t: np.ndarray) -> np.ndarray:
        """f times its cell's probability, as (points, cells, outputs)."""
        terms = self._inner(self._in_cells(t)).reshape(len(t), len(self.weights), -1)
        return terms * self.weights[:, None]

    def _in_cells(self, t: np.ndarray) -> np.ndarray:
        z = np.full((len(t), len(self.weights), self._inner.domain.d), 0.5)
        z[:, :, self._left] = t[:, None]
        for (j, axis), numbers in zip(self._cut.items(), self._cells.T, strict=True):
            z[:, :, j] = axis.cells.place(numbers, z[:, :, j])
        return z.reshape(-1, z.shape[2])


def _within_cells(axis: Axis) -> Axis:
    """For break points, an interval whose ends rounding blurs as much as it blurs theirs."""
    if not isinstance(axis, BrokenAxis):
        return axis
    ends = axis.ends[np.isfinite(axis.ends)]
    reach = np.abs(ends).max(initial=0) / np.diff(ends).min(initial=np.inf)
    offset = float(math.ceil(min(max(reach, 1 / min(axis.cells.widths)), 1e6)))
    return Interval(offset, offset + 1)
