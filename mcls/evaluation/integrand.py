"""The user's function as methods see it: real columns of values, in standard coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcls.domain import Domain
from mcls.errors import IntegrandError
from mcls.evaluation.failures import Failure, show_point
from mcls.evaluation.model import allowed_share

# f "looks constant" when at most this many of its values stand out from the rest.
_FEW, _FEWEST_TO_JUDGE, _STANDS_OUT = 2, 32, 1e-4
# Leaves room to square a sum of such values once they are scaled.
_LARGEST_EXPONENT = 600.0


class Integrand:
    """Keeps what it returned. Complex outputs become all real parts, then all imaginary parts.

    With `log`, the model gives logarithms and a call returns exp(logarithm - shift). An output's
    `shift` is its largest logarithm in the first batch that has a finite one, and NaN until then.

    A failed run is a row of NaN until `stand_in` gives it values. `on_failure` is called after each
    batch that has one, and may do that.
    """

    def __init__(
        self, model: Callable[[np.ndarray], np.ndarray], domain: Domain, log: bool = False
    ) -> None:
        self.model, self.domain, self.log = model, domain, log
        self.allow_failed: float = getattr(model, "allow_failed", 0.0)
        self.names: tuple[str, ...] = domain.names if domain.is_named else ()
        self.on_failure: Callable[[], None] | None = None
        self.is_complex = False
        self.evaluations = 0
        self.shift: np.ndarray | None = None
        self.overflowed = False
        self.stand_in_errors: np.ndarray | None = None  # likely ones, row for row with `values`
        self._points: list[np.ndarray] = []
        self._batches: list[np.ndarray] = []
        self._failed: list[np.ndarray] = []
        self._logs: list[np.ndarray] = []
        self._has_real_values = False
        self._signed_logs: list[np.ndarray] = []

    def __call__(self, z: np.ndarray, closed: bool = False) -> np.ndarray:
        x = self.domain.to_user(z, closed)
        y, jacobian = self._columns(x), self.domain.jacobian(z)
        failed = np.isnan(y[:, 0]) if self.allow_failed else np.zeros(len(y), dtype=bool)
        if self.log:
            y = self._exponentials(*_signed_logs(y, jacobian, is_log=True))
        elif jacobian is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                y = np.where(y == 0, 0.0, y * jacobian[:, None])
            overflowed = np.flatnonzero(~np.isfinite(y).all(axis=1) & ~failed)
            if len(overflowed):
                where = show_point(x[overflowed[0]], self.names)
                raise IntegrandError(f"f is too large at {where} to have a finite integral.")
        self._points.append(z)
        self._batches.append(y)
        self._failed.append(failed)
        if failed.any():
            y[failed] = np.nan
            if self.on_failure is not None:
                self.on_failure()
        return y

    def signed_logs(
        self, z: np.ndarray, domain: Domain | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The sign and the logarithm of |f × jacobian|, which neither overflow nor underflow.

        These points are counted, but are not among `points`. `domain` replaces the usual one.
        """
        domain = domain or self.domain
        signs, logs = _signed_logs(self._columns(domain.to_user(z)), domain.jacobian(z), self.log)
        if self.allow_failed and np.isnan(logs).any():
            if self.on_failure is not None and self._points:
                self.on_failure()
            raise IntegrandError(
                "a run failed during the search for the mass of f, where no fit can stand in for "
                f"it: {self.failures[-1].reason.rstrip('.')}. Use method='sobol', or mend f."
            )
        self._signed_logs.append(np.where(signs == 0, 0.0, logs))
        return signs, logs

    @property
    def shape(self) -> tuple[int, ...]:
        """Of f's value at one point."""
        shape = getattr(self.model, "shape", None)
        if shape is not None:
            return shape
        outputs = self.values.shape[1] // (1 + self.is_complex)
        return (outputs,) if outputs > 1 else ()

    @property
    def points(self) -> np.ndarray:
        return _joined(self._points)

    @property
    def values(self) -> np.ndarray:
        return _joined(self._batches)

    @property
    def log_values(self) -> np.ndarray:
        return _joined(self._logs)

    @property
    def failed(self) -> np.ndarray:
        return _joined(self._failed)

    @property
    def failures(self) -> list[Failure]:
        return getattr(self.model, "failures", [])

    def stand_in(self, values: np.ndarray) -> None:
        """Gives the failed runs these values, also in the batch that a call is about to return."""
        start = 0
        for index, failed in enumerate(self._failed):
            if self._batches[index].shape[1] != values.shape[1]:  # no run had shown the width yet
                self._batches[index] = np.empty((len(failed), values.shape[1]))
            count = int(failed.sum())
            self._batches[index][failed] = values[start : start + count]
            start += count

    def recombine(self, columns: np.ndarray) -> np.ndarray:
        """One entry per output again, along the last axis."""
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
        seen = [_joined(batches) for batches in (self._batches, self._signed_logs) if batches]
        columns = np.all([[_looks_constant(column) for column in y.T] for y in seen], axis=0)
        return np.flatnonzero(columns.reshape(1 + self.is_complex, -1).all(axis=0)).tolist()

    def _columns(self, x: np.ndarray) -> np.ndarray:
        self.evaluations += len(x)  # before the call: a batch that fails was paid for too
        y = self.model(x)
        if not np.iscomplexobj(y):
            self._has_real_values = self._has_real_values or not np.isnan(y).all()
            return y
        if self._has_real_values:  # a method has built on fewer columns
            raise IntegrandError(
                "f returned real values, and later complex ones. Return complex throughout."
            )
        self.is_complex = True
        return np.hstack([y.real, y.imag])

    def _exponentials(self, signs: np.ndarray, logs: np.ndarray) -> np.ndarray:
        self._logs.append(logs)
        largest = np.fmax.reduce(logs, axis=0, initial=-np.inf)
        known = np.nan if self.shift is None else self.shift
        self.shift = np.where(np.isnan(known) & np.isfinite(largest), largest, known)
        exponents = logs - np.nan_to_num(self.shift)
        self.overflowed |= bool((exponents > _LARGEST_EXPONENT).any())
        return signs * np.exp(np.minimum(exponents, _LARGEST_EXPONENT))


