"""A change of variable on [0, 1] that crowds Gauss nodes around sharp peaks."""

import warnings
from dataclasses import dataclass

import numpy as np

from mcls.methods.auto import tuning


@dataclass(frozen=True)
class Stretch:
    """t rises with z as a sum of asinh((z - centre)/width). Without peaks, t is z."""

    peaks: tuple[tuple[float, float], ...] = ()

    def t(self, z: np.ndarray) -> np.ndarray:
        return (self._rise(z) - self._rise(0.0)) / self._total if self.peaks else z

    def slope(self, z: np.ndarray) -> np.ndarray:
        """dt/dz."""
        if not self.peaks:
            return np.ones(len(z))
        return (
            np.sum([1 / np.hypot(z - centre, w) for centre, w in self.peaks], axis=0) / self._total
        )

    def z(self, t: np.ndarray) -> np.ndarray:
        if not self.peaks:
            return t
        z, step = np.full(len(t), 0.5), 0.25
        for _ in range(60):
            z, step = z - step * np.sign(self.t(z) - t), step / 2
        return z

    def _rise(self, z: np.ndarray | float) -> np.ndarray:
        return np.sum([np.arcsinh((z - centre) / width) for centre, width in self.peaks], axis=0)

    @property
    def _total(self) -> np.ndarray:
        return self._rise(1.0) - self._rise(0.0)


def stretch_for(z: np.ndarray, values: np.ndarray, nodes: int) -> Stretch:
    """Around those poles of a rational fit that would keep `nodes` Gauss nodes from rounding."""
    from scipy.interpolate import AAA

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a kink has no good fit, which the next probe will show
        try:
            scaled = values / np.abs(values).max()
            rational = AAA(z, scaled, rtol=1e-11, max_terms=min(len(z) // 2, 40))
            poles = rational.poles()[np.abs(rational.residues()) > tuning.LEAST_RESIDUE]
        except ValueError:  # values that are constant in pieces have no fit at all
            return Stretch()
    # Gauss's error falls by the square of this factor with each node.
    gain_a_node = np.abs(np.arccosh(2 * poles.astype(complex) - 1).real)
    peaks: list[tuple[float, float]] = []
    for place in np.argsort(gain_a_node):
        centre = float(np.clip(poles[place].real, 0, 1))
        width = float(abs(poles[place] - centre))
        is_new = all(abs(centre - other) > 2 * width for other, _ in peaks)
        if 2 * nodes * gain_a_node[place] < 45 and width > tuning.NARROWEST_PEAK and is_new:
            peaks.append((centre, width))
    return Stretch(tuple(peaks[: tuning.MOST_STRETCHED_PEAKS]))
