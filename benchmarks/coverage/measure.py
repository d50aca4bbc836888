"""How often 95% intervals hold the integral: python benchmarks/coverage/measure.py"""

import warnings

import numpy as np

import mcls
from mcls.approximation.index_sets import basis_size
from mcls.problems import Problem, builtin_problem

SEEDS = range(1000)
IID_FITS = ["mcls", "mcls-c0", "wmcls", "wmcls-c0"]
DEGREES = {"runge": [0, 1, 2, 3, 5, 10, 20], "fitzhugh-nagumo": [0, 1, 2, 3]}
STRUCTURED = ["sobol", "halton", "lhs", "haber1", "haber2", "stratified", "qmcls"]


def percent_covered(problem: Problem, exact: float, method: str, M: int, n: int | None) -> float:
    ends = [mcls.integrate(problem.f, problem.domain, method, M, n, s).interval for s in SEEDS]
    return 100 * float(np.mean([lower <= exact <= upper for lower, upper in ends]))


def row(problem: Problem, methods: list[str], sizes: list[tuple[int, int | None]], M: str) -> None:
    exact = problem.exact or mcls.integrate(problem.f, problem.domain, "gauss", 400).value
    found = [percent_covered(problem, exact, name, *size) for name in methods for size in sizes]
    print(f"| `{problem.name}` | {M} | {min(found):.1f} to {max(found):.1f}% |", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", mcls.IntegrationWarning)
    print("| problem | M | coverage |\n|---|---|---|")
    for name, degrees in DEGREES.items():
        problem = builtin_problem(name)
        for multiple in (50, 10):
            sizes = [(multiple * basis_size(problem.domain.d, n), n) for n in degrees]
            row(problem, IID_FITS, sizes, f"{multiple} K")
    for name in ("sine(d=5)", "genz(family=gaussian, d=3)"):
        row(builtin_problem(name), STRUCTURED, [(1024, None)], "1024")


if __name__ == "__main__":
    main()