def _signed_logs(
    y: np.ndarray, jacobian: np.ndarray | None, is_log: bool
) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(divide="ignore", invalid="ignore"):
        signs, logs = (1.0 * (y > -np.inf), y) if is_log else (np.sign(y), np.log(np.abs(y)))
        if jacobian is None:
            return signs, logs
        signs = signs * np.sign(jacobian)[:, None]
        return signs, np.where(signs == 0, -np.inf, logs + np.log(np.abs(jacobian))[:, None])


def _joined(batches: list[np.ndarray]) -> np.ndarray:
    """A batch in which every run failed may have one column of NaN in place of several."""
    if len(batches) == 1:
        return batches[0]
    width = max(batch.shape[1:] for batch in batches)
    return np.concatenate([np.broadcast_to(batch, (len(batch), *width)) for batch in batches])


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


class _Recorded:
    """A model whose values exist already."""

    def __init__(self, values: np.ndarray, allow_failed: float) -> None:
        self.shape = () if values.shape[1:] == (1,) else values.shape[1:]
        self.allow_failed = allow_failed
        self.failures: list[Failure] = []
        self._values = values.reshape(len(values), -1)
        self.missing = np.flatnonzero(~np.isfinite(self._values).all(axis=1))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if not len(self.missing):
            return self._values
        self.failures = [Failure(x[row], "its value is missing") for row in self.missing]
        values = self._values.copy()
        values[self.missing] = np.nan
        return values


def recorded_values(y: Any, z: np.ndarray, domain: Domain, allow_failed: object = 0) -> Integrand:
    """An integrand that has been evaluated at z, with the values y that exist already."""
    try:
        values = np.asarray(y, dtype=complex if np.iscomplexobj(y) else float)
    except (TypeError, ValueError):
        raise IntegrandError("y must be an array of numbers.") from None
    if values.ndim == 0 or len(values) != len(z) or values.size == 0:
        raise IntegrandError(
            f"y must have shape ({len(z)},) or ({len(z)}, k), with one row per point, not "
            f"{values.shape}."
        )
    model = _Recorded(values, allowed_share(allow_failed))
    if len(model.missing) and not model.allow_failed:
        x = domain.to_user(z[model.missing[:1]], closed=True)[0]
        where = show_point(x, domain.names if domain.is_named else ())
        raise IntegrandError(
            f"y[{model.missing[0]}] is not finite, at {where}. Leaving the point out would "
            "bias the integral: find its value, or give allow_failed to let a fit stand in."
        )
    integrand = Integrand(model, domain)
    integrand(z)
    return integrand
