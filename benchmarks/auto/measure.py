"""Run `auto` on the development simulations, and print its accuracy, coverage and cost.

The runs are kept in runs/, with the evidence behind each error bar, for margins.py.
Delete that folder after a change to `auto`.
"""

import argparse
import pickle
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from references import REFERENCES
from simulations import SIMULATIONS

import mcls
from mcls.methods.auto.estimation import Evidence

RUNS = Path(__file__).with_name("runs")
SEEDS = {32: 16, 64: 24, 256: 12, 1024: 5, 4096: 2}


def run(name: str, M: int, seed: int) -> dict[str, object]:
    simulation, start = SIMULATIONS[name], time.process_time()
    with (
        mock.patch.object(Evidence, "weighed", autospec=True, side_effect=Evidence.weighed) as spy,
        warnings.catch_warnings(action="ignore", category=mcls.IntegrationWarning),
    ):
        result = mcls.integrate(simulation, simulation.inputs, M=M, seed=seed)
    return {
        "simulation": name,
        "smooth": simulation.is_smooth,
        "M": M,
        "value": result.value,
        "half_width": result.interval[1] - result.value,
        "status": result.status,
        "seconds": time.process_time() - start,
        "evidence": spy.call_args.args[0] if result.details["rule"] == "sobol" else None,
    }


def runs(sizes: list[int]) -> pd.DataFrame:
    RUNS.mkdir(exist_ok=True)
    rows = []
    for M in sizes:
        for seed in range(SEEDS[M]):
            path = RUNS / f"{M}-{seed}.pickle"
            if not path.exists():
                path.write_bytes(pickle.dumps([run(name, M, 100 + seed) for name in SIMULATIONS]))
            rows += pickle.loads(path.read_bytes())
    table = pd.DataFrame(rows).join(pd.read_csv(REFERENCES, index_col=0), on="simulation")
    return table.assign(sobol=[row[f"sobol {row['M']}"] for _, row in table.iterrows()])


def by_simulation(table: pd.DataFrame) -> pd.DataFrame:
    """Coverage and width are left out where the reference is too coarse to judge them."""
    miss = (table["value"] - table["mean"]).abs()
    table = table.assign(square=miss**2, covered=miss <= table["half_width"])
    groups = table.groupby(["smooth", "M", "simulation"])
    rmse = np.sqrt(groups["square"].mean())
    is_judged = rmse > 3 * groups["error"].first()
    return pd.DataFrame(
        {
            "gain": groups["sobol"].first() / rmse,
            "coverage": groups["covered"].mean().where(is_judged),
            "width": (groups["half_width"].median() / rmse).where(is_judged),
            "seconds": groups["seconds"].median(),
        }
    )


def summary(table: pd.DataFrame) -> pd.DataFrame:
    groups = by_simulation(table).groupby(["smooth", "M"])
    return groups.agg(
        gain=("gain", lambda gains: np.exp(np.log(gains).mean())),
        median_gain=("gain", "median"),
        least_gain=("gain", "min"),
        judged=("coverage", "count"),
        coverage=("coverage", "mean"),
        under_85=("coverage", lambda shares: (shares < 0.85).sum()),
        width=("width", "median"),
        over_5=("width", lambda widths: (widths > 5).sum()),
        seconds=("seconds", "median"),
        most_seconds=("seconds", "max"),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-M", type=int, nargs="+", choices=SEEDS, default=list(SEEDS))
    measured = runs(parser.parse_args().M)
    print(by_simulation(measured).droplevel(0).unstack(0).to_string(float_format="%.3g"))
    print(summary(measured).to_string(float_format="%.3g"))
