"""A normalising flow: a density that can be skewed, heavy-tailed and curved, and sampled exactly.

The density is t(T(y)) |det T'(y)|, where t is Student's and T is a chain of invertible steps. They
skew each coordinate, undo bananas and funnels by autoregressive warping, and decorrelate. Then they
warp and skew again, for shapes off the axes. Each is the identity when its parameters are 0.

With w = g/q and v = (the fitted mixture)/q at points from a proposal q, Levenberg-Marquardt steps
minimise the generalised Kullback-Leibler divergence Σ v − w − w log(v/w). That is 0 for a perfect
fit, has none of the noise of weighted moments, and punishes a light tail most.

M. C. Jones and A. Pewsey, Sinh-arcsinh distributions, Biometrika 96 (2009) 761-780.
G. Papamakarios et al., J. Mach. Learn. Res. 22(57) (2021) 1-64: normalising flows.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import LinAlgError, cho_factor, cho_solve

LIGHTEST, HEAVIEST = 1e-9, 1.5  # the limits of the tail, 1/ν for ν degrees of freedom
_MOST_CURVED, _MOST_CORRELATED = 12, 32  # dimensions; the parameters go as d²
_FUNNEL_REACH = 12.0  # widths, beyond which a funnel's scale would soon overflow
# The parameters in the order in which more points set them free, each with the scale of its Cauchy
# prior. So most stay near 0 while a few may grow large. The prior counts less as the fit improves.
_NORMAL_STAGES = [{"height": 100.0, "shift": 1.0, "stretch": 1.0}, {"mix": 0.5}]
_STAGES = [
    _NORMAL_STAGES[0] | {"tail": 1.0},
    _NORMAL_STAGES[1],
    {"first_skew": 0.3},
    {"turn": 1.0, "last_skew": 0.3},
    {"curve": 0.2, "reversed_curve": 0.2},
    {"last_curve": 0.05},
]
_POINTS_PER_PARAMETER = 1.5  # few, since values are exact
# The damping rises after a rejected step, and falls after a good one. Little progress ends a fit.
_DAMPING, _RISE, _FALL, _TRIALS, _LARGEST_STEP, _LEAST_PROGRESS = 1e-2, 6, 4, 8, 2.0, 0.02
# Weights above this multiple of this quantile count by their relative error, or a few would decide.
_CAP, _CAP_QUANTILE = 3, 0.85

FAR = 1e100
# The moved points, the log Jacobian, and the chain rule: from the log density's derivatives by a
# step's output to those by its input and, in blocks with one row per point, by its parameters.
Moved = tuple[np.ndarray, np.ndarray, Callable[[np.ndarray], tuple[np.ndarray, list[np.ndarray]]]]


class Skew:
    """Each coordinate a goes to sinh(power × asinh(a) + skew), in units of a knee from a pivot."""

    def __init__(self, parameters: np.ndarray) -> None:
        self.skew, log_power, self.pivot, log_knee = parameters.reshape(4, -1)
        self.power, self.knee = np.exp(log_power), np.exp(log_knee)
        # This keeps the slope 1 at the pivot.
        self.factor = self.knee / self.power / np.cosh(self.skew)

    def forward(self, x: np.ndarray) -> Moved:
        a = (x - self.pivot) / self.knee
        root, angle = np.sqrt(1 + a * a), self.power * np.arcsinh(a) + self.skew
        sinh = np.sinh(angle)
        cosh, b = np.sqrt(1 + sinh * sinh), self.factor * (sinh - np.sinh(self.skew))

        def backward(pull: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
            by_angle, by_size = pull * self.factor * cosh + sinh / cosh, pull * b
            by_a = by_angle * self.power / root - a / root**2
            return by_a / self.knee, [
                by_angle - pull * self.knee / self.power - (by_size + 1) * np.tanh(self.skew),
                by_angle * (angle - self.skew) - by_size,
                pull - by_a / self.knee,
                by_size - by_a * a,
            ]

        return self.pivot + b, np.log(cosh / root / np.cosh(self.skew)).sum(axis=1), backward

    def inverse(self, x: np.ndarray) -> np.ndarray:
        angle = np.arcsinh((x - self.pivot) / self.factor + np.sinh(self.skew))
        return self.pivot + self.knee * np.sinh((angle - self.skew) / self.power)


class Warp:
    """Each coordinate is scaled by the earlier (or later) ones, and shifted by their squares."""

    def __init__(self, parameters: np.ndarray, d: int, is_reversed: bool) -> None:
        self.order = range(d)[::-1] if is_reversed else range(d)
        self.rows, self.columns = np.triu_indices(d, 1) if is_reversed else np.tril_indices(d, -1)
        self.shifts, self.funnels = matrices = np.zeros((2, d, d))
        matrices[:, self.rows, self.columns] = parameters.reshape(2, -1)

    def forward(self, x: np.ndarray) -> Moved:
        levelled, squares = _levelled(x), x * x
        exponents = levelled @ self.funnels.T
        scales = np.exp(exponents)

        def backward(pull: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
            by_exponent = pull * x * scales + 1
            by_funnel = (1 - (levelled / _FUNNEL_REACH) ** 2) * (by_exponent @ self.funnels)
            return pull * scales + 2 * x * (pull @ self.shifts) + by_funnel, [
                pull[:, self.rows] * squares[:, self.columns],
                by_exponent[:, self.rows] * levelled[:, self.columns],
            ]

        return x * scales + squares @ self.shifts.T, exponents.sum(axis=1), backward

    def inverse(self, moved: np.ndarray) -> np.ndarray:
        x, levelled = np.zeros((2, *moved.shape))
        for axis in self.order:
            scale = np.exp(levelled @ self.funnels[axis])
            x[:, axis] = (moved[:, axis] - x**2 @ self.shifts[axis]) / scale
            levelled[:, axis] = _levelled(x[:, axis])
        return x


class Affine:
    """A whitening, a matrix near the identity and a shift. Its Jacobian is in `log_volume`."""

    def __init__(self, parameters: np.ndarray, whitening: np.ndarray) -> None:
        d = len(whitening)
        self.whitening, self.shift = whitening, parameters[:d]
        self.matrix = np.diag(np.exp(parameters[d : 2 * d]))
        below, above = np.tril_indices(d, -1), np.triu_indices(d, 1)
        self.rows, self.columns = np.hstack([below, above])[:, : len(parameters) - 2 * d]
        self.matrix[self.rows, self.columns] = parameters[2 * d :]

    @property
    def log_volume(self) -> float:
        return -np.linalg.slogdet(self.matrix)[1] - np.linalg.slogdet(self.whitening)[1]

    def forward(self, x: np.ndarray) -> Moved:
        white = x @ self.whitening.T

        def backward(pull: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
            by_entry = pull[:, self.rows] * white[:, self.columns]
            by_stretch = pull * white * self.matrix.diagonal()
            return pull @ self.matrix @ self.whitening, [-pull, by_stretch, by_entry]

        return white @ self.matrix.T - self.shift, np.zeros(len(x)), backward

    def inverse(self, x: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.matrix @ self.whitening, (x + self.shift).T).T


def _levelled(x: np.ndarray) -> np.ndarray:
    return _FUNNEL_REACH * np.tanh(x / _FUNNEL_REACH)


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
        """From standard normal points. One whose way back rounding spoils is lost, at `FAR`."""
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
    def _steps(self) -> list[Skew | Warp | Affine]:
        d = len(self.centre)
        names = ["curve", "reversed_curve", "last_curve"] if len(self["curve"]) else []
        curves = [Warp(self[name], d, name == "reversed_curve") for name in names]
        first, last = Skew(self["first_skew"]), Skew(self["last_skew"])
        return [first, *curves[:2], self._affine, *curves[2:], last]

    def _forward(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray, list]:
        x, log_slope, backwards = (y - self.centre) / self.scales, np.zeros(len(y)), []
        for step in self._steps:
            x, own_slope, backward = step.forward(x)
            log_slope += own_slope
            backwards.append(backward)
        return x / self.width, log_slope, backwards


class Weighted(NamedTuple):
    """Points that were drawn from q, and g/q at them."""

    y: np.ndarray
    log_q: np.ndarray
    weights: np.ndarray

    def at(self, rows: np.ndarray) -> "Weighted":
        return Weighted(*(field[rows] for field in self))

    def over_q(self, logs: np.ndarray) -> np.ndarray:
        return np.exp(np.clip(logs - self.log_q, -400, 200))


def fitted(flow: Flow, points: Weighted, rest: np.ndarray, steps: int, is_normal: bool) -> Flow:
    """`rest` is the part of the weights that the mixture's other flows explain."""
    y, _, weights = points
    free, scales = _free_parameters(y.shape[1], len(y), _NORMAL_STAGES if is_normal else _STAGES)
    flow = flow.changed(tail=LIGHTEST) if is_normal else flow
    trust = _trust(weights)

    def judged(flow: Flow) -> tuple[np.ndarray, float, float]:
        """The flow over q, the divergence, and minus the logarithm of the prior."""
        own = points.over_q(flow.log_height(y))
        penalty = np.log1p((flow.parameters[free] / scales) ** 2).sum()
        return own, float(trust @ special.kl_div(weights, own + rest)), penalty

    damping, (own, misfit, penalty) = _DAMPING, judged(flow)
    for _ in range(steps):
        start, noise = flow.parameters[free], 2 * misfit / len(y)
        prior = 2 * noise / (scales**2 + start**2)
        # Between the curvature that the data show and the expected one, which is safer far off.
        roots = np.sqrt(trust * (weights + own + rest) / 2)
        derivatives = flow.derivatives(y)[:, free] * (roots * own / (own + rest))[:, None]
        derivatives[~np.isfinite(derivatives.sum(axis=1))] = 0
        gradient = (trust * (own + rest - weights) / roots) @ derivatives + prior * start
        hessian = derivatives.T @ derivatives
        if not is_normal and flow["tail"] <= LIGHTEST and gradient[1] > 0:
            hessian[1, 1] *= 1e12  # the tail stays at its limit
        loss = misfit + noise * penalty
        for _ in range(_TRIALS):
            trial = _stepped(flow, free, hessian + np.diag(prior + damping * misfit), gradient)
            own, new_misfit, penalty = judged(trial)
            if (new := new_misfit + noise * penalty) < loss:
                break
            damping *= _RISE
        else:
            break
        flow, misfit, damping = trial, new_misfit, damping / _FALL
        if new > (1 - _LEAST_PROGRESS) * loss or misfit < 1e-15 * len(y):
            break
    return flow


