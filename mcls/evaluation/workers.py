"""Evaluates blocks of points elsewhere: in processes of our own, or on workers the user lends."""

import contextlib
import functools
import itertools
import os
import pickle
import queue
import sys
import threading
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import Any, Protocol

import cloudpickle
import numpy as np

from mcls.errors import InputError, IntegrandError
from mcls.evaluation.calls import Caller, Outcome
from mcls.evaluation.sources import is_local_module
from mcls.parsing.arguments import whole_number

# Each block's rows and outcome, in the order in which they finish.
Outcomes = Generator[tuple[slice, Outcome], None, None]

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# An executor does not say how many workers it has, and a cluster's come and go. So blocks are cut
# as if for this many, and up to this many blocks are handed over at a time.
_ASSUMED_WIDTH, _HANDED_OVER = 64, 1024
_DIED = (
    "a worker process died while it evaluated f: the model crashed, or ran out of memory. Run it "
    "with workers=1 to see why."
)
# In a process of our own: the pickled caller.
_pickled = b""
_unpickling = threading.Lock()


class Workers(Protocol):
    width: int

    def run(self, caller: Caller, x: np.ndarray, blocks: Iterator[slice]) -> Outcomes: ...

    def close(self) -> None: ...


def choose_workers(workers: Any) -> Workers | None:
    """None if f is to be evaluated in this process."""
    if hasattr(workers, "get_executor"):  # a Dask client, which would take f for a pure function
        return _LentExecutor(workers.get_executor(pure=False))
    if hasattr(workers, "submit"):
        return _LentExecutor(workers)
    if callable(workers):
        return _LentMap(workers)
    if workers in (-1, "-1"):
        from joblib import cpu_count

        workers = int(cpu_count())
    try:
        count = whole_number(workers, "workers", minimum=1)
    except InputError:
        raise InputError(
            "workers must be a number of processes (-1 for one per core), a concurrent.futures "
            f"executor, a function like map (such as pool.map) or a Dask client, not {workers!r}."
        ) from None
    return _Processes(count) if count > 1 else None


class _Processes:
    """Processes of our own: joblib's shared ones would keep an edited module's old code."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._executor: Any = None

    def run(self, caller: Caller, x: np.ndarray, blocks: Iterator[slice]) -> Outcomes:
        if self._executor is None:
            from joblib import cpu_count
            from joblib.externals.loky import ProcessPoolExecutor

            threads = str(max(1, cpu_count() // self.width))
            self._executor = ProcessPoolExecutor(
                self.width,
                initializer=_start,
                initargs=(_pickle(caller), os.getpid()),
                env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
            )
        return _as_finished(self._executor, _evaluate, x, blocks, self.width + 1)

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None


class _Lent:
    """Workers that are the user's to shut down."""

    width = _ASSUMED_WIDTH
    _job: "_BlockTask | None" = None

    def job(self, caller: Caller) -> "_BlockTask":
        self._job = self._job or _BlockTask(caller)
        return self._job

    def close(self) -> None:
        pass


class _LentExecutor(_Lent):
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def run(self, caller: Caller, x: np.ndarray, blocks: Iterator[slice]) -> Outcomes:
        return _as_finished(self._executor, self.job(caller), x, blocks, _HANDED_OVER)


class _LentMap(_Lent):
    def __init__(self, map_like: Callable[..., Iterable[Any]]) -> None:
        self._map = map_like

    def run(self, caller: Caller, x: np.ndarray, blocks: Iterator[slice]) -> Outcomes:
        function = functools.partial(_labelled, self.job(caller))
        while tasks := [(rows, x[rows]) for rows in itertools.islice(blocks, _HANDED_OVER)]:
            answers = self._map(function, tasks)
            errors, count = [], 0
            for answer in answers if isinstance(answers, Iterable) else ():
                if not isinstance(answer, tuple):
                    break
                count += 1
                if not isinstance(answer[1], Exception):
                    yield answer
                    continue
                errors.append(answer[1])
                if isinstance(answers, Iterator):  # the rest has not been paid for yet
                    break
            if errors:
                raise errors[0]
            if count != len(tasks):
                raise InputError(
                    "workers(function, items) must return function's result for every item, as "
                    "map does. For Dask, pass the client itself."
                )


def _labelled(
    job: "_BlockTask", task: tuple[slice, np.ndarray]
) -> tuple[slice, Outcome | Exception]:
    """An error that was raised would make a map drop the values of all the other blocks."""
    try:
        return task[0], job(task[1])
    except Exception as error:
        return task[0], error


def _as_finished(
    executor: Executor,
    function: Callable[[np.ndarray], Outcome],
    x: np.ndarray,
    blocks: Iterator[slice],
    at_a_time: int,
) -> Outcomes:
    running: dict[Future, slice] = {}
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    try:
        while True:
            for rows in itertools.islice(blocks, at_a_time - len(running)):
                future = executor.submit(function, x[rows])
                running[future] = rows
                future.add_done_callback(finished.put)
            if not running:
                return
            future = finished.get()
            if future.cancelled():
                raise IntegrandError(
                    "the workers were shut down before f had been evaluated. Keep the executor or "
                    "the cluster open until the integral is done."
                )
            if future.exception() is not None:
                # The cache must get every value that has been paid for.
                for other, rows in running.items():
                    if other.done() and not other.cancelled() and other.exception() is None:
                        yield rows, other.result()
            yield running.pop(future), future.result()
    except Exception as error:
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            raise IntegrandError(_DIED) from error
        raise
    finally:
        for future in running:
            future.cancel()


class _BlockTask:
    """Evaluates a block. Threads share f as it is, and any pickler can send it to a process."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller
        self.__name__ = "mcls"  # of the tasks in Dask's dashboard

    def __call__(self, x: np.ndarray) -> Outcome:
        return self._caller(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial, (_evaluate_pickled, self._pickled)

    @functools.cached_property
    def _pickled(self) -> bytes:
        # Pickle ignores what follows its end. That keeps a worker from reusing an earlier
        # integral's copy of f, which may remember files that have changed since.
        return _pickle(self._caller) + uuid.uuid4().bytes


def _pickle(caller: Caller) -> bytes:
    """The user's modules go by value if they can: an import would miss changes made since."""
    already = cloudpickle.list_registry_pickle_by_value()
    local = [
        module
        for name, module in list(sys.modules.items())
        if is_local_module(module) and module.__name__ == name and name not in already
        if str(module.__file__).endswith(".py")
    ]
    for module in local:
        cloudpickle.register_pickle_by_value(module)
    try:
        with contextlib.suppress(Exception):
            return cloudpickle.dumps(caller)
    finally:
        for module in local:
            cloudpickle.unregister_pickle_by_value(module)
    try:
        return cloudpickle.dumps(caller)
    except Exception as error:
        raise InputError(
            f"workers= must copy f to other processes, but cannot: {error}. "
            "Create such objects inside f, or use workers=1."
        ) from None


def _start(pickled: bytes, parent: int) -> None:
    global _pickled
    _pickled = pickled
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so they watch for that."""
    while os.getppid() == parent:
        time.sleep(1)
    if os.name == "posix":
        os._exit(1)


def _evaluate(x: np.ndarray) -> Outcome:
    return _evaluate_pickled(_pickled, x)


def _evaluate_pickled(pickled: bytes, x: np.ndarray) -> Outcome:
    # Unpickled within the task, where a failure reaches the parent with its traceback.
    with _unpickling:
        caller = _unpickled(pickled)
    return caller(x)


@functools.lru_cache(maxsize=16)
def _unpickled(pickled: bytes) -> Caller:
    return pickle.loads(pickled)
