"""Fit one flow to its part of g, by Levenberg-Marquardt steps on the generalised KL divergence.

With w = g/q and v = (the fitted mixture)/q at points drawn from q, the loss is the sum of
v − w − w log(v/w). It uses the values of g and not only where the points fell, so it is 0 for a
perfect fit, and has none of the noise of weighted moments. It punishes a light tail most.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.special import kl_div

from mcls.methods.peaks.flow import HEAVIEST, LIGHTEST, Flow, layout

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
_POINTS_PER_PARAMETER = 1.5
_LARGEST_STEP = 2.0
_LEAST_PROGRESS = 0.02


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
        return own, float(trust @ kl_div(weights, own + rest)), penalty

    damping, (own, misfit, penalty) = 1e-2, judged(flow)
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
        for _ in range(8):
            trial = _stepped(flow, free, hessian + np.diag(prior + damping * misfit), gradient)
            own, new_misfit, penalty = judged(trial)
            if (new := new_misfit + noise * penalty) < loss:
                break
            damping *= 6
        else:
            break
        flow, misfit, damping = trial, new_misfit, damping / 4
        if new > (1 - _LEAST_PROGRESS) * loss or misfit < 1e-15 * len(y):
            break
    return flow


def divergence(weights: np.ndarray, fit: np.ndarray) -> float:
    return float(_trust(weights) @ kl_div(weights, fit))


def _trust(weights: np.ndarray) -> np.ndarray:
    return 1 / np.maximum(weights, weight_cap(weights))


def weight_cap(weights: np.ndarray) -> float:
    """Larger weights count by their relative error, so that a few of them do not decide a fit."""
    return max(3 * np.quantile(weights[weights > 0], 0.85), 1e-100) if weights.any() else 1.0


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
