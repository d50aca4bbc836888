"""Run the methods on the cases, and keep a row for each pair in rows.csv.

Rows that exist are not computed again, so an interrupted run resumes.
"""

import argparse
import math
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cases import Case, cases
from methods import METHODS, RANDOMISED

ROWS = Path(__file__).with_name("rows.csv")
SEEDS = 20
# The exact values are known to about this, so a smaller miss is no miss.
ROUNDING = 1e-14


def measured(case: Case, method: str, M: int) -> dict[str, object]:
    """Errors and widths are relative to the exact value."""
    seeds = SEEDS if method in RANDOMISED else 1
    row = {"case": case.label, "group": case.group, "M": M, "method": method, "seeds": seeds}
    start = time.process_time()
    answers = [METHODS[method](case, M, seed) for seed in range(seeds)]
    seconds = (time.process_time() - start) / seeds
    if None in answers:
        return row
    errors = np.abs([answer.value / case.exact - 1 for answer in answers])
    widths = np.abs([answer.half_width / case.exact for answer in answers])
    return row | {
        "evaluations": max(answer.evaluations for answer in answers),
        "rmse": math.sqrt(np.square(errors).mean()),
        "coverage": math.nan if np.isnan(widths).any() else (errors <= widths + ROUNDING).mean(),
        "half_width": np.median(widths),
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-M", type=int, default=4096, help="a power of two (default: 4096)")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--again", action="store_true", help="discard these methods' rows first")
    arguments = parser.parse_args()
    rows = pd.read_csv(ROWS).to_dict("records") if ROWS.exists() else []
    if arguments.again:
        rows = [r for r in rows if r["M"] != arguments.M or r["method"] not in arguments.methods]
    done = {(row["case"], row["method"], row["M"]) for row in rows}
    for method in arguments.methods:
        for case in cases():
            if (case.label, method, arguments.M) not in done:
                rows.append(measured(case, method, arguments.M))
                print(f"{method:14}{case.label:32}{rows[-1].get('rmse', math.nan):.1e}", flush=True)
                unfinished = ROWS.with_suffix(".part")
                pd.DataFrame(rows).to_csv(unfinished, index=False, float_format="%.4g")
                unfinished.replace(ROWS)


if __name__ == "__main__":
    main()
