"""The coordinates in which the fits see f."""

import math

import numpy as np

from mcls.domain import Domain
from mcls.domain.axes import Axis, RandomInput
from mcls.domain.measures import Measure, Normal, Uniform, converted


def has_tail(axis: Axis) -> bool:
    return isinstance(axis, RandomInput) and math.isinf(axis.high - axis.low)


def fitting_measures(domain: Domain) -> tuple[Measure, ...]:
    """A tail makes the quantile singular at an end of [0, 1], but smooth in the normal score."""
    return tuple(
        Normal() if has_tail(axis) and axis.measure == Uniform() else axis.measure
        for axis in domain.axes
    )


def normal_scores(measure: Measure, z: np.ndarray) -> np.ndarray:
    return converted(z[:, None], [measure], [Normal()])[:, 0]
