"""A density that can be skewed, heavy-tailed and curved, and can still be sampled exactly.

A point y is carried to a point r that follows a Student t density. The steps skew each coordinate,
straighten bananas and funnels, and remove the correlations. Then they straighten and skew again,
for shapes that do not lie along the axes. With all parameters at 0 it is the density of a `Peak`.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mcls.methods.peaks.steps import Affine, Bend, Skew

# The limits of 1/ν, where ν is the number of degrees of freedom.
LIGHTEST, HEAVIEST = 1e-9, 1.5
FAR = 1e100
_MOST_CURVED, _MOST_CORRELATED = 12, 32  # dimensions; the parameters go as d²


@functools.cache
def layout(d: int) -> dict[str, slice]:
    """Where each kind of parameter lies."""
    pairs = d * (d - 1) // 2
    curved = pairs * (d <= _MOST_CURVED)
    sizes = {"height": 1, "tail": 1, "first_skew": 4 * d, "curve": 2 * curved}
    sizes |= {"reversed_curve": 2 * curved, "shift": d, "stretch": d}
    sizes |= {"mix": pairs * (d <= _MOST_CORRELATED), "turn": curved}
    sizes |= {"last_curve": 2 * curved, "last_skew": 4 * d}
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}


@dataclass(frozen=True)
class Flow:
    centre: np.ndarray
    scales: np.ndarray
    whitening: np.ndarray
    parameters: np.ndarray
    width: float = 1.0  # of the t density

    @classmethod
    def around(cls, centre: np.ndarray, frame: np.ndarray, tail: float) -> "Flow":
        scales, count = np.linalg.norm(frame, axis=1), layout(len(centre))["last_skew"].stop
        whitening = np.linalg.inv(frame / scales[:, None])
        return cls(centre, scales, whitening, np.zeros(count)).changed(tail=tail)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.parameters[layout(len(self.centre))[name]]

    def changed(self, **values: np.ndarray | float) -> "Flow":
        flow = replace(self, parameters=self.parameters.copy())
        for name, value in values.items():
            flow[name][:] = value
        return flow

    @property
    def log_mass(self) -> float:
        """The logarithm of the integral of exp(`log_height`)."""
        d, half_dof = len(self.centre), 0.5 / self["tail"][0]
        # Γ(ν/2 + d/2)/Γ(ν/2), a factor at a time, since a difference of logarithms would cancel.
        odd = d % 2 / 2
        rising = math.log(special.poch(half_dof, odd))
        rising += np.log(half_dof + odd + np.arange(d // 2)).sum()
        volume = np.log(self.scales * self.width).sum() + self._affine.log_volume
        return float(self["height"][0] + volume + d / 2 * math.log(2 * math.pi * half_dof) - rising)

    def log_height(self, y: np.ndarray) -> np.ndarray:
        """The logarithm of the density, times exp(`log_mass`)."""
        d, tail = len(self.centre), self["tail"][0]
        with np.errstate(all="ignore"):
            r, log_slope, _ = self._forward(y)
            logs = log_slope - (1 / tail + d) / 2 * np.log1p(tail * (r**2).sum(axis=1))
        return np.where(np.isfinite(logs), logs + self["height"], -np.inf)

    def log_density(self, y: np.ndarray) -> np.ndarray:
        return self.log_height(y) - self.log_mass

    def derivatives(self, y: np.ndarray) -> np.ndarray:
        """Of `log_height` by the parameters, with one row per point."""
        d, tail = len(self.centre), self["tail"][0]
        with np.errstate(all="ignore"):
            r, _, backwards = self._forward(y)
            squares = (r**2).sum(axis=1)
            steepness = (1 + d * tail) / (1 + tail * squares)
            by_tail = (np.log1p(tail * squares) / tail - steepness * squares) / (2 * tail)
            pull, blocks = -steepness[:, None] * r / self.width, list[np.ndarray]()
            for backward in reversed(backwards):
                pull, own = backward(pull)
                blocks = own + blocks
        return np.column_stack([np.ones(len(y)), by_tail, *blocks])

    def sample(self, normal: np.ndarray) -> np.ndarray:
        """Points of this density, from standard normal ones. A lost point lies at `FAR`.

        A point is lost if the steps throw it so far that rounding spoils its way back.
        """
        d, tail, squares = len(self.centre), self["tail"][0], (normal**2).sum(axis=1)
        ratio = special.betainccinv(d / 2, 0.5 / tail, special.chdtrc(d, squares))
        with np.errstate(all="ignore"):
            x = start = self.width * normal * np.sqrt(ratio / (1 - ratio) / tail / squares)[:, None]
            for step in reversed(self._steps):
                x = step.inverse(x)
            y = self.centre + self.scales * x
            for step in self._steps:
                x = step.forward(x)[0]
            is_sound = np.isclose(x, start, 1e-3, 1e-3) & (np.abs(y) < FAR)
        return np.where(is_sound.all(axis=1)[:, None], y, FAR)

    def scores(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `sample`."""
        r, d, tail = self._forward(y)[0], len(self.centre), self["tail"][0]
        squares = (r**2).sum(axis=1) + 1e-300
        outside = special.betaincc(d / 2, 0.5 / tail, squares / (squares + 1 / tail))
        return r * np.sqrt(special.chdtri(d, np.maximum(outside, 1e-30)) / squares)[:, None]

    @functools.cached_property
    def _affine(self) -> Affine:
        own = [self[name] for name in ("shift", "stretch", "mix", "turn")]
        return Affine(np.concatenate(own), self.whitening)

    @functools.cached_property
    def _steps(self) -> list[Skew | Bend | Affine]:
        d = len(self.centre)
        names = ["curve", "reversed_curve", "last_curve"] if len(self["curve"]) else []
        curves = [Bend(self[name], d, name == "reversed_curve") for name in names]
        first, last = Skew(self["first_skew"]), Skew(self["last_skew"])
        return [first, *curves[:2], self._affine, *curves[2:], last]

    def _forward(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, list]:
        x, log_slope, backwards = (y - self.centre) / self.scales, np.zeros(len(y)), []
        for step in self._steps:
            x, own_slope, backward = step.forward(x)
            log_slope += own_slope
            backwards.append(backward)
        return x / self.width, log_slope, backwards
