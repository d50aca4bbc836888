"""The only door to f: it counts the evaluations, forgives failures, and keeps the runs.

An indicator, a sum over discrete values and a difference of levels are evaluators too. Each says
how its values follow from another's, and inherits the rest. So they serve every method, and a
feature of evaluation reaches every question.
"""

import functools
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr

from mcls.domain import Domain
from mcls.errors import InputError, IntegrandError
from mcls.evaluation.calls import is_valid
from mcls.evaluation.failures import (
    Failure,
    Interruption,
    TooManyFailures,
    permitted_failures,
    show_point,
    too_many_failures,
)
from mcls.evaluation.model import Model, allowed_share
from mcls.parsing.arguments import real_number

# A value stands out if it is this share as far from the typical one as the furthest is.
_STANDS_OUT = 1e-4
# With fewer values than this, even one that stands out shows that f varies.
_FEWEST_TO_JUDGE = 32
# Leaves room to square a sum of such values once they are scaled.
_LARGEST_EXPONENT = 600.0
_FEWEST_FINISHED = 3

SignedLogs = tuple[np.ndarray, np.ndarray]
# From the points, their values, which of them failed, and the domain, to the values of the failed
# ones and the likely errors of those.
Imputer = Callable[[np.ndarray, np.ndarray, np.ndarray, Domain], tuple[np.ndarray, np.ndarray]]


class Source(Protocol):
    """Where values come from, such as a `Model`. A failed run is a row of NaN."""

    shape: tuple[int, ...] | None
    allow_failed: float
    failures: list[Failure]

    def __call__(self, x: np.ndarray, runs: int = 0) -> np.ndarray: ...

    def plan(self, evaluations: int, is_ceiling: bool = False) -> None: ...


class EarlyFailure(Interruption):
    """A run failed among the first `Evaluator.halts_until`."""


