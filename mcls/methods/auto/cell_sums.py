"""Sums over discrete values and over the pieces between break points, where they are few.

What is left is an integral over the other inputs and the position within the pieces. It has no
jumps, and a break point has become an end of an interval.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcls.approximation.polynomials import tensor_points, tensor_weights
from mcls.domain import Discrete, Domain
from mcls.domain.axes import Axis, Interval
from mcls.domain.cells import BrokenAxis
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


def by_summing_cells(task: Task, integrate: Callable[[Task], Estimate]) -> Estimate | None:
    """None where the domain has no cells, or too many for M."""
    axes = task.domain.axes
    cut = {j: axis for j, axis in enumerate(axes) if isinstance(axis, Discrete | BrokenAxis)}
    if not cut or math.prod(len(axis.cells.widths) for axis in cut.values()) > _MOST_COMBINATIONS:
        return None
    left = [j for j, axis in enumerate(axes) if not axis.is_discrete]
    # A logarithm usually has a narrow peak, and the search for one needs f itself, not a sum.
    if left and len(axes) > 1 and getattr(task.integrand, "log", False):
        return None
    cells = _CellSum(task, cut, left)
    points = task.budget // len(cells.weights)
    if points < _FEWEST_POINTS[min(len(left), len(_FEWEST_POINTS) - 1)]:
        return None
    if left:
        if len(left) > 1 or points < _POINTS_FOR_PANELS:
            points -= cells.crowd_singular_ends()
        domain = Domain([_within_cells(axes[j]) for j in left])
        estimate = integrate(dataclasses.replace(task, domain=domain, M=points, integrand=cells))
        # The fit is one of the sum, and so no stand-in for f.
        estimate = dataclasses.replace(estimate, expansion=None, basis_size=None, cond=math.nan)
    else:
        value = cells(np.empty((1, 0)))[0]
        estimate = Estimate(value, np.zeros(len(value)), details={"rule": "sum"})
    magnitude = 0 if estimate.magnitude is None else estimate.magnitude
    return dataclasses.replace(
        estimate,
        stderr=np.hypot(estimate.stderr, cells.mean_of_rarest),
        magnitude=np.fmax(magnitude, cells.mean_magnitude),
        details=estimate.details | {"cells": len(cells.weights)},
    )


class _CellSum:
    """The sum of f over the cells, as a function of the coordinates that are left."""

    def __init__(self, task: Task, cut: dict[int, Discrete | BrokenAxis], left: list[int]) -> None:
        assert task.integrand is not None
        self._integrand, self._d, self._cut, self._left = task.integrand, task.domain.d, cut, left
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
        self.mean_of_rarest: Any = None
        self.mean_magnitude: Any = None

    def __call__(self, t: np.ndarray) -> np.ndarray:
        t, own = t.copy(), t[:, self._crowded]
        t[:, self._crowded] = own * own * (3 - 2 * own)
        terms = self._terms(t) * (6 * own * (1 - own)).prod(axis=1)[:, None, None]
        if self.mean_magnitude is None:  # the first batch is spread evenly; later ones may not be
            self.mean_of_rarest = np.abs(terms[:, self._is_rarest]).sum(axis=1).mean(axis=0)
            self.mean_magnitude = np.abs(terms).sum(axis=1).mean(axis=0)
        return terms.sum(axis=1)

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
        z = np.full((len(t), len(self.weights), self._d), 0.5)
        z[:, :, self._left] = t[:, None]
        for (j, axis), numbers in zip(self._cut.items(), self._cells.T, strict=True):
            z[:, :, j] = axis.cells.place(numbers, z[:, :, j])
        terms = self._integrand(z.reshape(-1, self._d)).reshape(*z.shape[:2], -1)
        return terms * self.weights[:, None]


def _within_cells(axis: Axis) -> Axis:
    """For break points, an interval whose ends rounding blurs as much as it blurs theirs."""
    if not isinstance(axis, BrokenAxis):
        return axis
    ends = axis.ends[np.isfinite(axis.ends)]
    reach = np.abs(ends).max(initial=0) / np.diff(ends).min(initial=np.inf)
    offset = float(math.ceil(min(max(reach, 1 / min(axis.cells.widths)), 1e6)))
    return Interval(offset, offset + 1)
