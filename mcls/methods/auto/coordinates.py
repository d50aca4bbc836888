"""The coordinates in which the fits see f, and the way from one measure to another."""

import math
from collections.abc import Sequence

import numpy as np

from mcls.domain import Domain
from mcls.domain.axes import Axis, RandomInput
from mcls.domain.measures import Measure, Normal, Uniform, inside_unit


def has_tail(axis: Axis) -> bool:
    return isinstance(axis, RandomInput) and math.isinf(axis.high - axis.low)


def fitting_measures(domain: Domain) -> tuple[Measure, ...]:
    """A tail makes the quantile singular at an end of [0, 1], but smooth in the normal score."""
    return tuple(
        Normal() if has_tail(axis) and axis.measure == Uniform() else axis.measure
        for axis in domain.axes
    )


def converted(z: np.ndarray, source: Sequence[Measure], target: Sequence[Measure]) -> np.ndarray:
    """The points with the same quantiles under the target measures."""
    z = z.copy()
    for axis, (old, new) in enumerate(zip(source, target, strict=True)):
        if old != new:
            z[:, axis] = new.ppf(inside_unit(old.cdf(z[:, axis])))
    return z