def divergence(weights: np.ndarray, fit: np.ndarray) -> float:
    return float(_trust(weights) @ special.kl_div(weights, fit))


def _trust(weights: np.ndarray) -> np.ndarray:
    return 1 / np.maximum(weights, weight_cap(weights))


def weight_cap(weights: np.ndarray) -> float:
    seen = weights[weights > 0]
    return max(_CAP * np.quantile(seen, _CAP_QUANTILE), 1e-100) if len(seen) else 1.0


def _free_parameters(
    d: int, points: int, stages: list[dict[str, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """Their indices, and the scales of their priors."""
    places = layout(d)
    scales = np.zeros(places["last_skew"].stop)
    for stage in stages:
        more = scales.copy()
        for name, scale in stage.items():
            more[places[name]] = scale
        if scales.any() and np.count_nonzero(more) > points / _POINTS_PER_PARAMETER:
            break
        scales = more
    return np.flatnonzero(scales), scales[scales > 0]


def _stepped(flow: Flow, free: np.ndarray, hessian: np.ndarray, gradient: np.ndarray) -> Flow:
    hessian[np.diag_indices(len(hessian))] *= 1 + 1e-11
    try:
        step = cho_solve(cho_factor(hessian), -gradient)
    except (LinAlgError, ValueError):
        return flow
    parameters = flow.parameters.copy()
    parameters[free] += step / max(np.abs(step).max() / _LARGEST_STEP, 1)
    trial = replace(flow, parameters=parameters)
    return trial.changed(tail=np.clip(trial["tail"], LIGHTEST, HEAVIEST))
