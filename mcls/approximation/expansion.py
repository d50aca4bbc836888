"""What a method has learnt of f, in the coordinates in which it fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcls.approximation.basis import Basis
from mcls.domain.measures import Measure


@dataclass(frozen=True)
class HeldOutSample:
    """Random points, f there, and what a fit that had not seen each point predicts for it."""

    z: np.ndarray
    values: np.ndarray  # (m, k)
    predictions: np.ndarray
    weights: np.ndarray  # the domain's density over the density that was sampled


@dataclass(frozen=True)
class Expansion:
    """The outputs as combinations of polynomials, or of other functions where those fit better.

    `coefficients` is (K, k), on the basis that `measures` and `indices` name. With `functions`,
    which map (m, d) points to (m,) values, the fit is their combination by the rows of `mixing`.
    """

    measures: Sequence[Measure]
    indices: np.ndarray
    coefficients: np.ndarray
    functions: Sequence[Callable[[np.ndarray], np.ndarray]] = ()
    mixing: np.ndarray | None = None
    held_out: HeldOutSample | None = None

    def __call__(self, z: np.ndarray) -> np.ndarray:
        if self.mixing is None:
            return Basis(self.measures, self.indices).combine(self.coefficients, z)
        return np.column_stack([function(z) for function in self.functions]) @ self.mixing

    def mapped(self, linear: Callable[[np.ndarray], np.ndarray]) -> "Expansion":
        """For other outputs, which a linear map makes from these along the last axis."""
        held_out = self.held_out and replace(
            self.held_out,
            values=linear(self.held_out.values),
            predictions=linear(self.held_out.predictions),
        )
        mixing = None if self.mixing is None else linear(self.mixing)
        return replace(
            self, coefficients=linear(self.coefficients), mixing=mixing, held_out=held_out
        )
