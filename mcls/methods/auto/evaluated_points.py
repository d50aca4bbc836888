"""Points at which f has been evaluated, with its values and their weights."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sample:
    z: np.ndarray  # (m, d), in standard coordinates
    values: np.ndarray  # (m, k)
    weights: np.ndarray  # the domain's density over the density that was sampled

    def __len__(self) -> int:
        return len(self.z)

    def over(self, scale: np.ndarray) -> "Sample":
        return Sample(self.z, self.values / scale, self.weights)

    def __getitem__(self, rows: slice | np.ndarray) -> "Sample":
        return Sample(self.z[rows], self.values[rows], self.weights[rows])


def joined(samples: Sequence[Sample]) -> Sample:
    return Sample(
        np.concatenate([sample.z for sample in samples]),
        np.concatenate([sample.values for sample in samples]),
        np.concatenate([sample.weights for sample in samples]),
    )


def unit_scale(values: np.ndarray) -> np.ndarray:
    """For each output, the power of two that brings its largest value between 1 and 2."""
    return np.ldexp(1.0, np.frexp(np.abs(values).max(axis=0))[1] - 1)
