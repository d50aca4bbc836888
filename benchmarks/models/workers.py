"""The overhead of two workers on runs of 0.05 s: python benchmarks/models/workers.py [M]

The runs sleep, so two perfect workers would take half of their total time. The overhead is what
the integral takes beyond that, and beyond the time that the method takes with a free model. Lent
workers are started beforehand; the processes of workers=2 are started within the time.
"""

import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import Pool

import numpy as np
from distributed import Client, LocalCluster

import mcls

SECONDS, DOMAIN = 0.05, [(0, 1)] * 6


def timed(seconds, M, **options):
    def f(x):
        time.sleep(seconds)
        return np.sqrt(1 + x.sum())

    start = time.perf_counter()
    result = mcls.integrate(f, DOMAIN, M=M, seed=1, vectorized=False, **options)
    return time.perf_counter() - start, result


def report(name, workers, M):
    timed(SECONDS, 8, method="mc", workers=workers)  # the workers import mcls
    own_time, expected = min((timed(0, M) for _ in range(2)), key=lambda pair: pair[0])
    with tempfile.TemporaryDirectory() as cache:
        seconds, result = timed(SECONDS, M, workers=workers, cache=cache)
    assert result.value == expected.value
    ideal = result.evaluations * SECONDS / 2
    overhead = (seconds - own_time) / ideal - 1
    print(f"{name:20} {overhead:6.1%}, or {seconds / ideal - 1:6.1%} with the method's own time")


if __name__ == "__main__":
    M = int(sys.argv[1]) if sys.argv[1:] else 512
    report("workers=2", 2, M)
    with Pool(2) as pool:
        report("Pool.imap", pool.imap, M)
    for kind in (ProcessPoolExecutor, ThreadPoolExecutor):
        with kind(2) as executor:
            report(kind.__name__, executor, M)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as dask,
    ):
        report("Dask", dask, M)
