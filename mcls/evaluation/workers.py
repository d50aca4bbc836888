"""Evaluates blocks of points in other processes."""

import contextlib
import itertools
import os
import pickle
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

import cloudpickle
import numpy as np
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from mcls.errors import InputError, IntegrandError
from mcls.evaluation.calls import Caller, Outcome
from mcls.evaluation.sources import is_local_module

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# In a worker: the pickled caller, and the caller itself once it has been needed.
_pickled = b""
_caller: Caller | None = None


class Pool:
    """Processes of its own: joblib's shared ones would keep an edited module's old code."""

    def __init__(self, caller: Caller, workers: int) -> None:
        threads = str(max(1, cpu_count() // workers))
        self._workers = workers
        self._executor = ProcessPoolExecutor(
            workers,
            initializer=_start,
            initargs=(_pickle(caller), os.getpid()),
            env={name: os.environ.get(name, threads) for name in _THREAD_LIMITS},
        )

    def run(self, x: np.ndarray, blocks: Iterator[slice]) -> Iterator[tuple[slice, Outcome]]:
        """Each block's rows and outcome, in the order in which they finish."""
        running: dict[Future, slice] = {}
        try:
            while True:
                for rows in itertools.islice(blocks, self._workers + 1 - len(running)):
                    running[self._executor.submit(_evaluate, x[rows])] = rows
                if not running:
                    return
                finished = wait(running, return_when=FIRST_COMPLETED).done
                # Failures last, so that the cache gets every value that has been paid for.
                for future in sorted(finished, key=lambda done: done.exception() is not None):
                    yield running.pop(future), future.result()
        except BrokenExecutor as error:
            raise IntegrandError(
                "a worker process died while it evaluated f: the model crashed, or ran out of "
                "memory. Run it with workers=1 to see why."
            ) from error

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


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
    # Unpickled here, where a failure reaches the parent with its traceback.
    global _caller
    if _caller is None:
        _caller = pickle.loads(_pickled)
    return _caller.observed(x)