class Evaluator:
    """f times the domain's Jacobian, from (m, d) standard coordinates to (m, k) real values.

    Complex outputs become all real parts, then all imaginary parts. With `log`, the model gives
    logarithms and a call returns exp(logarithm - shift). An output's `shift` is its largest
    logarithm in the first batch that has a finite one, and NaN until then.

    A call keeps its runs as `points` and `values`, and imputes those that have `failed`. A search
    uses `signed_logs` or `at_user`, whose runs are counted but are no sample of the domain.
    """

    is_event = False

    def __init__(
        self, model: Source, domain: Domain, log: bool = False, imputer: Imputer | None = None
    ) -> None:
        self.model, self.domain, self.log, self.imputer = model, domain, log, imputer
        self.names: tuple[str, ...] = domain.names if domain.is_named else ()
        self.evaluations = self.halts_until = 0
        self.is_complex = self.overflowed = self._has_real_values = False
        self.shift: Any = np.nan
        self.errors: np.ndarray | None = None  # of imputation, row for row with `values`
        self.tried: list[np.ndarray] = []  # every x, if runs may fail
        self._points, self._values, self._logs, self._failed = (_Rows() for _ in range(4))
        self._searched, self._index = _Rows(), PointIndex()

    def __call__(self, z: np.ndarray, closed: bool = False) -> np.ndarray:
        values = self.observe(z, closed)
        if not (self.model.allow_failed and np.isnan(values[:, 0]).any()):
            return values
        if self.evaluations <= self.halts_until:
            raise EarlyFailure
        self.impute()
        return self.values[-len(z) :]

    def observe(self, z: np.ndarray, closed: bool = False) -> np.ndarray:
        """Like a call, but a failed run stays a row of NaN until `impute`."""
        self.evaluations += len(z)  # before the call: a batch that raises was paid for too
        values = self._values_at(z, closed)
        self._points.add(z)
        self._values.add(values)
        self._failed.add(np.isnan(values[:, 0]))
        return values

    def observe_once(
        self, z: np.ndarray, closed: bool = False, rows: np.ndarray | None = None
    ) -> np.ndarray:
        """`rows_of` these points, once the new ones have been evaluated."""
        rows = self.rows_of(z) if rows is None else rows
        if count := np.count_nonzero(is_new := rows < 0):
            rows[is_new] = len(self.points) + np.arange(count)
            self.observe(z[is_new], closed)
        return rows

    def rows_of(self, z: np.ndarray) -> np.ndarray:
        """-1 for a point that is not among `points`."""
        self._index.add(self.points[len(self._index) :])
        return self._index.rows_of(z)

    def signed_logs(self, z: np.ndarray) -> SignedLogs:
        """The signs and the logarithms of the values, which neither overflow nor underflow.

        z is x itself on infinite axes, as in `Domain.unmapped`. A failed run is NaN.
        """
        self.evaluations += len(z)
        signs, logs = self._logs_at(z, self._unmapped)
        self._searched.add(np.where(signs == 0, 0.0, logs)[~np.isnan(logs[:, 0])])
        return signs, logs

    def locate(self, z: np.ndarray) -> np.ndarray:
        """The user's inputs at points of `signed_logs`."""
        return self._unmapped.to_user(z)

    def at_user(self, x: np.ndarray) -> np.ndarray:
        """What the model gives at the user's inputs x."""
        self.evaluations += len(x)
        return self._columns(x)

    @property
    def points(self) -> np.ndarray:
        return self._points.whole

    @property
    def values(self) -> np.ndarray:
        return self._values.whole

    @property
    def failed(self) -> np.ndarray:
        return self._failed.whole

    def log_sizes(self, rows: slice | np.ndarray) -> np.ndarray:
        """log |value|, without any shift."""
        with np.errstate(divide="ignore"):
            return self._logs.whole[rows] if self.log else np.log(np.abs(self.values[rows]))

    @property
    def has_searched(self) -> bool:
        return len(self._searched.whole) > 0

    @property
    def is_within_allowance(self) -> bool:
        model = self.model
        return len(model.failures) <= permitted_failures(model.allow_failed, self.evaluations)

    def require_allowed(self) -> None:
        if not self.is_within_allowance:
            model = self.model
            raise too_many_failures(
                model.failures, self.evaluations, model.allow_failed, self.names
            )

    def impute(self, afresh: bool = False, within_range: bool = False) -> None:
        """Gives the failed runs values, and sets `errors`.

        Unless `afresh`, a value that a method has seen already is kept.
        """
        assert self.imputer is not None
        values, failed = self.values, self.failed
        if np.count_nonzero(~failed) < _FEWEST_FINISHED:
            raise TooManyFailures(
                f"only {np.count_nonzero(~failed)} of the first {len(failed)} runs finished, too "
                "few for a fit to stand in for the others. The first failure: "
                + self.model.failures[0].reason
            )
        best, errors = self.imputer(self.points, values, failed, self.domain)
        used = np.where(afresh | np.isnan(values[failed]), best, values[failed])
        if within_range:
            used = np.clip(used, values[~failed].min(axis=0), values[~failed].max(axis=0))
        self.errors = np.zeros(values.shape)
        values[failed], self.errors[failed] = used, errors + np.abs(used - best)

    def rebase(self) -> None:
        """Take `shift` from all batches, if the first one's has let later values overflow."""
        if self.overflowed:
            logs, self._logs = self._logs.whole, _Rows()
            self.shift, self.overflowed = np.nan, False
            self.values[:] = self._exponentials(np.sign(self.values), logs)

    def looks_constant(self, few: int = 2) -> np.ndarray:
        """For each output, whether all its values were alike, but for a `few` at most."""
        finished = self.values[~self.failed] if self.model.failures else self.values
        seen = [rows for rows in (finished, self._searched.whole) if len(rows)]
        if not seen or self.evaluations < 2:
            return np.zeros(1, dtype=bool)
        columns = np.all([[_looks_constant(column, few) for column in y.T] for y in seen], axis=0)
        return columns.reshape(1 + self.is_complex, -1).all(axis=0)

    def recombine(self, columns: np.ndarray) -> np.ndarray:
        """One entry per output again, along the last axis."""
        if not self.is_complex:
            return columns
        real, imaginary = np.split(columns, 2, axis=-1)
        combined = real.astype(complex)
        combined.imag = imaginary
        return combined

    def shaped(self, columns: np.ndarray) -> Any:
        """As f gives its value at one point: a number, or an array."""
        combined = self.recombine(columns)
        return combined.item() if combined.size == 1 else combined.reshape(self.model.shape or -1)

    # What an evaluator that wraps another one replaces

    def _columns(self, x: np.ndarray) -> np.ndarray:
        if self.model.allow_failed:
            self.tried.append(x)
        y = self.model(x, self.evaluations)
        if not np.iscomplexobj(y):
            self._has_real_values = self._has_real_values or not np.isnan(y).all()
            return y
        if self._has_real_values:  # a method has built on fewer columns
            raise IntegrandError(
                "f returned real values, and later complex ones. Return complex throughout."
            )
        self.is_complex = True
        return np.where(np.isnan(y[:, :1]), np.nan, np.hstack([y.real, y.imag]))

    def _signed_columns(self, x: np.ndarray) -> SignedLogs:
        y = self._columns(x)
        with np.errstate(divide="ignore"):
            return (1.0 * (y != -np.inf), y) if self.log else (np.sign(y), np.log(np.abs(y)))

    def _logs_at(self, z: np.ndarray, domain: Domain, closed: bool = False) -> SignedLogs:
        signs, logs = self._signed_columns(domain.to_user(z, closed))
        if (jacobian := domain.jacobian(z)) is None:
            return signs, logs
        signs = signs * np.sign(jacobian)[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            return signs, np.where(signs == 0, -np.inf, logs + np.log(np.abs(jacobian))[:, None])

    def _values_at(self, z: np.ndarray, closed: bool) -> np.ndarray:
        if self.log:
            return self._exponentials(*self._logs_at(z, self.domain, closed))
        x = self.domain.to_user(z, closed)
        y, jacobian = self._columns(x), self.domain.jacobian(z)
        if jacobian is None:
            return y
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.where(y == 0, 0.0, y * jacobian[:, None])
        if len(overflowed := np.flatnonzero((np.isfinite(y) & ~np.isfinite(values)).any(axis=1))):
            where = show_point(x[overflowed[0]], self.names)
            raise IntegrandError(f"f is too large at {where} to have a finite integral.")
        return values

    def _exponentials(self, signs: np.ndarray, logs: np.ndarray) -> np.ndarray:
        self._logs.add(logs)
        largest = np.fmax.reduce(logs, axis=0, initial=-np.inf)
        self.shift = np.where(np.isnan(self.shift) & np.isfinite(largest), largest, self.shift)
        exponents = logs - np.nan_to_num(self.shift)
        self.overflowed |= bool((exponents > _LARGEST_EXPONENT).any())
        return signs * np.exp(np.minimum(exponents, _LARGEST_EXPONENT))

    @functools.cached_property
    def _unmapped(self) -> Domain:
        return self.domain.unmapped()


class Indicator(Evaluator):
    """1 where f is `below` one threshold or `above` the other, and else 0. `inner` keeps f's runs.

    If `above` is the lower of the two, the event is that f lies between them.
    """

    is_event = True

    def __init__(self, inner: Evaluator, below: Any, above: Any) -> None:
        super().__init__(inner.model, inner.domain)
        self.inner, self.tried = inner, inner.tried
        self._below = -np.inf if below is None else real_number(below, "below")
        self._above = np.inf if above is None else real_number(above, "above")
        if self._below == self._above:
            raise InputError("below and above are equal. Give one of them, or the ends of a range.")

    def margin(self, z: np.ndarray) -> np.ndarray:
        """Negative where the event happens, and NaN for a failed run. These runs are not kept."""
        self.evaluations += len(z)
        return self._margins(self.inner.at_user(self.domain.to_user(z)))[:, 0]

    def impute(self, afresh: bool = False, within_range: bool = False) -> None:
        """A fit to f does far better than one to its indicator."""
        self.inner.impute(afresh)
        assert self.inner.errors is not None
        margins = self._margins(self.inner.values)
        self.values[:] = margins < 0
        with np.errstate(over="ignore"):
            distances = np.abs(margins) / (self.inner.errors + 1e-300)
        self.errors = 2 * ndtr(-distances) * self.failed[:, None]

    def _columns(self, x: np.ndarray) -> np.ndarray:
        return np.heaviside(-self._margins(self.inner.at_user(x)), 0)

    def _values_at(self, z: np.ndarray, closed: bool) -> np.ndarray:
        return np.heaviside(-self._margins(self.inner.observe(z, closed)), 0)

    def _margins(self, y: np.ndarray) -> np.ndarray:
        if y.shape[1] > 1:
            raise IntegrandError(
                "probability needs one real output per point. For the chance that any of several "
                "margins is negative, return their minimum; for all of them, their maximum."
            )
        either = np.maximum if self._above < self._below else np.minimum
        return either(y - self._below, self._above - y)


class OwnFunction(Evaluator):
    """A function of standard coordinates, which one method gives another in place of f."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray], domain: Domain) -> None:
        super().__init__(Model(function), domain)
        self._function = function

    def _values_at(self, z: np.ndarray, closed: bool) -> np.ndarray:
        return self._function(z)

    def _logs_at(self, z: np.ndarray, domain: Domain, closed: bool = False) -> SignedLogs:
        z, factors = z.copy(), np.ones(len(z))
        for number in self.domain.infinite_ends:
            axis = self.domain.axes[number]
            z[:, number] = axis.to_standard(z[:, number])
            factors *= np.asarray(axis.jacobian(z[:, number]))
        values = self._function(z) / factors[:, None]
        with np.errstate(divide="ignore"):
            return np.sign(values), np.log(np.abs(values))


class Recorded:
    """A model whose values y exist already, for the `count` points that it will be asked for."""

    names: tuple[str, ...] = ()

    def __init__(self, y: Any, count: int, log: bool = False, allow_failed: object = 0) -> None:
        try:
            values = np.asarray(y, dtype=complex if np.iscomplexobj(y) else float)
        except (TypeError, ValueError):
            raise IntegrandError("y must be an array of numbers.") from None
        if values.ndim == 0 or len(values) != count or values.size == 0:
            raise IntegrandError(
                f"y must have shape ({count},) or ({count}, k), with one row per point, not "
                f"{values.shape}."
            )
        if log and np.iscomplexobj(values):
            raise IntegrandError("with log=True, y must hold real logarithms, not complex.")
        self.shape: tuple[int, ...] | None = values.shape[1:]
        self.log, self.allow_failed = log, allowed_share(allow_failed)
        self.failures: list[Failure] = []
        self._values = values.reshape(count, -1)
        self._missing: Any = ~is_valid(self._values, log).all(axis=1)

    def __len__(self) -> int:
        return len(self._values)

    def __call__(self, x: np.ndarray, runs: int = 0) -> np.ndarray:
        if not len(rows := np.flatnonzero(self._missing)):
            return self._values
        if not self.allow_failed:
            raise IntegrandError(
                f"y[{rows[0]}] is not finite, at {show_point(x[rows[0]], self.names)}; {len(rows)} "
                f"of the {len(x)} runs have no value. Leaving them out would bias the integral: "
                "find their values, or give allow_failed to let a fit stand in for them."
            )
        self.failures = [Failure(x[row], "its value is missing") for row in rows]
        return np.where(self._missing[:, None], np.nan, self._values)

    def plan(self, evaluations: int, is_ceiling: bool = False) -> None:
        """There is nothing to wait for."""


class PointIndex:
    """Finds points among those added, by a 64-bit hash: sorting rows costs more than a cheap f."""

    def __init__(self) -> None:
        self._keys, self._rows = np.empty(0, np.uint64), np.empty(0, int)

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, points: np.ndarray) -> None:
        if len(points):
            order = (new := _hashes(points)).argsort()
            keys, rows = np.r_[self._keys, new[order]], np.r_[self._rows, len(self) + order]
            order = keys.argsort(kind="stable")  # which merges the two sorted runs
            self._keys, self._rows = keys[order], rows[order]

    def rows_of(self, points: np.ndarray) -> np.ndarray:
        """In the order in which they were added; -1 for a new one."""
        rows, keys = np.full(len(points), -1), _hashes(points)
        if len(self):
            order = keys.argsort()
            places = np.minimum(self._keys.searchsorted(keys[order]), len(self) - 1)
            rows[order] = np.where(self._keys[places] == keys[order], self._rows[places], -1)
        return rows


def signed_log_sum(factors: np.ndarray, logs: np.ndarray) -> SignedLogs:
    """Of the sum of factors × exp(logs) along axis 1."""
    largest = logs.max(axis=1)
    largest[np.isinf(largest)] = 0
    total = (factors * np.exp(logs - largest[:, None])).sum(axis=1)
    with np.errstate(divide="ignore"):
        return np.sign(total), largest + np.log(np.abs(total))


def _hashes(x: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(x), dtype=np.uint64)
    for column in np.ascontiguousarray(x.T, dtype=float).view(np.uint64):
        keys ^= column
        for _ in range(2):
            keys *= np.uint64(0x9E3779B97F4A7C15)
            keys ^= keys >> np.uint64(32)
    return keys


class _Rows:
    """An array that grows by batches, which are joined only when it is read."""

    def __init__(self) -> None:
        self._batches: list[np.ndarray] = []

    def add(self, batch: np.ndarray) -> None:
        self._batches.append(batch)

    @property
    def whole(self) -> np.ndarray:
        if len(self._batches) > 1:
            # A batch in which every run failed may have one column of NaN in place of several.
            width = max(batch.shape[1:] for batch in self._batches)
            wide = [np.broadcast_to(batch, (len(batch), *width)) for batch in self._batches]
            self._batches = [np.concatenate(wide)]
        return self._batches[0] if self._batches else np.empty(0, dtype=bool)


def _looks_constant(column: np.ndarray, few: int) -> bool:
    allowed = few if len(column) >= _FEWEST_TO_JUDGE else 0
    some = column[:: max(len(column) // 61, 1)]
    typical = np.sort(some)[len(some) // 2]
    largest = max(column.max() - typical, typical - column.min())
    threshold = max(_STANDS_OUT * largest, 4e-16 * abs(typical))
    # The subsample settles nearly every case without a second pass.
    return all(
        np.count_nonzero(np.abs(part - typical) > threshold) <= allowed for part in (some, column)
    )
