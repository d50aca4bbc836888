"""The invertible steps that a flow is made of. Each is the identity when its parameters are 0.

`forward` returns the moved points, the logarithm of the Jacobian, and a function for the chain
rule. That takes the derivatives of the log density by the step's output. It returns those by the
step's input, and a list of blocks with those by the parameters, one row per point.
"""

from collections.abc import Callable

import numpy as np

# A funnel's scale stops changing this many widths away, where it would soon overflow.
_FUNNEL_REACH = 12.0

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


class Bend:
    """Each coordinate is scaled by the earlier ones, as in a funnel, and shifted by their squares.

    With `is_reversed`, it is the later ones that act.
    """

    def __init__(self, parameters: np.ndarray, d: int, is_reversed: bool) -> None:
        self.order = range(d)[::-1] if is_reversed else range(d)
        self.rows, self.columns = np.triu_indices(d, 1) if is_reversed else np.tril_indices(d, -1)
        self.bends, self.funnels = matrices = np.zeros((2, d, d))
        matrices[:, self.rows, self.columns] = parameters.reshape(2, -1)

    def forward(self, x: np.ndarray) -> Moved:
        levelled, squares = _levelled(x), x * x
        exponents = levelled @ self.funnels.T
        scales = np.exp(exponents)

        def backward(pull: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
            by_exponent = pull * x * scales + 1
            by_funnel = (1 - (levelled / _FUNNEL_REACH) ** 2) * (by_exponent @ self.funnels)
            return pull * scales + 2 * x * (pull @ self.bends) + by_funnel, [
                pull[:, self.rows] * squares[:, self.columns],
                by_exponent[:, self.rows] * levelled[:, self.columns],
            ]

        return x * scales + squares @ self.bends.T, exponents.sum(axis=1), backward

    def inverse(self, moved: np.ndarray) -> np.ndarray:
        x, levelled = np.zeros((2, *moved.shape))
        for axis in self.order:
            scale = np.exp(levelled @ self.funnels[axis])
            x[:, axis] = (moved[:, axis] - x**2 @ self.bends[axis]) / scale
            levelled[:, axis] = _levelled(x[:, axis])
        return x


class Affine:
    """A fixed whitening, then a matrix near the identity and a shift.

    Unlike the others it leaves its Jacobian out, since that is a constant: see `log_volume`.
    """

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
