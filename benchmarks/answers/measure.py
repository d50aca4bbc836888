"""Accuracy and coverage of std, quantile, probability and sobol, on the simulations of auto.

    python benchmarks/answers/measure.py [M] [SEEDS] [SIMULATION ...]

The gain is the RMSE of the same statistic of the evaluated values alone, over ours. The true values
come from 2^18 Sobol' points, and the true indices from 2^13 pairs of points per input.
"""

import sys
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import qmc

import mcls

sys.path.insert(0, str(Path(__file__).parents[1] / "auto"))
from simulations import SIMULATIONS

QUANTILES = (0.05, 0.5, 0.95, 0.99)
SHARE_ABOVE = 0.1


def values_at(f: Any, domain: mcls.Domain, u: np.ndarray) -> np.ndarray:
    blocks = np.array_split(domain.to_user(domain.from_cube(u)), len(u) // 4096)
    return np.concatenate([f(block) for block in blocks])


def statistics(y: np.ndarray, threshold: float) -> dict[str, Any]:
    quantiles = {f"q{q:g}": np.quantile(y, q) for q in QUANTILES}
    return {"std": y.std(ddof=1), **quantiles, "above": np.mean(y > threshold)}


def true_answers(f: Any, domain: mcls.Domain) -> tuple[dict[str, Any], dict[str, float], float]:
    """The answers, roughly how wrong they may be themselves, and the threshold."""
    y = values_at(f, domain, qmc.Sobol(domain.d, rng=1).random(2**18))
    threshold = float(np.quantile(y, 1 - SHARE_ABOVE))
    u, v = np.hsplit(qmc.Sobol(2 * domain.d, rng=2).random(2**13), 2)
    at_u, at_v = values_at(f, domain, u), values_at(f, domain, v) - y.mean()
    mixed = [values_at(f, domain, np.where(own, v, u)) for own in np.eye(domain.d, dtype=bool)]
    changes = np.array(mixed) - at_u
    first, total = (changes * at_v).mean(axis=1), np.square(changes).mean(axis=1) / 2
    indices = {"first": np.clip(first, 0, total) / y.var(), "total": total / y.var()}
    one, other = (statistics(half, threshold) for half in np.split(y, 2))
    slacks = {key: abs(one[key] - other[key]) / 2 for key in one} | dict.fromkeys(indices, 2e-3)
    return statistics(y, threshold) | indices, slacks, threshold


def our_answers(result: mcls.Result, threshold: float) -> dict[str, mcls.Result]:
    return {
        "std": result.std(),
        **{f"q{q:g}": result.quantile(q) for q in QUANTILES},
        "above": result.probability(above=threshold),
        "first": result.sobol(),
        "total": result.sobol(total=True),
    }


def measure(name: str, M: int, seeds: int) -> dict[str, tuple[float, float]]:
    """For each answer, its gain and its coverage."""
    f, domain = SIMULATIONS[name], mcls.Domain(SIMULATIONS[name].inputs)
    truth, slacks, threshold = true_answers(f, domain)
    rows = defaultdict(list)
    for seed in range(seeds):
        result = mcls.integrate(f, domain, M=M, seed=seed)
        plain = statistics(result.answers.sample.values[:, 0], threshold)
        for key, answer in our_answers(result, threshold).items():
            (lower, upper), exact = answer.interval, truth[key]
            slack = slacks[key]
            holds = np.mean((lower - slack <= exact) & (exact <= upper + slack))
            errors = plain.get(key, np.nan) - exact, answer.value - exact
            rows[key].append([*(np.mean(np.square(error)) for error in errors), holds])
    means = {key: np.mean(own, axis=0) for key, own in rows.items()}
    return {key: (np.sqrt(theirs / ours), holds) for key, (theirs, ours, holds) in means.items()}


def main(M: str = "256", seeds: str = "10", *names: str) -> None:
    warnings.simplefilter("ignore")  # of rough models, and of gains that are 0/0
    table = {}
    for name in names or SIMULATIONS:
        table[name] = found = measure(name, int(M), int(seeds))
        cells = (f"{key} {gain:4.1f} {holds:4.0%}" for key, (gain, holds) in found.items())
        print(f"{name:<15}", " | ".join(cells).replace(" nan", ""), flush=True)
    for label, is_smooth in (("smooth", True), ("not smooth", False)):
        own = [found for name, found in table.items() if SIMULATIONS[name].is_smooth == is_smooth]
        for key in own[0] if own else ():
            gains, holds = np.transpose([found[key] for found in own])
            print(
                f"{label}, {key}: median gain {np.nanmedian(gains):.1f}, "
                f"least {np.nanmin(gains):.1f}, "
                f"under 3 on {np.sum(gains < 3)} of {len(own)}; coverage {holds.mean():.1%}"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
