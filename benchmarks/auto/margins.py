"""Derive the margins of the Sobol' rule's error bar from the runs of measure.py.

Each margin in turn is scaled up and down, and the best value is kept, until none moves. The score
adds up, over the simulations and sizes, how far the coverage falls below 90% and how far the median
half-width passes 5 times the RMSE. A change must gain a twentieth, so that noise moves nothing.
The size 4096 has too few seeds to count. Copy the values to mcls/methods/auto/estimation.py.
"""

import argparse

import numpy as np
import pandas as pd
from measure import SEEDS, by_simulation, runs, summary

from mcls.methods.auto import estimation

MARGINS = [
    "KERNEL_MARGIN",
    "POSTERIOR_EXPONENT",
    "OUTLIER_EXPONENT",
    "POINTS_EXPONENT",
    "LARGEST_RESIDUAL_MARGIN",
    "TAIL_MARGIN",
    "ONE_SEQUENCE_MARGIN",
    "SHARED_POINTS",
    "UNSEEN_IN_FITS",
    "UNSEEN_BEYOND_OUTLIER",
]
FACTORS = (0.7, 0.85, 1.15, 1.4)
# An interval that lies is worse than one that is idle: a tenth of coverage counts as a factor of 3.
WEIGHT_OF_COVERAGE = 11


def weighed(table: pd.DataFrame) -> np.ndarray:
    return np.array([evidence.weighed() for evidence in table["evidence"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-M", type=int, nargs="+", choices=SEEDS, default=[64, 256, 1024])
    table = runs(parser.parse_args().M).dropna(subset="evidence")
    # The evidence is in a unit of its own, and the half-width is a fixed multiple of its error.
    units = table[["value", "half_width"]].to_numpy() / weighed(table)

    def with_present_margins() -> pd.DataFrame:
        value, half_width = (weighed(table) * units).T
        return table.assign(value=value, half_width=half_width)

    def score(name: str, value: float) -> float:
        setattr(estimation, name, value)
        cells = by_simulation(with_present_margins())
        shortfall = (0.9 - cells["coverage"]).clip(lower=0).sum()
        return WEIGHT_OF_COVERAGE * shortfall + np.log(cells["width"] / 5).clip(lower=0).sum()

    has_moved = True
    while has_moved:
        has_moved = False
        for name in MARGINS:
            present = getattr(estimation, name)
            scores = {present * factor: score(name, present * factor) for factor in FACTORS}
            best = min(scores, key=scores.__getitem__)
            if scores[best] < 0.95 * score(name, present):
                setattr(estimation, name, best)
                has_moved = True
    print("\n".join(f"{name} = {getattr(estimation, name):.3g}" for name in MARGINS))
    print(summary(with_present_margins()).to_string(float_format="%.3g"))


if __name__ == "__main__":
    main()
