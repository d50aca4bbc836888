"""The kernel fit of one output, with its mean and the evidence on that mean's error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcls.approximation.normal_equations import NormalEquations
from mcls.methods.auto import tuning
from mcls.methods.auto.kernel.axes import KernelAxis, variables
from mcls.methods.auto.kernel.integrals import envelope_mean, kernel_means
from mcls.methods.auto.kernel.likelihood import likeliest_shape
from mcls.methods.auto.kernel.shape import Shape
from mcls.methods.auto.kernel.system import KernelSystem

_BLOCK_ENTRIES = 2**15  # so that the three Gaussians stay in the processor's cache


@dataclass(frozen=True)
class KernelFit:
    axes: Sequence[KernelAxis]
    shape: Shape
    features: np.ndarray
    coefficients: np.ndarray
    constants: np.ndarray  # inside the envelope, and outside it
    mean: float
    posterior_error: float  # of `mean`, were f drawn from the fitted process
    left_out: np.ndarray  # at each point, the residual of the fit to the others

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite([self.mean, self.posterior_error, self.left_out.sum()]).all())

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """At points in the coordinates of `fitting_measures`."""
        s = variables(self.axes, z)
        features, process = self.shape.features(s), np.empty(len(z))
        for rows in _blocks(len(z), len(self.features)):
            process[rows] = self.shape.matrix(features[rows], self.features) @ self.coefficients
        return self.constants[1] + self.shape.envelope(s) * (self.constants[0] + process)


def fit_kernel(
    axes: Sequence[KernelAxis], z: np.ndarray, values: np.ndarray, start: Shape | None = None
) -> KernelFit:
    """Values must vary. The shape is learnt from the first points, and may go on from `start`."""
    s, centre, spread = variables(axes, z), values.mean(), values.std()
    standard = (values - centre) / spread
    stages = [stage for stage in tuning.KERNEL_STAGES if len(s) >= stage[0]]
    shape = start
    for _, count, steps in stages if start is None else stages[-2:]:
        most = steps if start is None else min(steps, tuning.KERNEL_STEPS_FROM_A_START)
        shape = likeliest_shape(s[:count], values[:count], shape, most)
    assert shape is not None
    features, envelope = shape.features(s), shape.envelope(s)
    equations, nugget = _factorised(shape, features)
    system = KernelSystem(equations, standard, envelope)

    singles, double = kernel_means(axes, shape, features)
    trend_means = np.array([envelope_mean(axes, shape), 1.0])
    mean = singles @ system.coefficients + trend_means @ system.constants
    unmatched = trend_means - singles @ system.solved_trend
    unknown = double - singles @ equations.solve(singles)
    # The difference cancels down to the nugget's share, and rounding may take it below that.
    unknown = max(unknown + unmatched @ system.trend_covariance @ unmatched, nugget / len(s))
    return KernelFit(
        axes,
        shape,
        features,
        spread * system.coefficients,
        spread * system.constants + [0, centre],
        centre + spread * mean,
        spread * math.sqrt(system.variance * unknown),
        spread * envelope * system.left_out_residuals(),
    )


def _factorised(shape: Shape, features: np.ndarray) -> tuple[NormalEquations, float]:
    """With the nugget that it took."""
    count = len(features)
    nugget, matrix = shape.nugget(count), np.zeros((count, count))
    while True:
        for rows in _blocks(count, count // 2):
            matrix[rows, : rows.stop] = shape.matrix(features[rows], features[: rows.stop])
        matrix.flat[:: count + 1] += nugget
        if equations := NormalEquations.of(matrix.T, overwrite=True):
            return equations, nugget
        nugget *= 30


def _blocks(count: int, width: int) -> list[slice]:
    rows = max(_BLOCK_ENTRIES // max(width, 1), 8)
    return [slice(start, start + rows) for start in range(0, count, rows)]
