"""The time and memory of `auto` on large problems, with an integrand that keeps every fit busy."""

import resource
import time

import mcls
from mcls.problems.genz import genz


def main() -> None:
    for d, M in [(100, 2**12), (10, 2**17), (100, 2**17)]:  # by memory, since the peak only rises
        problem, start = genz(family="continuous", d=d), time.process_time()
        mcls.integrate(problem.f, problem.domain, M=M, seed=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"d = {d}, M = {M}: {time.process_time() - start:.0f} s, {peak:.1f} GiB")


if __name__ == "__main__":
    main()
