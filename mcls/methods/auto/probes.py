"""Evaluate f along lines, to learn what a tensor Gauss rule would achieve before paying for one."""

from dataclasses import dataclass

import numpy as np

from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.measures import Measure, Uniform
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.sample import Sample
from mcls.methods.auto.stretch import Stretch, stretch_for

# Coefficients below this share of f are the rounding of the transform that gave them.
RESOLVED = 2e-14
# Symmetry can cancel single coefficients, so a spectrum's end is read off this many.
TAIL = 4


def transform(measure: Measure, count: int) -> np.ndarray:
    """The matrix that takes values at `count` Gauss nodes to orthonormal coefficients."""
    nodes, weights = gauss_rule(measure, count)
    return orthonormal(measure, nodes, count - 1) * weights


@dataclass(frozen=True)
class Decay:
    """A bound on the coefficients along an axis, as a share of f, carried on geometrically."""

    logs: np.ndarray
    slope: float

    @classmethod
    def of(cls, spectrum: np.ndarray) -> "Decay":
        envelope = np.maximum.accumulate(spectrum[::-1])[::-1]
        last = int(np.clip(np.count_nonzero(envelope > RESOLVED), 1, len(spectrum) - TAIL))
        logs = np.log(np.maximum(envelope[: last + 1], RESOLVED / 100))
        return cls(logs, (logs[last] - logs[last // 2]) / (last - last // 2))

    def __call__(self, degree: int) -> float:
        last = len(self.logs) - 1
        return float(np.exp(self.logs[min(degree, last)] + self.slope * max(degree - last, 0)))


@dataclass(frozen=True)
class AxisPlan:
    measure: Measure
    stretch: Stretch
    decay: Decay


def probe_cost(d: int, length: int) -> int:
    return d * (2 * length + _first_length(length))


def probed(
    measures: tuple[Measure, ...],
    budget: Budget,
    pilot: Sample,
    worst: int,
    length: int,
    nodes: int,
) -> list[AxisPlan]:
    """Lines through the pilot's worst-fitted point find the peaks. Longer ones, through those
    and through an ordinary point, then measure the decay after stretching."""
    scales = np.sqrt(np.square(pilot.values).mean(axis=0)) + 1e-300
    anchor, stretches = pilot.z[worst].copy(), [Stretch()] * len(measures)
    if Uniform() in measures:
        first = _first_length(length)
        lines = _lines(measures, stretches, budget, anchor[None], first)
        for axis, (measure, line) in enumerate(zip(measures, lines, strict=True)):
            spectra = _spectra(measure, line, scales)
            if measure == Uniform() and Decay.of(spectra.max(axis=1))(2 * nodes) > RESOLVED:
                hardest = spectra[-TAIL:].max(axis=0).argmax()
                stretches[axis] = stretch_for(
                    gauss_rule(measure, first)[0], line[:, hardest], nodes
                )
    anchors = np.array([anchor, pilot.z[worst - 1]])
    lines = _lines(measures, stretches, budget, anchors, length)
    return [
        AxisPlan(
            measure, stretch, Decay.of(_spectra(measure, line, np.tile(scales, 2)).max(axis=1))
        )
        for measure, stretch, line in zip(measures, stretches, lines, strict=True)
    ]


def _first_length(length: int) -> int:
    return 2 * length // 3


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
    return budget(points.reshape(-1, d)).reshape(d, length, -1) / slopes


def _spectra(measure: Measure, lines: np.ndarray, scales: np.ndarray) -> np.ndarray:
    coefficients = np.abs(transform(measure, len(lines)) @ lines)
    return coefficients / np.maximum(np.linalg.norm(coefficients, axis=0), scales)
