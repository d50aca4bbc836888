"""One call of the user's function, and the checks on what comes back."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcls.errors import InputError, IntegrandError
from mcls.evaluation.failures import (
    ONE_POINT_HINT,
    exited,
    explain,
    require_one_argument,
    show_point,
)

if TYPE_CHECKING:
    from mcls.evaluation.cache.watched_files import Inputs, Watch

_CONSTANT_PROBES = 8


class Outcome(NamedTuple):
    """A block's values, the time that they took, and the files that went into them."""

    values: np.ndarray
    seconds: float
    inputs: "Inputs"


@dataclass(frozen=True)
class Caller:
    """Calls f on a private copy of (m, d) points and returns a private (m, k) array."""

    f: Callable[..., Any]
    vectorized: bool
    watch: "Watch | None" = None

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if not self.vectorized:
            return self._point_by_point(x)
        if len(x) == x.shape[1] > 1:
            # On a square array, a function that mistakes rows for coordinates has the right shape.
            return _stack([self._batch(x[:1]), self._batch(x[1:])])
        return self._batch(x)

    def observed(self, x: np.ndarray) -> Outcome:
        start = time.perf_counter()
        if self.watch is None:
            return Outcome(self(x), time.perf_counter() - start, {})
        with self.watch.during_call() as inputs:
            values = self(x)
        return Outcome(values, time.perf_counter() - start, inputs)

    def _batch(self, x: np.ndarray) -> np.ndarray:
        m = len(x)
        values = self._call(x)
        if values.shape == (m,):
            return values[:, None]
        if values.ndim == 0:
            self._require_constant(x, values)
            return np.full((m, 1), values)
        if values.ndim != 2 or len(values) != m or values.size == 0:
            raise _wrong_shape(x.shape, values.shape)
        # Either m outputs, or (m,) broadcast against (m, 1): a batch of another size tells which.
        if values.shape[1] == m > 1 and self._call(x[:1]).shape != (1, m):
            raise _wrong_shape(x.shape, values.shape)
        return values

    def _require_constant(self, x: np.ndarray, value: np.ndarray) -> None:
        """A lone number is a constant, or else f has summed or averaged over the whole batch."""
        if len(x) == 1:
            return
        for row in np.unique(np.linspace(0, len(x) - 1, _CONSTANT_PROBES).astype(int)):
            if not np.array_equal(self._call(x[row : row + 1]), value, equal_nan=True):
                raise IntegrandError(
                    f"f returned one number for {len(x)} points, and is not constant: expected "
                    f"shape ({len(x)},), one value a row. Give sums, products and norms axis=1. "
                    + ONE_POINT_HINT
                )

    def _point_by_point(self, x: np.ndarray) -> np.ndarray:
        rows = []
        for point in x:
            values = self._call(point)
            if values.size == 0 or (values.ndim > 1 and values.shape != (1, values.size)):
                raise IntegrandError(
                    f"f returned shape {values.shape} at x = {show_point(point)}: with "
                    "vectorized=False, expected one number, or shape (k,) for k outputs."
                )
            rows.append(values.reshape(1, -1))
        return _stack(rows)

    def _call(self, x: np.ndarray) -> np.ndarray:
        try:
            # Always in C order, because the rounding of a sum over axis 1 depends on the order.
            returned = self.f(np.array(x, dtype=float, order="C"))
        except InputError:
            raise
        except SystemExit as request:
            raise exited("f", request) from None
        except Exception as error:
            require_one_argument(self.f)
            explain(error, x)
            raise
        return _numbers(returned)


def require_finite(x: np.ndarray, values: np.ndarray) -> None:
    finite = np.isfinite(values)
    if finite.all():
        return
    row, output = np.argwhere(~finite)[0]
    which = f" for output {output + 1} of {values.shape[1]}" if values.shape[1] > 1 else ""
    raise IntegrandError(
        f"f returned {values[row, output]}{which} at the point x = {show_point(x[row])}. "
        "It must be finite all over the domain: correct f, or narrow the domain."
    )


def _numbers(returned: Any) -> np.ndarray:
    """A copy as float64 or complex128, since f may write into the same buffer next time."""
    if type(returned) is np.ndarray and returned.dtype.kind in "fiub":
        return returned.astype(float)
    if returned is None:
        raise IntegrandError("f returned None: expected numbers. Does it lack a `return`?")
    try:
        values = np.asarray(returned)
        if values.dtype.kind == "O":  # fractions, decimals, mpmath
            values = values.astype(complex)
            values = values if values.imag.any() else values.real
    except (TypeError, ValueError, OverflowError):
        values = np.asarray("not numbers")
    if values.dtype.kind not in "fiubc":
        raise IntegrandError(
            f"f returned a {type(returned).__name__} that is not an array of numbers: expected "
            "shape (m,) for m points, or (m, k) for k outputs, as np.column_stack makes."
        )
    values = values.astype(complex if values.dtype.kind == "c" else float)
    if hasattr(returned, "filled"):  # np.ma hides invalid values behind a mask
        values[np.ma.getmaskarray(returned)] = np.nan
    return values


def _stack(blocks: list[np.ndarray]) -> np.ndarray:
    outputs = sorted({block.shape[1] for block in blocks})
    if len(outputs) > 1:
        raise IntegrandError(
            f"f returned {outputs[0]} outputs for one point and {outputs[1]} for another: "
            "expected the same number every time."
        )
    return np.concatenate(blocks)


def _wrong_shape(given: tuple[int, ...], returned: tuple[int, ...]) -> IntegrandError:
    m = given[0]
    if returned == (m, m):
        hint = "Shapes (m,) and (m, 1) were probably combined: write x[:, 0], not x."
    elif len(returned) == 2 and returned[1] == m:
        hint = "Put the outputs in columns, with np.column_stack."
    else:
        hint = f"Coordinate j of every point is x[:, j]. {ONE_POINT_HINT}"
    return IntegrandError(
        f"f returned shape {returned} for points of shape {given}: "
        f"expected ({m},), or ({m}, k) for k outputs. {hint}"
    )
