"""The variable in which the kernel sees each input: of mean 0 and variance 1, and smooth for f."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcls.approximation.polynomials import gauss_rule, gauss_rule_of_points, score_rule
from mcls.domain import Discrete, Domain
from mcls.domain.axes import Axis, RandomInput
from mcls.domain.measures import Beta, Measure, Normal, Piecewise, Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.coordinates import fitting_measures, normal_scores

_GAUSS_NODES, _SCORE_NODES, _FINE_NODES = 64, 161, 4097


@dataclass(frozen=True)
class KernelAxis:
    """The variable is the standardised `quantity` of z, or without one the normal score of z."""

    measure: Measure
    nodes: np.ndarray  # a rule for means over the variable
    weights: np.ndarray
    quantity: Callable[[np.ndarray], np.ndarray] | None = None
    centre: float = 0.0
    spread: float = 1.0

    def __call__(self, z: np.ndarray) -> np.ndarray:
        if self.quantity is None:
            return normal_scores(self.measure, z)
        return (self.quantity(z) - self.centre) / self.spread


def kernel_axes(domain: Domain) -> list[KernelAxis]:
    return list(map(_kernel_axis, domain.axes, fitting_measures(domain)))


def variables(axes: Sequence[KernelAxis], z: np.ndarray) -> np.ndarray:
    return np.column_stack([axis(column) for axis, column in zip(axes, z.T, strict=True)])


def _kernel_axis(axis: Axis, measure: Measure) -> KernelAxis:
    """A bounded input is taken as it is, since its quantile function may have kinks."""
    if isinstance(axis, Discrete):
        return _standardised(measure, axis.to_user, axis.values, np.array(axis.cells.widths))
    if type(axis) is RandomInput and measure == Uniform():
        z, weights = score_rule(measure, _FINE_NODES)
        candidate = _standardised(measure, axis.to_user, axis.to_user(z), weights)
    elif isinstance(measure, Uniform | Piecewise | Beta):
        smooth = measure if isinstance(measure, Beta) else Uniform()
        candidate = _standardised(measure, np.asarray, *gauss_rule(smooth, _GAUSS_NODES))
    else:
        return _by_scores(measure)
    is_even = abs(candidate.weights @ candidate.nodes**3) < tuning.MOST_SKEWNESS
    return candidate if is_even else _by_scores(measure)


def _by_scores(measure: Measure) -> KernelAxis:
    return KernelAxis(measure, *score_rule(Normal(), _SCORE_NODES))


def _standardised(
    measure: Measure,
    quantity: Callable[[np.ndarray], np.ndarray],
    values: np.ndarray,
    weights: np.ndarray,
) -> KernelAxis:
    centre = weights @ values
    spread = np.sqrt(weights @ np.square(values - centre)) or 1.0
    rule = gauss_rule_of_points((values - centre) / spread, weights, _GAUSS_NODES)
    return KernelAxis(measure, *rule, quantity, centre, spread)
