"""The user's function as methods see it: real columns of values, in standard coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcls.domain import Domain
from mcls.errors import IntegrandError

# f "looks constant" when at most this many of its values stand out from the rest.
_FEW, _FEWEST_TO_JUDGE, _STANDS_OUT = 2, 32, 1e-4


class Integrand:
    """Keeps what it returned. Complex outputs become all real parts, then all imaginary parts."""

    def __init__(self, model: Callable[[np.ndarray], np.ndarray], domain: Domain) -> None:
        self._model, self._domain = model, domain
        self._batches: list[np.ndarray] = []
        self.is_complex = False
        self.evaluations = 0

    def __call__(self, z: np.ndarray, closed: bool = False) -> np.ndarray:
        x = self._domain.to_user(z, closed)
        self.evaluations += len(x)  # before the call: a batch that fails was paid for too
        y = self._model(x)
        if np.iscomplexobj(y):
            if self._batches and not self.is_complex:  # a method has built on fewer columns
                raise IntegrandError(
                    "f returned real values, and later complex ones. Return complex throughout."
                )
            self.is_complex, y = True, np.hstack([y.real, y.imag])
        jacobian = self._domain.jacobian(z)
        if jacobian is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                y = np.where(y == 0, 0.0, y * jacobian[:, None])
            overflowed = np.flatnonzero(~np.isfinite(y).all(axis=1))
            if len(overflowed):
                raise IntegrandError(
                    f"f is too large at x = {x[overflowed[0]].tolist()} to have a finite integral."
                )
        self._batches.append(y)
        return y

    @property
    def values(self) -> np.ndarray:
        return self._batches[0] if len(self._batches) == 1 else np.concatenate(self._batches)

    def recombine(self, columns: np.ndarray) -> np.ndarray:
        """One entry an output again, along the last axis."""
        if not self.is_complex:
            return columns
        real, imaginary = np.split(columns, 2, axis=-1)
        combined = real.astype(complex)
        combined.imag = imaginary
        return combined

    def constant_outputs(self) -> list[int]:
        """The outputs whose values were all alike, but for one or two at most."""
        if self.evaluations < 2:
            return []
        columns = np.array([_looks_constant(column) for column in self.values.T])
        return np.flatnonzero(columns.reshape(1 + self.is_complex, -1).all(axis=0)).tolist()


def _looks_constant(column: np.ndarray) -> bool:
    allowed = _FEW if len(column) >= _FEWEST_TO_JUDGE else 0
    few = column[:: max(len(column) // 61, 1)]
    typical = np.sort(few)[len(few) // 2]
    largest = max(column.max() - typical, typical - column.min())
    threshold = max(_STANDS_OUT * largest, 4e-16 * abs(typical))
    # The subsample settles nearly every case without a second pass.
    return all(
        np.count_nonzero(np.abs(part - typical) > threshold) <= allowed for part in (few, column)
    )


def recorded_values(y: Any, z: np.ndarray, domain: Domain) -> Integrand:
    """An integrand that has been evaluated at z, with the values y that exist already."""
    try:
        values = np.asarray(y, dtype=complex if np.iscomplexobj(y) else float)
    except (TypeError, ValueError):
        raise IntegrandError("y must be an array of numbers.") from None
    if values.ndim not in (1, 2) or len(values) != len(z) or values.size == 0:
        raise IntegrandError(
            f"y must have shape ({len(z)},) or ({len(z)}, k), a row a point, not {values.shape}."
        )
    values = values.reshape(len(z), -1)
    invalid = np.flatnonzero(~np.isfinite(values).all(axis=1))
    if len(invalid):
        x = domain.to_user(z[invalid[:1]], closed=True)[0].tolist()
        raise IntegrandError(
            f"y[{invalid[0]}] is not finite, at x = {x}. Leaving the point out would bias the "
            "integral: find its value."
        )
    integrand = Integrand(lambda _: values, domain)
    integrand(z)
    return integrand
