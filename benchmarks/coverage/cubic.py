"""The slope, error and coverage of `cubic`: python benchmarks/coverage/cubic.py"""

import math

import numpy as np

import mcls

# Cubes per axis, for each dimension.
GRIDS = {1: [15, 30, 60], 2: [8, 16, 32], 4: [6, 8, 11]}
SEEDS = range(100)


def f(u: np.ndarray) -> np.ndarray:
    powers = np.arange(u.shape[1]) if u.shape[1] > 1 else 1
    return (u**powers).prod(axis=1) * np.exp(u.prod(axis=1))


def main() -> None:
    print("| order | d | M | relative RMSE | slope | −½ − r/d | coverage |\n" + "|---" * 7 + "|")
    for order in (4, 6):
        for d, grids in GRIDS.items():
            exact = math.e - sum(1 / math.factorial(j) for j in range(d)) if d > 1 else 1
            sizes, errors, hits = [3 * k**d for k in grids], [], []
            for M in sizes:
                runs = [
                    mcls.integrate(f, [(0, 1)] * d, "cubic", M, seed=s, order=order) for s in SEEDS
                ]
                errors.append(math.sqrt(np.mean([(run.value / exact - 1) ** 2 for run in runs])))
                hits += [run.interval[0] <= exact <= run.interval[1] for run in runs]
            slope = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
            cells = [order, d, ", ".join(map(str, sizes)), ", ".join(f"{e:.0e}" for e in errors)]
            cells += [f"{slope:.2f}", -0.5 - order / d, f"{np.mean(hits):.0%}"]
            print(f"| {' | '.join(map(str, cells))} |")


if __name__ == "__main__":
    main()
