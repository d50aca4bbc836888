"""Print the time and memory of `auto` at large sizes, and its time beside scipy's cubature."""

import resource
import time
from collections.abc import Callable

import numpy as np
from scipy.integrate import cubature

import mcls

EASY = {
    "exp(-x1*x2*x3)": (3, lambda x: np.exp(-x.prod(axis=1))),
    "cos(4 Σx)": (3, lambda x: np.cos(4 * x.sum(axis=1))),
    "1/(1 + 25 |x|²)": (2, lambda x: 1 / (1 + 25 * np.square(x).sum(axis=1))),
    "cos(3x)": (1, lambda x: np.cos(3 * x[:, 0])),
}


def least_seconds(repeats: int, function: Callable[..., object], *arguments, **options) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def unstructured(x: np.ndarray) -> np.ndarray:
    """No fit is exact for this, so all of them run to the end."""
    weights = 1 / np.arange(1, x.shape[1] + 1)
    return np.sqrt(1 + np.square(np.sin(3 * x * np.roll(x, 1, axis=1)) @ weights))


if __name__ == "__main__":
    for name, (d, f) in EASY.items():
        ours = least_seconds(5, mcls.integrate, f, [(0, 1)] * d, rtol=1e-6, seed=0)
        peer = least_seconds(5, cubature, f, [0] * d, [1] * d, rtol=1e-6)
        print(f"{name}: {1e3 * ours:.1f} ms, {ours / peer:.1f} times cubature")
    for d, M in [(12, 256), (12, 4096), (100, 4096), (10, 2**17), (100, 2**17)]:
        seconds = least_seconds(1, mcls.integrate, unstructured, [(0, 1)] * d, M=M, seed=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"d = {d}, M = {M}: {seconds:.2f} s, at most {peak:.1f} GiB so far", flush=True)
