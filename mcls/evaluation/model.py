"""The user's integrand, evaluated in blocks: here or by workers, with a cache or not."""

import contextlib
import math
import os
import sys
import time
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mcls.errors import InputError, IntegrandError
from mcls.evaluation.calls import Caller, Outcome, changed_shape, is_valid, require_valid
from mcls.evaluation.failures import Failure, permitted_failures, too_many_failures
from mcls.evaluation.forms import Inputs, forms_of
from mcls.evaluation.programs import Program
from mcls.evaluation.sources import FileFunction, FormulaFunction, numbered_names
from mcls.parsing.arguments import real_number, true_or_false

if TYPE_CHECKING:
    from mcls.domain import Domain
    from mcls.evaluation.cache.store import Cache
    from mcls.evaluation.workers import Workers

# Some rows of x, and their (count, k) values.
Piece = tuple[Any, np.ndarray]
_RETRY = "Failures are kept in the cache: give retry_failed to run them again."

# Enough to hide the cost of a call, while f's temporaries still fit the processor's cache.
LARGEST_BLOCK = 16_384
_TARGET_SECONDS = 0.25
# BLAS rounds the rows left over after its groups of up to 16 differently. Cutting between
# groups keeps a matrix product inside f the same to the last bit, however it is cut.
_ROW_GROUP = 16

_QUIET_SECONDS = 1.0


