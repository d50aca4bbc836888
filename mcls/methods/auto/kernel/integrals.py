"""Means of the kernel over the inputs.

The ridge ties all axes together. But a Gaussian of u is an average of waves exp(iωu), and each wave
is a product over the axes again.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcls.methods.auto.kernel.axes import KernelAxis
from mcls.methods.auto.kernel.shape import SHARPNESS, Shape

# A Gaussian, and its spectrum, are below rounding this many deviations out.
_REACH = 8
_MOST_WAVES = 400


def envelope_mean(axes: Sequence[KernelAxis], shape: Shape) -> float:
    pairs = zip(axes, shape.growths, strict=True)
    return math.prod(axis.weights @ np.exp(growth * axis.nodes) for axis, growth in pairs)


def kernel_means(
    axes: Sequence[KernelAxis], shape: Shape, features: np.ndarray
) -> tuple[np.ndarray, float]:
    """The mean over z of e(z) k(z, point) for each point, and that of e(z) e(z') k(z, z')."""
    bent = [shape.bent(axis.nodes, number) for number, axis in enumerate(axes)]
    means = np.array([axis.weights @ t for axis, t in zip(axes, bent, strict=True)])
    squares = np.array([axis.weights @ t**2 for axis, t in zip(axes, bent, strict=True)])
    spread = math.sqrt(np.abs(squares - means**2) @ shape.ridge**2)
    span = np.abs(features[:, -1] - means @ shape.ridge).max() + _REACH * spread
    singles, double = np.zeros(len(features)), 0.0
    for sharpness, height in zip(SHARPNESS, shape.heights, strict=True):
        frequencies, shares = _waves(math.sqrt(sharpness), span)
        at_points = np.exp(-1j * np.outer(features[:, -1], frequencies))
        overall = np.ones(len(frequencies))
        for number, (axis, t) in enumerate(zip(axes, bent, strict=True)):
            weights = axis.weights * np.exp(shape.growths[number] * axis.nodes)
            waves = weights[:, None] * np.exp(1j * np.outer(shape.ridge[number] * t, frequencies))
            nodes = shape.rates[number] * t
            at_points *= _smoothed(features[:, number], nodes, waves, sharpness)
            overall *= (_smoothed(nodes, nodes, waves, sharpness) * waves.conj()).real.sum(axis=0)
        singles += height * at_points.real @ shares
        double += height * overall @ shares
    return singles, double


def _waves(rate: float, span: float) -> tuple[np.ndarray, np.ndarray]:
    """exp(-(rate u)²/2) = Σ shares cos(frequencies u) for |u| < span, by the trapezoid rule."""
    step = max(2 * math.pi / (_REACH + rate * span), _REACH / _MOST_WAVES)
    scores = np.arange(0, _REACH, step)
    shares = np.exp(-(scores**2) / 2) * np.where(scores > 0, 2, 1)
    return rate * scores, shares / shares.sum()


def _smoothed(at: np.ndarray, nodes: np.ndarray, waves: np.ndarray, sharpness: int) -> np.ndarray:
    gaussians = np.exp(np.maximum(-sharpness / 2 * np.square(at[:, None] - nodes), -60))
    return (gaussians @ waves.view(float)).view(complex)
