"""How often `auto` is within `rtol` when it says so. Needs the baseline's rows in rows.csv."""

import warnings

import pandas as pd
from cases import cases
from measure import ROWS
from methods import BASELINE

import mcls

M, SEEDS = 4096, 8


def main() -> None:
    warnings.simplefilter("ignore", mcls.IntegrationWarning)
    rows = pd.read_csv(ROWS)
    baseline = rows[(rows.method == BASELINE) & (rows.M == M)].set_index("case").rmse
    runs = []
    for case in cases():
        # About what the baseline could promise with all of M.
        rtol = 3 * baseline[case.label]
        for seed in range(SEEDS):
            result = mcls.integrate(case.f, case.domain, M=M, rtol=rtol, seed=seed)
            is_within = abs(result.value / case.exact - 1) <= rtol
            runs.append((case.group, result.status, is_within, result.evaluations))
    table = pd.DataFrame(runs, columns=["group", "status", "within", "evaluations"])
    summary = {"runs": ("within", "size"), "within": ("within", "sum")}
    print(table.groupby(["status", "group"]).agg(**summary, median=("evaluations", "median")))


if __name__ == "__main__":
    main()