class Model:
    """Maps (m, d) points to (m, k) values, float64 or complex128. Use it in a `with`.

    The values are finite, but for -inf with `log`, and for a row of NaN where a run failed that
    `allow_failed` forgives. `shape` is that of f's value at one point, once there has been one.
    `domain` supplies the names of the inputs.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        vectorized: bool = True,
        workers: Any = 1,
        cache: str | os.PathLike[str] | None = None,
        *,
        domain: "Domain | None" = None,
        args: Any = (),
        log: bool = False,
        recheck: bool = True,
        allow_failed: float | None = 0.0,
        retry_failed: bool = False,
    ) -> None:
        if not callable(f):
            raise InputError(f"f must be a function, a formula or a Program, not {f!r}.")
        self._f, self._args, self._log = f, args if isinstance(args, tuple) else (args,), log
        self._vectorized = true_or_false(vectorized, "vectorized") and not isinstance(f, Program)
        self._recheck = true_or_false(recheck, "recheck")
        self._retry_failed = true_or_false(retry_failed, "retry_failed")
        self.allow_failed = allowed_share(allow_failed)
        self.failures: list[Failure] = []
        self.shape: tuple[int, ...] | None = None
        self._planned = 0
        self._dtype: np.dtype = np.dtype(float)
        self._progress = Progress() if _on_terminal() else None
        self.names = tuple(domain.names) if domain is not None and domain.is_named else ()
        self._workers: Workers | None = None
        self._cache: Cache | None = None
        if workers is not None and not (type(workers) is int and workers == 1):
            from mcls.evaluation.workers import choose_workers

            self._workers = choose_workers(workers)
        if cache is not None:
            from mcls.evaluation.cache import store

            # The names decide which input goes to which parameter.
            call = (self._args, self.names) if self._args or self.names else None
            self._cache = store.Cache(cache, f, self._vectorized, call)
        self._is_plain = not (self._workers or self._cache or self._progress or self.allow_failed)
        self._caller = None
        if domain is not None:
            inputs = Inputs(tuple(domain.names), tuple(domain.vectors.items()), domain.is_named)
            self._caller = self._new_caller(inputs)
        width = self._workers.width if self._workers else 1
        self._sizer = BlockSizer(self._vectorized, width, cached=cache is not None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for part in (self._progress, self._workers, self._cache):
            if part is not None:
                part.close()

    def plan(self, evaluations: int, is_ceiling: bool = False) -> None:
        """Says how many points will be asked for in all, for the progress bar and the allowance."""
        self._planned = evaluations
        if self._progress is not None and not is_ceiling:
            self._progress.planned = evaluations

    def __call__(self, x: np.ndarray, runs: int = 0) -> np.ndarray:
        """`runs` is their number so far, these included, in case that is more than was planned."""
        self._planned = max(self._planned, runs, len(x))
        caller = self._caller or self._new_caller(Inputs(numbered_names(x.shape[1])))
        self._caller = caller
        if self._is_plain:
            blocks = (slice(row, row + LARGEST_BLOCK) for row in range(0, len(x), LARGEST_BLOCK))
            pieces = [(rows, self._accept(x[rows], caller(x[rows]).values)) for rows in blocks]
        else:
            pieces = list(self._managed(caller, x))
        if len(pieces) == 1 and len(pieces[0][1]) == len(x):
            return pieces[0][1].astype(self._dtype, copy=False)
        result = np.full((len(x), int(np.prod(self.shape or ()))), np.nan, self._dtype)
        for rows, values in pieces:
            result[rows] = values
        return result

    def _new_caller(self, inputs: Inputs) -> Caller:
        f = self._f
        if isinstance(f, Program):
            forms = [f.form(inputs.names, self._args)]
        else:
            function = f.function if isinstance(f, FileFunction) else f
            forms = forms_of(function, inputs, len(self._args), self._vectorized)
        watch = self._cache.watch if self._cache else None
        return Caller(f, forms, self._args, self.names, self.allow_failed > 0, watch)

    def _accept(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        if self.shape not in (None, values.shape[1:]):
            raise changed_shape(self.shape or (), values.shape[1:])
        self.shape = values.shape[1:]
        if values.dtype.kind == "c":
            if self._log:
                raise IntegrandError("with log=True, f must return real logarithms, not complex.")
            self._dtype = values.dtype
        values = values.reshape(len(values), -1)
        require_valid(x, values, self._log, self.names)
        return values

    def _managed(self, caller: Caller, x: np.ndarray) -> Iterator[Piece]:
        """Blocks short enough to move the progress bar, fill the cache and share among workers."""
        wanted = np.arange(len(x))
        if self._cache is not None and len(x):
            if self._recheck:
                self._cache.recheck(x, lambda points: self._afresh(caller, points))
                self._recheck = False
            known, values = self._cache.look_up(x)
            if known.any():
                yield wanted[known], self._accept(x[known], values)
            if self.allow_failed and not self._retry_failed:
                failed = self._cache.failures(x, ~known)
                self._note_failures(x, failed)
                known[list(failed)] = True
            wanted = wanted[~known]
        if self._progress is not None:
            self._progress.planned -= len(x) - len(wanted)
            self._progress.expected += len(wanted)
        with contextlib.closing(self._run(caller, x[wanted])) as outcomes:
            for rows, outcome in outcomes:
                yield from self._take(x, wanted[rows], outcome)

    def _take(self, x: np.ndarray, rows: np.ndarray, outcome: Outcome) -> Iterator[Piece]:
        self._sizer.record(len(rows), outcome.seconds, outcome.pointwise)
        if self._progress is not None:
            self._progress.advance(len(rows))
        failed = {int(rows[row]): reason for row, reason in outcome.failures.items()}
        rows, values = np.delete(rows, list(outcome.failures)), outcome.values
        valid = is_valid(values, self._log).all(axis=tuple(range(1, values.ndim)))
        if self._cache is not None:
            self._cache.store(x[rows[valid]], values[valid], outcome.files)
        if self.allow_failed:
            for row, value in zip(rows[~valid], values[~valid], strict=True):
                failed[int(row)] = f"f returned {value}"
            rows, values = rows[valid], values[valid]
            if self._cache is not None:
                self._cache.store_failures(x, failed)
            self._note_failures(x, failed)
        if len(rows):
            yield rows, self._accept(x[rows], values)

    def _note_failures(self, x: np.ndarray, failed: dict[int, str]) -> None:
        """Stops as soon as the allowance for the whole plan is spent."""
        self.failures += [Failure(x[row], reason) for row, reason in failed.items()]
        runs = self._planned
        if len(self.failures) > permitted_failures(self.allow_failed, runs):
            remedy = _RETRY if self._cache else ""
            raise too_many_failures(self.failures, runs, self.allow_failed, self.names, remedy)

    def _afresh(self, caller: Caller, x: np.ndarray) -> list[np.ndarray | None]:
        """f's values at x, past the cache; None for a run that failed and is forgiven."""
        found: list[np.ndarray | None] = [None] * len(x)
        with contextlib.closing(self._run(caller, x)) as outcomes:
            for rows, outcome in outcomes:
                finished = np.delete(np.arange(len(x))[rows], list(outcome.failures))
                for row, value in zip(finished, outcome.values, strict=True):
                    if is_valid(value, self._log).all() or not self.allow_failed:
                        found[row] = np.ravel(value)
                if self._cache is not None:
                    self._cache.note_files(outcome.files)
        return found

    def _run(self, caller: Caller, x: np.ndarray) -> Generator[tuple[slice, Outcome], None, None]:
        blocks = self._sizer.blocks(len(x))
        if self._workers is None or len(x) == 0:
            return ((rows, caller(x[rows])) for rows in blocks)
        return self._workers.run(caller, x, blocks)


