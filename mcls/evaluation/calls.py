"""Calls the user's function on a block of points, in whichever form it turns out to take them,
and checks what it returns.
"""

import contextlib
import ctypes
import re
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcls.errors import InputError, IntegrandError
from mcls.evaluation.failures import (
    ONE_POINT_HINT,
    RunFailed,
    exited,
    explain,
    failure_reason,
    how_it_was_called,
    show_point,
)
from mcls.evaluation.forms import Form

if TYPE_CHECKING:
    from mcls.evaluation.cache.watched_files import FileDigests, Watch

# Points that are evaluated once more, on their own, to see that f treats a block point by point.
_CONSTANT_PROBES, _MIXING_PROBES, _PROBING_SECONDS = 8, 6, 1.0
_ROUNDING = 1e-9
# What a function raises when it is given an array for a number, or the other way round.
_OF_ANOTHER_FORM = (
    TypeError | ValueError | IndexError | AttributeError | AssertionError | ctypes.ArgumentError
)
# These say nothing of f, but only that another form had to be tried.
_ONLY_THE_FORM = re.compile("arrays can be converted to|truth value of an array|unexpected keyword")


class Outcome(NamedTuple):
    values: np.ndarray  # one entry along the first axis per row that is not in `failures`
    failures: dict[int, str]  # why f failed, by row
    seconds: float
    pointwise: bool
    files: "FileDigests"  # that went into the values


