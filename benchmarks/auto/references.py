"""Write references.csv: each simulation's mean, and the RMSE of one scrambled Sobol' set.

The mean is that of one large Sobol' set, so it owes nothing to the fits. It takes five minutes.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc
from simulations import SIMULATIONS, Simulation

import mcls

REFERENCES = Path(__file__).with_name("references.csv")
SIZES = [2**power for power in range(5, 13)]


def values(simulation: Simulation, seed: int, blocks: int) -> np.ndarray:
    """At the start of one sequence, with one row per block of the largest size."""
    domain = mcls.Domain(simulation.inputs)
    sequence = qmc.Sobol(domain.d, bits=53, rng=seed)
    points = (domain.from_cube(sequence.random(SIZES[-1])) for _ in range(blocks))
    return np.array([simulation(domain.to_user(z)) for z in points])


def reference(simulation: Simulation) -> dict[str, float]:
    blocks = 512 if simulation.is_smooth else 128
    mean = values(simulation, 999, blocks).mean()
    # Each run of a power of two in a scrambled sequence is a scrambled set of its own.
    sets = np.concatenate([values(simulation, 1000 + seed, 1) for seed in range(32)])
    errors = {
        M: np.sqrt(np.square(sets.reshape(-1, M).mean(1) - sets.mean()).mean()) for M in SIZES
    }
    error = errors[SIZES[-1]] / blocks ** (1 if simulation.is_smooth else 0.5)
    return {"mean": mean, "error": error} | {f"sobol {M}": own for M, own in errors.items()}


if __name__ == "__main__":
    table = pd.DataFrame({name: reference(own) for name, own in SIMULATIONS.items()}).T
    table.to_csv(REFERENCES, index_label="simulation")
