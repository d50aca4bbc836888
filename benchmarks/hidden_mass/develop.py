"""Errors, coverage and CPU time on the development cases: `python develop.py peaks --seeds 3`."""

import argparse
import math
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import peak_cases
import rare_cases

import mcls

Run = tuple[str, int, mcls.Result, float, float]  # the case, M, result, exact value and error


def peak_runs(seeds: range) -> Iterator[Run]:
    for name, build in peak_cases.CASES.items():
        case = build()
        exact = case.log_exact if case.log else math.exp(case.log_exact)
        for seed in seeds:
            result = mcls.integrate(case.f, case.domain, M=case.M, log=case.log, seed=seed)
            error = result.value - exact if case.log else result.value / exact - 1
            yield name, case.M, result, exact, error


def rare_runs(seeds: range) -> Iterator[Run]:
    for name, build in rare_cases.CASES.items():
        case = build()
        for M in (4096, 512) if len(case.domain) <= 10 else (4096,):
            for seed in seeds:
                result = mcls.probability(case.margin, case.domain, M=M, seed=seed)
                yield name, M, result, case.exact, result.value / case.exact - 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["peaks", "rare"])
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    runs = (peak_runs if arguments.kind == "peaks" else rare_runs)(
        range(100, 100 + arguments.seeds)
    )
    rows, start = [], time.process_time()
    warnings.simplefilter("ignore")
    for name, M, result, exact, error in runs:
        # Several of the exact values are known to 1e-9 only.
        slack = 1e-9 * (1 if result.log else exact)
        is_covered = result.interval[0] - slack <= exact <= result.interval[1] + slack
        rows.append(
            (M, name, error, is_covered, result.status != "ok", time.process_time() - start)
        )
        start = time.process_time()
    table = pd.DataFrame(rows, columns=["M", "case", "rmse", "covered", "flagged", "seconds"])
    by_case = table.groupby(["M", "case"], sort=False).agg(
        {
            "rmse": lambda errors: np.sqrt(np.mean(errors**2)),
            "covered": "mean",
            "flagged": "mean",
            "seconds": "max",
        }
    )
    print(by_case.to_string(float_format="{:.2g}".format))
    totals = {
        "rmse": ["median", "max"],
        "covered": "mean",
        "flagged": "mean",
        "seconds": ["median", "max"],
    }
    print(by_case.groupby("M").agg(totals).to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
