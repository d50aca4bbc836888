"""What f returns: arrays of numbers, and the messages for anything else."""

from typing import Any

import numpy as np

from mcls.errors import IntegrandError
from mcls.evaluation.failures import ONE_POINT_HINT, RunFailed, show_point


class WrongShape(IntegrandError):
    """f's values do not go with the points that it was given."""


def as_numbers(returned: Any) -> np.ndarray:
    """A copy as float64 or complex128, since f may write into the same buffer next time."""
    if type(returned) is np.ndarray and returned.dtype.kind in "fiub":
        return returned.astype(float)
    if isinstance(returned, float):
        return np.array(returned)
    if returned is None:
        raise RunFailed("f returned None: expected numbers. Does it lack a `return`?")
    try:
        values = np.asarray(returned)
        if values.dtype.kind == "O":  # fractions, decimals, mpmath
            values = values.astype(complex)
            values = values if values.imag.any() else values.real
    except (TypeError, ValueError, OverflowError):
        values = np.asarray("not numbers")
    if values.dtype.kind not in "fiubc":
        raise WrongShape(
            f"f returned a {type(returned).__name__} that is not an array of numbers: expected "
            "shape (m,) for m points, or (m, k) for k outputs, as np.column_stack makes."
        )
    values = values.astype(complex if values.dtype.kind == "c" else float)
    if hasattr(returned, "filled"):  # np.ma hides invalid values behind a mask
        values[np.ma.getmaskarray(returned)] = np.nan
    return values


def is_valid(values: np.ndarray, log: bool) -> np.ndarray:
    """Entry by entry. The logarithm of 0 is a value like any other."""
    return np.isfinite(values) | (values == -np.inf) if log else np.isfinite(values)


def require_valid(x: np.ndarray, values: np.ndarray, log: bool, names: tuple[str, ...]) -> None:
    valid = is_valid(values, log)
    if valid.all():
        return
    row, output = np.argwhere(~valid)[0]
    which = f" for output {output + 1} of {values.shape[1]}" if values.shape[1] > 1 else ""
    raise IntegrandError(
        f"f returned {values[row, output]}{which} at the point {show_point(x[row], names)}. "
        "It must be finite all over the domain: correct f, or narrow the domain. If some runs "
        "are bound to fail, give allow_failed."
    )


def changed_shape(first: tuple[int, ...], then: tuple[int, ...]) -> IntegrandError:
    return IntegrandError(
        f"f returned shape {first} for one point and shape {then} for another: expected the same "
        "number of outputs every time."
    )


def wrong_shape(given: tuple[int, ...], returned: tuple[int, ...]) -> WrongShape:
    m = given[0]
    if returned == (m, m):
        hint = "Shapes (m,) and (m, 1) were probably combined: write x[:, 0], not x."
    elif len(returned) > 1 and returned[-1] == m:
        hint = "Put the points along the first axis, with np.column_stack or np.moveaxis."
    else:
        hint = f"Coordinate j of every point is x[:, j]. {ONE_POINT_HINT}"
    return WrongShape(
        f"f returned shape {returned} for points of shape {given}: "
        f"expected ({m},), or ({m}, k) for k outputs. {hint}"
    )