def model_of(f: Any, domain: "Domain", vectorized: bool = True, **options: Any) -> Model:
    """The `Model` for a function, a formula or "file.py:function", with its other arguments."""
    if isinstance(f, str) and ".py:" in f:
        f = FileFunction(f)
    elif isinstance(f, str):
        f, vectorized = FormulaFunction(f, domain.names), True
    return Model(f, vectorized, domain=domain, **options)


def allowed_share(allow_failed: object) -> float:
    share = 0.0 if allow_failed is None else real_number(allow_failed, "allow_failed")
    if not 0 <= share < 1:
        raise InputError(
            "allow_failed is the share of the runs that may fail, at least 0 and below 1, such "
            f"as 0.05; not {allow_failed!r}."
        )
    return share


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stderr, or a closed one
        return False


class BlockSizer:
    """Starts small and lengthens the blocks while that is quick, or saves time."""

    def __init__(self, vectorized: bool, workers: int, cached: bool) -> None:
        self._vectorized = vectorized
        self._workers = workers
        self._cached = cached
        self._size = 1
        self._longest = (0, 0.0)

    def blocks(self, count: int) -> Iterator[slice]:
        """Slices that cover `count` rows; each is sized from the times recorded so far."""
        group = _ROW_GROUP if self._vectorized else 1
        while group > 1 and group * 8 * self._workers > count:
            group //= 2
        start = 0
        while start < count:
            group = group if self._vectorized else 1
            # The last blocks are the shortest, so that no worker waits long for another.
            share = count if self._workers == 1 else (count - start) / (2 * self._workers)
            size = group * math.ceil(min(self._size, share, LARGEST_BLOCK) / group)
            yield slice(start, min(start + size, count))
            start += size

    def record(self, size: int, seconds: float, pointwise: bool = False) -> None:
        self._vectorized &= not pointwise
        # An interruption loses the block in hand, so with a cache the blocks grow with caution.
        if self._cached and not self._vectorized:
            self._size = 1
            return
        shorter, shorter_seconds = self._longest
        # A model that is slow to start costs little more for twice the points.
        is_cheaper_per_point = seconds * shorter <= 0.75 * shorter_seconds * size
        if seconds < _TARGET_SECONDS / 2:
            factor = min(2 if self._cached else 16, _TARGET_SECONDS / max(seconds, 1e-9))
            self._size = max(self._size, int(size * factor))
        elif self._vectorized and size > shorter and is_cheaper_per_point:
            self._size = max(self._size, 2 * size)
        if size > shorter:
            self._longest = (size, seconds)


class Progress:
    """A progress bar that appears only once the work has proved long."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        # A method that samples in stages asks for a part of its points at a time.
        self.planned = self.expected = self._done = 0
        self._bar: Any = None

    def advance(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.total = max(self.planned, self.expected)
            self._bar.update(count)
        elif time.monotonic() - self._start > _QUIET_SECONDS:
            from tqdm import tqdm

            self._bar = tqdm(
                desc="evaluating f",
                total=max(self.planned, self.expected),
                initial=self._done,
                unit=" points",
                miniters=1,
                leave=False,
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
