"""A sampling density that follows what a pilot fit left over, one axis at a time.

An axis is sampled from a mixture of the uniform density, a spike at each end and three broad
bumps. The uniform share bounds the weights; the spikes give a singular end a finite variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcls.domain import Domain
from mcls.domain.measures import inside_unit
from mcls.methods.auto import tuning
from mcls.methods.auto.coordinates import has_tail


@dataclass(frozen=True)
class AxisDensity:
    shares: np.ndarray
    offset: float

    def pdf(self, u: np.ndarray) -> np.ndarray:
        return self.shares @ _components(u, self.offset)

    def cdf(self, u: np.ndarray) -> np.ndarray:
        foot, v = self.offset**tuning.SPIKE_POWER, 1 - u
        total = (1 + self.offset) ** tuning.SPIKE_POWER - foot
        low, high = (((side + self.offset) ** tuning.SPIKE_POWER - foot) / total for side in (u, v))
        return self.shares @ [u, low, 1 - high, 1 - v * v * v, u * u * (3 - 2 * u), u * u * u]

    def ppf(self, t: np.ndarray) -> np.ndarray:
        # Newton's method, from a table that is graded towards both ends.
        half = np.geomspace(self.offset / 100, 0.5, 1000)
        table = np.concatenate([[0], half, 1 - half[-2::-1], [1]])
        u = np.interp(t, self.cdf(table), table)
        for _ in range(3):
            u = inside_unit(u - (self.cdf(u) - t) / self.pdf(u))
        return u


Density = dict[int, AxisDensity]  # the axes that are not uniform


def draw(density: Density, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of the cube that follow the density, from uniform ones, and their weights."""
    u, weights = t.copy(), np.ones(len(t))
    for axis, own in density.items():
        u[:, axis] = own.ppf(t[:, axis])
        weights /= own.pdf(u[:, axis])
    return u, weights


def widened(domain: Domain) -> Density:
    """More points near both ends of every axis, where a close fit errs most."""
    share = tuning.WIDENED_SHARE
    density = AxisDensity(np.array([1 - 2 * share, share, share, 0, 0, 0]), tuning.WIDENED_OFFSET)
    return dict.fromkeys(range(domain.d), density)


def fitted_density(domain: Domain, u: np.ndarray, residuals: np.ndarray) -> Density:
    """Close to |residual|, which is the best density; empty where that would gain little."""
    norms = np.linalg.norm(residuals, axis=0)
    if not (norms > 0).any():
        return {}
    squares = np.square(residuals[:, norms > 0] / norms[norms > 0])
    mass = np.sqrt(squares.sum(axis=1))
    # Near a singularity one or two points would hold all the mass, and say little of other axes.
    mass = np.minimum(mass, np.sort(mass[mass > 0])[-tuning.CAPPED_RESIDUALS :][0])
    mass /= mass.sum()
    effective_points = 1 / (mass @ mass)
    density, weights = {}, np.ones(len(u))
    for number, axis in enumerate(domain.axes):
        own = _most_likely(
            u[:, number],
            mass,
            tuning.SPIKE_OFFSET_IN_TAIL if has_tail(axis) else tuning.SPIKE_OFFSET,
        )
        pdf = own.pdf(u[:, number])
        if effective_points * (mass @ np.log(pdf)) > tuning.DENSITY_EVIDENCE:
            density[number], weights = own, weights / pdf
    variance_ratios = weights @ squares
    return density if np.log(variance_ratios).mean() < math.log(tuning.WORTHWHILE_VARIANCE) else {}


def _most_likely(u: np.ndarray, mass: np.ndarray, offset: float) -> AxisDensity:
    """The mixture's shares, by expectation-maximisation."""
    components = _components(u, offset)
    fixed = tuning.LEAST_UNIFORM_SHARE * np.eye(len(components))[0]
    free = np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1]) * (1 - tuning.LEAST_UNIFORM_SHARE)
    for _ in range(30):
        free *= components @ (mass / ((fixed + free) @ components))
        free *= (1 - tuning.LEAST_UNIFORM_SHARE) / free.sum()
    return AxisDensity(fixed + free, offset)


def _components(u: np.ndarray, offset: float) -> np.ndarray:
    v, height = (
        1 - u,
        tuning.SPIKE_POWER / ((1 + offset) ** tuning.SPIKE_POWER - offset**tuning.SPIKE_POWER),
    )
    low, high = (height * (side + offset) ** (tuning.SPIKE_POWER - 1) for side in (u, v))
    return np.array([np.ones(len(u)), low, high, 3 * v * v, 6 * u * v, 3 * u * u])
