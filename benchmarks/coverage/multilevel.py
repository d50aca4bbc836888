"""How often `multilevel` is within its tolerance: python benchmarks/coverage/multilevel.py"""

import warnings

import mcls
from mcls.problems import builtin_problem

FITZHUGH_NAGUMO = 0.1175161595362
# The problem, the method, rtol and the number of seeds.
CASES = [
    ("diffusion", "mc", 2e-2, 200),
    ("diffusion", "sobol", 2e-3, 60),
    ("diffusion", "auto", 2e-3, 20),
    ("fitzhugh-nagumo-limit", "auto", 1e-4, 10),
]


def main() -> None:
    warnings.simplefilter("ignore", mcls.IntegrationWarning)
    print('| problem | method | `rtol` | runs | "ok" | of those, within `rtol` | interval holds |')
    print("|---" * 7 + "|")
    for name, method, rtol, seeds in CASES:
        problem = builtin_problem(name)
        exact = problem.exact or FITZHUGH_NAGUMO
        runs = [
            mcls.multilevel(problem.at_level, problem.domain, rtol, method=method, seed=seed)
            for seed in range(1000, 1000 + seeds)
        ]
        ok = [run for run in runs if run.status == "ok"]
        within = sum(abs(run.value / exact - 1) <= rtol for run in ok)
        held = sum(run.interval[0] <= exact <= run.interval[1] for run in runs)
        print(f"| `{name}` | `{method}` | {rtol:g} | {seeds} | {len(ok)} | {within} | {held} |")


if __name__ == "__main__":
    main()
