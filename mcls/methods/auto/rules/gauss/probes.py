"""Evaluate f along lines, to learn what a tensor Gauss rule would achieve before paying for one."""

import functools
from dataclasses import dataclass

import numpy as np

from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.domain.measures import Measure, Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.rules.gauss.stretch import Stretch, stretch_for

# On each axis: lines of a third and two thirds of the length, and two of the whole length.
LENGTHS_AN_AXIS = 3


@functools.lru_cache(maxsize=64)
def transform(measure: Measure, count: int) -> np.ndarray:
    """The matrix that takes values at `count` Gauss nodes to orthonormal coefficients."""
    nodes, weights = gauss_rule(measure, count)
    matrix = orthonormal(measure, nodes, count - 1) * weights
    matrix.flags.writeable = False
    return matrix


@dataclass(frozen=True)
class Decay:
    """A bound on the coefficients along an axis, as a share of f, carried on geometrically."""

    logs: np.ndarray
    slope: float

    @classmethod
    def of(cls, spectrum: np.ndarray) -> "Decay":
        envelope = _envelope(spectrum)
        last = int(
            np.clip(np.count_nonzero(envelope > tuning.RESOLVED), 1, len(spectrum) - tuning.TAIL)
        )
        logs = np.log(np.maximum(envelope[: last + 1], tuning.RESOLVED / 100))
        return cls(logs, (logs[last] - logs[last // 2]) / (last - last // 2))

    def __call__(self, degree: int) -> float:
        last = len(self.logs) - 1
        return float(np.exp(self.logs[min(degree, last)] + self.slope * max(degree - last, 0)))


@dataclass(frozen=True)
class GridAxis:
    measure: Measure
    stretch: Stretch

    def nodes(self, count: int) -> np.ndarray:
        return self.stretch.z(gauss_rule(self.measure, count)[0])


@dataclass(frozen=True)
class AxisPlan(GridAxis):
    decay: Decay

    def error(self, count: int) -> float:
        """Of `count` nodes: about coefficient 2 × count, if the decay has begun by `count`."""
        return max(self.decay(2 * count), self.decay(count - tuning.TAIL) ** 4)


def probed(
    measures: tuple[Measure, ...],
    budget: Budget,
    pilot: Sample,
    worst: int,
    length: int,
    nodes: int,
) -> list[AxisPlan]:
    """Three rounds of lines, for a grid of about `nodes` nodes an axis.

    They start at the pilot's worst-fitted point and move to the roughest place on each line, where
    they find the peaks to stretch. The last lines, through both points, measure the decay.
    """
    points, stretches = pilot.z[[worst, worst]], [Stretch()] * len(measures)
    scales = np.sqrt(np.square(pilot.values).mean(axis=0)) + 1e-300
    bounded = [axis for axis, measure in enumerate(measures) if measure == Uniform()]
    if not bounded:
        points[0] = pilot.z[worst - 1]
    for count in (length // 3, 2 * length // 3) if bounded else ():
        lines, z = _lines(measures, stretches, budget, points[:1], count), _nodes(count)
        for axis in bounded:
            spectra = _spectra(Uniform(), lines[axis], scales)
            hardest = spectra[-tuning.TAIL :].max(axis=0).argmax()
            points[0, axis] = _roughest(lines[axis][:, hardest])
            if (
                count > length // 3
                and Decay.of(spectra[:, hardest])(3 * nodes // 2) > tuning.RESOLVED
            ):
                stretches[axis] = stretch_for(z, lines[axis][:, hardest], nodes)
    lines = _lines(measures, stretches, budget, points, length)
    return [
        AxisPlan(measure, stretch, Decay.of(_spectra(measure, line, np.tile(scales, 2)).max(1)))
        for measure, stretch, line in zip(measures, stretches, lines, strict=True)
    ]


def _nodes(count: int) -> np.ndarray:
    return gauss_rule(Uniform(), count)[0]


def _roughest(values: np.ndarray) -> float:
    """With their decay divided out, the degrees add up in phase at the nearest singularity."""
    z, coefficients = _nodes(len(values)), transform(Uniform(), len(values)) @ values
    envelope = _envelope(np.abs(coefficients))
    count = np.count_nonzero(envelope > tuning.RESOLVED * envelope[0])
    flattened = np.hanning(count) * coefficients[:count] / envelope[:count]
    pulse = flattened @ orthonormal(Uniform(), z, len(z))[:count]
    pulse *= (z * (1 - z)) ** 0.25  # against the growth of Legendre's polynomials at the ends
    return float(z[np.argmax(np.abs(pulse) * is_sizeable(values))])


def is_sizeable(values: np.ndarray) -> np.ndarray:
    """A line through a place where f vanishes would learn nothing."""
    return np.abs(values) >= 0.01 * np.abs(values).max(axis=0)


def _envelope(spectrum: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(spectrum[::-1])[::-1]


def _lines(
    measures: tuple[Measure, ...],
    stretches: list[Stretch],
    budget: Budget,
    anchors: np.ndarray,
    length: int,
) -> np.ndarray:
    """f dz/dt along each axis, from one call: (axes, nodes, anchors × outputs)."""
    d = len(measures)
    points, slopes = np.tile(anchors, (d, length, 1, 1)), np.empty((d, length, 1))
    for axis, (measure, stretch) in enumerate(zip(measures, stretches, strict=True)):
        z = stretch.z(gauss_rule(measure, length)[0])
        points[axis, :, :, axis], slopes[axis, :, 0] = z[:, None], stretch.slope(z)
    return budget.at_nodes(points.reshape(-1, d), measures).reshape(d, length, -1) / slopes


def _spectra(measure: Measure, lines: np.ndarray, scales: np.ndarray) -> np.ndarray:
    coefficients = np.abs(transform(measure, len(lines)) @ lines)
    return coefficients / np.maximum(np.linalg.norm(coefficients, axis=0), scales)
