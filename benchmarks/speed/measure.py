"""Prints ratios measured side by side, on one thread: python benchmarks/speed/measure.py [PART ...]

The part `libraries` needs the `benchmarks` extra.
"""

import argparse
import functools
import math
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import rivals
from threadpoolctl import threadpool_limits

import mcls
from mcls.problems import builtin_problem

RUNGE, GAUSSIAN = builtin_problem("runge"), builtin_problem("genz(family=gaussian, d=5)")
# Read from /proc, since a child's ru_maxrss starts at its parent's.
PEAK_MEMORY = """
import mcls
mcls.integrate(lambda x: 1 / (1 + 25 * x**2), [(0, 1)], "mcls-c0", 10**7, 20)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def best_times(*calls: Callable[[], Any], rounds: int = 3) -> list[float]:
    """The least time of each call. They take turns, so that a slow spell hits all alike."""
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        for number, call in enumerate(calls):
            until = time.process_time() + 0.3
            while (start := time.process_time()) < until:
                call()
                best[number] = min(best[number], time.process_time() - start)
    return best


def ours(problem: Any, method: str, M: int, n: int | None = None) -> Callable[[], float]:
    return lambda: mcls.integrate(problem.f, problem.domain, method, M, n, seed=0).value


def row(work: str, seconds: float, beside: str, ratio: str) -> None:
    print(f"| {work} | {float(f'{seconds * 1e3:.3g}'):g} ms | {beside} | {ratio} |", flush=True)


def race(work: str, own: Callable[[], Any], name: str, rival: Callable[[], Any]) -> None:
    # Two samples give two estimates; a rival that was set up wrongly is further off than this.
    np.testing.assert_allclose(own(), rival(), rtol=1e-3)
    seconds, other = best_times(own, rival)
    row(work, seconds, name, f"{other / seconds:.0f}× faster")


def fits() -> None:
    for method, M, n in [("mcls-c0", 10**6, 20), ("mcls-c0", 10**4, 100), ("wmcls-c0", 2048, 269)]:
        baseline = functools.partial(rivals.straightforward_fit, RUNGE.f, M, n, method[0] == "w")
        race(f"`{method}`, M = {M:,}, n = {n}", ours(RUNGE, method, M, n), "baseline", baseline)


def libraries() -> None:
    M, n, d, terms = 20_000, 5, 5, 252
    work, own = f"`mcls-c0`, d = {d}, M = {M:,}, n = {n}", ours(GAUSSIAN, "mcls-c0", M, n)
    settings = {
        name: functools.partial(rivals.openturns_fit, GAUSSIAN.f, M, n, d, name)
        for name in ("Cholesky", "QR", "SVD")
    }
    fastest = list(settings)[np.argmin(best_times(*settings.values(), rounds=2))]
    race(work, own, f"OpenTURNS ({fastest})", settings[fastest])
    race(work, own, "chaospy", rivals.chaospy_fitter(GAUSSIAN.f, M, n, d))
    square = np.random.default_rng(0).random((1500, 1500))
    seconds, product = best_times(own, lambda: square @ square.copy())
    rate = 2 * len(square) ** 3 / product
    beside = f"M·K² flops at {rate / 1e9:.0f} Gflop/s"
    row(work, seconds, beside, f"{seconds * rate / (M * terms**2):.1f}× the time")


def neuron() -> None:
    f = builtin_problem("fitzhugh-nagumo").f
    x = np.random.default_rng(0).uniform([0.6, 0.7], [0.8, 0.9], (4096, 2))
    np.testing.assert_allclose(f(x)[0], rivals.straightforward_neuron(*x[0]), rtol=1e-12)
    batch, loop = best_times(lambda: f(x), lambda: rivals.straightforward_neuron(*x[0]))
    row("FitzHugh–Nagumo, 4096 solves", batch, "baseline", f"{loop * len(x) / batch:.0f}× faster")


def families() -> None:
    for d in (1, 4):
        trivial = argparse.Namespace(f=lambda x: x[:, 0], domain=[(0, 1)] * d)
        for method in ("haber2", "antithetic", "six-node", "sobol"):
            seconds, plain = best_times(ours(trivial, method, 10**6), ours(trivial, "mc", 10**6))
            work = f"`{method}`, d = {d}, M = 1,000,000"
            row(work, seconds, "`mc`", f"{seconds / plain:.1f}× the time")


def scale() -> None:
    large, small = best_times(*(ours(RUNGE, "mcls-c0", M, 20) for M in (10**7, 10**6)))
    work = "`mcls-c0`, M = 10,000,000, n = 20"
    row(work, large, "a tenth of M", f"{large / small:.1f}× the time")
    row("`mcls-c0`, M = 64, n = 5", *best_times(ours(RUNGE, "mcls-c0", 64, 5)), "", "")
    row("`mcls --help`", min(_help_time() for _ in range(5)), "", "")
    peak = subprocess.run([sys.executable, "-c", PEAK_MEMORY], check=True, capture_output=True)
    print(f"\nPeak memory of a process that runs {work}: {int(peak.stdout) / 1000:.0f} MB")


def _help_time() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "mcls", "--help"], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    parts = {part.__name__: part for part in (fits, libraries, neuron, families, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    names = parser.parse_args().parts or parts
    if set(names) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    print("| work | mcls | beside | ratio |\n|---|---|---|---|")
    for name in names:
        with threadpool_limits(1):
            parts[name]()


if __name__ == "__main__":
    main()