class Caller:
    """Calls f on a private copy of (m, d) points, and returns a private (m, ...) array."""

    def __init__(
        self,
        f: Callable[..., Any],
        forms: list[Form],
        args: tuple[Any, ...],
        names: tuple[str, ...],
        forgiving: bool,
        watch: "Watch | None",
    ) -> None:
        self._f, self._forms, self._args, self._names = f, forms, args, names
        self._forgiving, self._watch = forgiving, watch
        self._shape_of_one_row: tuple[int, ...] | None = None

    @property
    def pointwise(self) -> bool:
        return self._forms[0].pointwise

    def __call__(self, x: np.ndarray) -> Outcome:
        start = time.perf_counter()
        with contextlib.ExitStack() as stack:
            files = stack.enter_context(self._watch.during_call()) if self._watch else {}
            values, failures = self._evaluate(x)
        return Outcome(values, failures, time.perf_counter() - start, self.pointwise, files)

    def _evaluate(self, x: np.ndarray) -> tuple[np.ndarray, dict[int, str]]:
        """A block that fails is halved until the points at fault are found."""
        pieces, failures, start, size = [], {}, 0, len(x)
        while start < len(x):
            if len(self._forms) == 1 and self.pointwise and not self._forgiving:
                pieces += [self._at_point(self._forms[0], point) for point in x[start:]]
                break
            block = x[start : start + size]
            try:
                values = self._leading_rows(block)
            except Exception as error:
                reason = failure_reason(error) if self._forgiving else None
                if reason is None:
                    raise
                if len(block) > 1 and not self.pointwise:
                    size = len(block) // 2
                else:
                    failures[start] = reason
                    start += 1
                continue
            if self._forgiving and np.isnan(values).all():  # one NaN may stand for all outputs
                failures |= dict.fromkeys(range(start, start + len(values)), "f returned nan")
            else:
                pieces.append(values)
            start, size = start + len(values), min(2 * size, len(x))
        return _stack(pieces), failures

    def _leading_rows(self, x: np.ndarray) -> np.ndarray:
        """The values at all of x, or at its first point if f takes one point at a time."""
        errors, doubtful = [], None
        for form in self._forms:
            try:
                values = self._at_point(form, x[0]) if form.pointwise else self._at_block(form, x)
                is_doubtful = len(self._forms) > 1 and self._is_doubtful(form, x, values)
            except Exception as error:
                errors.append(error)
                if _may_be_of_another_form(error, form, x):
                    continue
                break
            if not is_doubtful:
                return self._settled(form, x, values)
            doubtful = doubtful or (form, x, values)
        if doubtful:  # no other form works
            return self._settled(*doubtful)
        raise next((error for error in errors if not _ONLY_THE_FORM.search(str(error))), errors[0])

    def _settled(self, form: Form, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        # An array of one point passes for a number with many functions, so it proves nothing.
        if form.pointwise or len(x) > 1:
            self._forms = [form]
        return values

    def _is_doubtful(self, form: Form, x: np.ndarray, values: np.ndarray) -> bool:
        """A function of numbers may accept arrays and mix the points, as x * np.dot(x, y) does."""
        if form.pointwise or form.slots is None or len(x) == 1:
            return form.doubtful and values.shape[1:] == x.shape[1:]
        rounding = _ROUNDING * np.abs(values).max(initial=0, where=np.isfinite(values))
        start = time.perf_counter()
        for row in _spread_rows(len(x), _MIXING_PROBES):
            alone = self._from_columns(form, x[row : row + 1])[0]
            if not np.allclose(alone, values[row], rtol=0, atol=rounding, equal_nan=True):
                return True
            if time.perf_counter() - start > _PROBING_SECONDS:
                break
        return False

    def _at_point(self, form: Form, point: np.ndarray) -> np.ndarray:
        values = self._call(form, point)
        if values.size == 0:
            raise WrongShape("f returned no values: expected a number, or an array of outputs.")
        is_row = form.slots is None and values.ndim == 2 and len(values) == 1
        return _without_unit_axis(values if is_row else values[None])

    def _at_block(self, form: Form, x: np.ndarray) -> np.ndarray:
        if form.slots is not None:
            return self._from_columns(form, x)
        if len(x) == x.shape[1] > 1:
            # On a square array, a function that mistakes rows for coordinates has the right shape.
            return _stack([self._from_array(form, x[:1]), self._from_array(form, x[1:])])
        return self._from_array(form, x)

    def _from_array(self, form: Form, x: np.ndarray) -> np.ndarray:
        m, values = len(x), self._call(form, x)
        if values.ndim == 0:
            return self._constant(form, x, values)
        if len(values) != m or values.size == 0:
            raise wrong_shape(x.shape, values.shape)
        # Either m outputs, or (m,) broadcast against (m, 1): a block of another size tells which.
        if m > 1 and m in values.shape[1:] and self._call(form, x[:1]).shape != values[:1].shape:
            raise wrong_shape(x.shape, values.shape)
        return _without_unit_axis(values)

    def _from_columns(self, form: Form, x: np.ndarray) -> np.ndarray:
        """The points may lie along the first axis of the values, or along the last, as they do
        in [x * y, x + y]. The first point goes on its own, so that the two can be told apart."""
        if self._shape_of_one_row is None and len(x) > 1:
            return _stack([self._from_columns(form, x[:1]), self._from_columns(form, x[1:])])
        m, values = len(x), self._call(form, x)
        one = values.shape if m == 1 else self._shape_of_one_row or ()
        self._shape_of_one_row = one
        if values.ndim == 0:
            return self._constant(form, x, values)
        is_first = one[:1] == (1,) and values.shape == (m, *one[1:])
        is_last = one[-1:] == (1,) and values.shape == (*one[:-1], m)
        if is_first and is_last and values.ndim > 2:  # a row or a column, as two points will show
            return self._from_columns(form, x[[0, 0]])[:1]
        if values.size and (is_first or is_last):
            return _without_unit_axis(values if is_first else np.moveaxis(values, -1, 0))
        raise wrong_shape(x.shape, values.shape)

    def _constant(self, form: Form, x: np.ndarray, value: np.ndarray) -> np.ndarray:
        """A lone number is a constant, or else f has summed or averaged over the whole block."""
        if len(x) > 1 and form.slots is not None:  # np.max([x, y]) may be constant almost all over
            raise WrongShape(f"f returned one number for {len(x)} points: expected one per point.")
        for row in _spread_rows(len(x), _CONSTANT_PROBES if len(x) > 1 else 0):
            if not np.array_equal(self._call(form, x[row : row + 1]), value, equal_nan=True):
                raise WrongShape(
                    f"f returned one number for {len(x)} points, and is not constant: expected "
                    f"shape ({len(x)},), one value per row. Give sums, products and norms axis=1. "
                    + ONE_POINT_HINT
                )
        return np.full(len(x), value)

    def _call(self, form: Form, x: np.ndarray) -> np.ndarray:
        try:
            returned = form.call(self._f, x, self._args)
        except InputError:
            raise
        except SystemExit as request:
            raise exited("f", request) from None
        except Exception as error:
            error.add_note(how_it_was_called(x, self._names, form.slots is not None, error))
            explain(error)
            raise
        return as_numbers(returned)


def _may_be_of_another_form(error: Exception, form: Form, x: np.ndarray) -> bool:
    if isinstance(error, WrongShape):
        # A function of one array that returns the wrong shape has a slip in it, such as axis=0.
        return form.slots is not None or form.doubtful or x.shape[1] == 1
    is_numbas = type(error).__module__.startswith("numba.")
    return is_numbas or (isinstance(error, _OF_ANOTHER_FORM) and not isinstance(error, InputError))


def _spread_rows(count: int, most: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, most).astype(int).tolist()))


def _without_unit_axis(values: np.ndarray) -> np.ndarray:
    return values[:, 0] if values.shape[1:] == (1,) else values


def _stack(pieces: list[np.ndarray]) -> np.ndarray:
    if len(pieces) < 2:
        return pieces[0] if pieces else np.empty(0)
    for piece in pieces:
        if piece.shape[1:] != pieces[0].shape[1:]:
            raise changed_shape(pieces[0].shape[1:], piece.shape[1:])
    return np.concatenate(pieces)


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
