"""The user's integrand, evaluated in blocks: here or in other processes, with a cache or not."""

import os
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from mcls.errors import InputError, IntegrandError
from mcls.evaluation.blocks import LARGEST_BLOCK, BlockSizer
from mcls.evaluation.calls import Caller, Outcome, require_finite
from mcls.evaluation.progress import Progress
from mcls.parsing.arguments import whole_number

if TYPE_CHECKING:
    from mcls.evaluation.cache.store import Cache
    from mcls.evaluation.workers import Pool


class Model:
    """Maps (m, d) points to (m, k) finite values, float64 or complex128. Use it in a `with`.

    `evaluations` counts the points asked for, whether f or the cache supplied their values.
    """

    def __init__(
        self,
        f: Callable[..., Any],
        vectorized: bool = True,
        workers: int = 1,
        cache: str | os.PathLike[str] | None = None,
    ) -> None:
        if not callable(f):
            raise InputError(f"f must be a function of an (m, d) array of points, not {f!r}.")
        if not isinstance(vectorized, bool | np.bool_):
            raise InputError(f"vectorized must be True or False, not {vectorized!r}.")
        self.evaluations = 0
        self._caller = Caller(f, bool(vectorized))
        self._workers = 1 if workers is None else _worker_count(workers)
        self._progress = Progress() if _on_terminal() else None
        self._pool: Pool | None = None
        self._cache: Cache | None = None
        self._outputs: int | None = None
        self._dtype: np.dtype = np.dtype(float)
        if cache is not None:
            from mcls.evaluation.cache import store as caching

            self._cache = caching.Cache(cache, f, bool(vectorized))
            self._caller = Caller(f, bool(vectorized), self._cache.watch)
        self._plain = self._workers == 1 and cache is None and self._progress is None
        self._sizer = BlockSizer(bool(vectorized), self._workers, cached=cache is not None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        for part in (self._progress, self._pool, self._cache):
            if part is not None:
                part.close()
        self._pool = None

    def plan(self, evaluations: int) -> None:
        """Tells the progress bar how many points will be asked for in all."""
        if self._progress is not None:
            self._progress.planned = evaluations

    def __call__(self, x: np.ndarray) -> np.ndarray:
        count = len(x)
        self.evaluations += count
        if self._plain and 0 < count <= LARGEST_BLOCK:
            return self._accept(x, self._caller(x)).astype(self._dtype, copy=False)
        result = np.empty((count, self._outputs or 1), self._dtype)
        for rows, values in self._plain_blocks(x) if self._plain else self._managed_blocks(x):
            first = self._outputs is None
            self._accept(x[rows], values)
            if first:
                result = np.empty((count, values.shape[1]), self._dtype)
            elif result.dtype != self._dtype:
                with np.errstate(invalid="ignore"):  # rows not yet filled hold anything
                    result = result.astype(self._dtype)
            result[rows] = values
        return result

    def _accept(self, x: np.ndarray, values: np.ndarray) -> np.ndarray:
        outputs = values.shape[1]
        if self._outputs not in (None, outputs):
            raise IntegrandError(
                f"f returned {self._outputs} outputs a point, and then {outputs}. For m points it "
                "must return shape (m,), or (m, k) with the same k every time."
            )
        self._outputs = outputs
        if values.dtype.kind == "c":
            self._dtype = values.dtype
        require_finite(x, values)
        return values

    def _plain_blocks(self, x: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        for start in range(0, len(x), LARGEST_BLOCK):
            rows = slice(start, start + LARGEST_BLOCK)
            yield rows, self._caller(x[rows])

    def _managed_blocks(self, x: np.ndarray) -> Iterator[tuple[Any, np.ndarray]]:
        """Blocks short enough to move the progress bar, fill the cache and share among workers."""
        wanted = None
        if self._cache is not None:
            known, values = self._cache.look_up(x)
            if known.any():
                yield known, values
                wanted = np.flatnonzero(~known)
                x = x[wanted]
                if self._progress is not None:
                    self._progress.planned -= len(values)
        if self._progress is not None:
            self._progress.expect(len(x))
        for rows, (values, seconds, inputs) in self._run(x):
            self._sizer.record(len(values), seconds)
            if self._cache is not None:
                self._cache.store(x[rows], values, inputs)
            if self._progress is not None:
                self._progress.advance(len(values))
            yield rows if wanted is None else wanted[rows], values

    def _run(self, x: np.ndarray) -> Iterator[tuple[slice, Outcome]]:
        blocks = self._sizer.blocks(len(x))
        if self._workers == 1 or len(x) == 0:
            return ((rows, self._caller.observed(x[rows])) for rows in blocks)
        if self._pool is None:
            from mcls.evaluation import workers

            self._pool = workers.Pool(self._caller, self._workers)
        return self._pool.run(x, blocks)


def _worker_count(workers: object) -> int:
    if workers in (-1, "-1"):
        from joblib import cpu_count

        return int(cpu_count())
    return whole_number(workers, "workers", minimum=1)


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # no stderr, or a closed one
        return False
