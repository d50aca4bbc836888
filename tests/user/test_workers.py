"""Workers that the user lends: executors, maps and Dask."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import mcls
from mcls.errors import InputError
from mcls.evaluation.model import Model

DOMAIN = [(0, 1)] * 3
X = np.arange(40.0)[:, None]


def assert_same_as_one_worker(workers):
    weights = np.arange(3.0)
    for f in (lambda x: np.exp(x @ weights), lambda a, b, c: max(a, b * c)):
        here, there = (
            mcls.integrate(f, DOMAIN, "mc", 200, seed=1, workers=w) for w in (1, workers)
        )
        assert (here.value, here.stderr) == (there.value, there.stderr)


def test_executors_and_maps_give_the_same_bits_and_stay_open():
    assert_same_as_one_worker(map)
    with ThreadPoolExecutor(3) as threads:
        assert_same_as_one_worker(threads)
        assert_same_as_one_worker(threads.map)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert_same_as_one_worker(processes)
        assert_same_as_one_worker(processes.map)


def test_threads_need_no_copy_of_f():
    lock, seen = threading.Lock(), []

    def f(x):
        with lock:
            seen.append(threading.get_ident())
        return x

    with ThreadPoolExecutor(2) as threads, Model(f, workers=threads) as model:
        np.testing.assert_array_equal(model(X), X)
    assert seen and threading.get_ident() not in seen


def test_an_error_in_one_block_loses_none_of_the_others(tmp_path):
    def eager_map(function, items):
        return list(map(function, items))

    with pytest.raises(ZeroDivisionError), Model(_fails_once, False, eager_map, tmp_path) as model:
        model(X)
    with Model(_fails_once, False, _refusing_map, tmp_path, recheck=False) as model:
        np.testing.assert_array_equal(model(X[1:]), 1 / X[1:])


def _fails_once(x):
    return 1 / float(x[0])


def _refusing_map(function, items):
    pytest.fail("a value was lost")


@pytest.mark.parametrize("workers", [lambda function, items: [], lambda *_: None, object()])
def test_what_is_no_map_is_refused(workers):
    with pytest.raises(InputError, match="workers"), Model(np.sin, workers=workers) as model:
        model(X)


def test_a_dask_worker_is_killed_and_no_finished_run_is_lost(tmp_path):
    distributed = pytest.importorskip("distributed")
    log, killed = tmp_path / "log", tmp_path / "killed"

    def stored():
        return sum(file.stat().st_size for file in tmp_path.glob("cache/*/*.values")) // 40

    def logged():
        return len(log.read_text().split()) if log.exists() else 0

    def f(x):
        if x[0] == 25 and not killed.exists():
            killed.touch()
            # A value that is still on its way from this worker would be computed again.
            while stored() < logged():
                time.sleep(0.05)
            time.sleep(0.5)
            os.kill(os.getpid(), signal.SIGKILL)
        with log.open("a") as file:
            file.write(f"{x[0]}\n")
        return x[0] ** 2

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": tmp_path,
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        for _ in range(2):
            with Model(f, False, client, tmp_path / "cache", recheck=False) as model:
                np.testing.assert_array_equal(model(X), X**2)
        assert killed.exists()
        assert sorted(map(float, log.read_text().split())) == X.ravel().tolist()
        assert_same_as_one_worker(client)
