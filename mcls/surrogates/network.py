"""A surrogate of a margin: a small neural network in the shape of a system that can fail.

    margin ≈ q(u) + max_j a_j(u) − max_j b_j(u)

Here q, a_j and b_j are sums of the scores and of a few ridge functions √(1 + t²) − 1, and q also
has a few squares of each score. The maxima are soft. Unlike a polynomial or a kernel fit, this
follows the kinks of series and parallel systems, and finds the few directions that matter.

I. Goodfellow et al., Maxout networks, ICML (2013): differences of maxima.
"""

import math

import numpy as np
from scipy.optimize import minimize

_RIDGES, _BRANCHES, _SOFTNESS = 16, 8, 0.05  # a branch follows one way to fail
# Scores are divided by this, to be of order 1 where failures lie. Their tails then begin here.
_INPUT_SCALE, _TAIL = 3.0, 0.75
_SMALL = 0.3  # the quantile of the margins that is their unit
# The weight decay is this times the squared error at new points, as a prior's weight follows noise.
_DECAY, _LEAST_ERROR, _MOST_ERROR = 5.0, 0.01, 0.2
_OUTLIER = 0.3  # of the pseudo-Huber loss, so that a few points far out do not move the boundary
# A weight that has decayed to this share of its start is set to that one, to learn again.
_SILENT, _REVIVED = 0.02, 0.3


class Network:
    """Call it for the predicted margins, in units of a small one of those that it was fitted to."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        branches = 2 * _BRANCHES
        # Each part has a shape, the spread of its starting values, and a share of the decay.
        parts = {
            "ridges": ((_RIDGES, d), 2 / math.sqrt(d), d / 10),
            "ridge_offsets": ((_RIDGES, 1), 1.0, 0.0),
            "planes": ((branches, d), 0.3 / math.sqrt(d), d / 10),
            "warps": ((branches, _RIDGES), 0.02, 3.0),
            "branch_offsets": ((branches, 1), 0.0, 0.3),
            "heights": ((_RIDGES,), 0.02, 1.0),
            "slopes": ((d,), 0.0, 0.01),
            "curvatures": ((3, d), 0.0, d / 10),
            "shared_curvatures": ((3, 1), 0.0, 0.01),
            "constant": ((1,), 0.0, 0.0),
        }
        shapes, spreads, decays = zip(*parts.values(), strict=True)
        sizes = [math.prod(shape) for shape in shapes]
        self._decay = _DECAY * np.repeat(decays, sizes)
        self._start = np.repeat(spreads, sizes) * rng.standard_normal(sum(sizes))
        self._seen, self._unit = 0, 1.0
        self._weights = self._start.astype(np.float32)
        views = np.split(self._weights, np.cumsum(sizes)[:-1])
        self._parts = {name: views[k].reshape(shapes[k]) for k, name in enumerate(parts)}

    def __call__(self, u: np.ndarray) -> np.ndarray:
        return self._forward(*_inputs(u))[0].astype(float)

    def with_gradient(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, squares = _inputs(u)
        predicted, _, by_ridge, by_branch = self._forward(x, squares, with_derivatives=True)
        gradient = by_ridge.T @ self._parts["ridges"] + by_branch.T @ self._parts["planes"]
        gradient += self._parts["slopes"] + 2 * (_bases(x) * self._curvatures()[..., None]).sum(0).T
        return predicted.astype(float), gradient.astype(float) / _INPUT_SCALE

    def fit(self, u: np.ndarray, margins: np.ndarray, steps: int) -> None:
        """Continue the training. Errors count through asinh, so mostly where margins are small."""
        sizes = np.abs(margins[margins != 0])
        unit = np.quantile(sizes, _SMALL) if len(sizes) else 1.0
        targets = np.arcsinh(np.clip(margins, -1e4 * unit, 1e4 * unit) / unit).astype(np.float32)
        x, squares = _inputs(u)
        new = slice(self._seen, None)
        guesses = self(u[new]) * self._unit / unit
        miss = np.median(np.abs(np.arcsinh(guesses) - targets[new])) if len(guesses) else 0
        decay = self._decay * np.clip(miss, _LEAST_ERROR, _MOST_ERROR) ** 2
        self._seen, self._unit = len(u), unit

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            self._weights[:] = weights
            predicted, ridges, by_ridge, by_branch = self._forward(x, squares, True)
            errors = np.arcsinh(predicted) - targets
            losses = np.sqrt(1 + (errors / _OUTLIER) ** 2)
            slope = errors / losses / np.sqrt(1 + predicted**2)
            by_ridge *= slope
            by_branch *= slope
            by_square = (squares @ slope).reshape(3, -1)
            gradient = [
                by_ridge @ x.T,
                by_ridge.sum(axis=1),
                by_branch @ x.T,
                by_branch @ ridges.T,
                by_branch.sum(axis=1),
                ridges @ slope,
                x @ slope,
                by_square,
                by_square.sum(axis=1) / math.sqrt(len(x)),
                slope.sum(),
            ]
            pull = decay * weights
            total = _OUTLIER**2 * (losses - 1).sum(dtype=float) + pull @ weights / 2
            return total, np.concatenate(gradient, axis=None) + pull

        is_silent = np.abs(self._weights) < _SILENT * np.abs(self._start)
        start = np.where(is_silent, _REVIVED * self._start, self._weights)
        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": 1e-7}
        self._weights[:] = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x

    def _curvatures(self) -> np.ndarray:
        own = self._parts["curvatures"]
        return own + self._parts["shared_curvatures"] / math.sqrt(own.shape[1])

    def _forward(
        self, x: np.ndarray, squares: np.ndarray, with_derivatives: bool = False
    ) -> tuple[np.ndarray, ...]:
        """The predictions; then the ridges, and the derivatives by each ridge's and branch's t."""
        parts = self._parts
        along = parts["ridges"] @ x + parts["ridge_offsets"]
        ridges = np.sqrt(1 + along**2) - 1
        branches = parts["planes"] @ x + parts["warps"] @ ridges + parts["branch_offsets"]
        branches = branches.reshape(2, _BRANCHES, x.shape[1])
        largest = branches.max(axis=1, keepdims=True)
        # The floor keeps out subnormal numbers, which are slow.
        shares = np.exp(np.maximum((branches - largest) / _SOFTNESS, -30))
        totals = shares.sum(axis=1, keepdims=True)
        added, subtracted = (largest + _SOFTNESS * np.log(totals))[:, 0]
        predicted = (
            parts["heights"] @ ridges + parts["slopes"] @ x + self._curvatures().ravel() @ squares
        )
        predicted += added - subtracted + parts["constant"]
        if not with_derivatives:
            return (predicted,)
        totals[1] *= -1
        by_branch = (shares / totals).reshape(2 * _BRANCHES, -1)
        by_ridge = (parts["heights"][:, None] + parts["warps"].T @ by_branch) * along / (ridges + 1)
        return predicted, ridges, by_ridge, by_branch


def _inputs(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The scaled scores and the squares, with one column per point, in single precision."""
    x = np.ascontiguousarray(u.T, dtype=np.float32) / _INPUT_SCALE
    squares = _bases(x) ** 2
    squares[0] -= _INPUT_SCALE**-2
    return x, squares.reshape(3 * len(x), len(u))


def _bases(x: np.ndarray) -> np.ndarray:
    """What is squared: each score, and its excess in either tail, where it can fail alone."""
    return np.array([x, np.maximum(x - _TAIL, 0), np.minimum(x + _TAIL, 0)])
