"""How often the interval holds when some runs fail: python benchmarks/models/failed_runs.py [SEEDS]

Each model fails on 3% of its domain, in one of four patterns.
"""

import sys
import warnings

import numpy as np
from scipy import stats
from scipy.integrate import dblquad, quad
from scipy.special import exprel

import mcls

M, SHARE = 256, 0.03
WEIGHTS = np.linspace(2, 0.1, 15)


def mean_of_root():
    """By sqrt(y) = ∫ (1 - exp(-t² y))/t² dt/sqrt(pi) over t > 0, whose mean factorises."""

    def term(t):
        return (1 - np.exp(-t * t) * exprel(-t * t * WEIGHTS).prod()) / t**2

    return quad(term, 0, np.inf, epsabs=0, epsrel=1e-12)[0] / np.sqrt(np.pi)


# Each with its domain and its true mean.
MODELS = {
    "ripple, d=2": (
        lambda x: 2 + np.cos(12 * np.hypot(*x.T)),
        [(0, 1)] * 2,
        2 + dblquad(lambda x, y: np.cos(12 * np.hypot(x, y)), 0, 1, 0, 1, epsabs=1e-13)[0],
    ),
    "near a pole, d=1": (lambda x: 1 / (1.1 - x[:, 0]), [(0, 1)], np.log(11)),
    "Ishigami, d=3": (
        lambda x: np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2,
        [stats.uniform(-np.pi, 2 * np.pi)] * 3,
        3.5,
    ),
    "kink, d=4": (
        lambda x: np.maximum(x.sum(axis=1), 0.5),
        [stats.norm()] * 4,
        0.5 * stats.norm.cdf(0.25) + 2 * stats.norm.pdf(0.25),
    ),
    "beam, d=6": (
        lambda x: x[:, 0] * x[:, 1] ** 3 / (x[:, 2] * x[:, 3] * x[:, 4] ** 3) + x[:, 5],
        [stats.lognorm(0.1)] * 6,
        np.exp(0.105) + np.exp(0.005),
    ),
    "root, d=15": (lambda x: np.sqrt(1 + x @ WEIGHTS), [(0, 1)] * 15, mean_of_root()),
}
# Runs fail where the score is highest.
SCORES = {
    "scattered": lambda f, x: np.modf(1e6 * np.abs(x[:, 0]))[0],
    "one input": lambda f, x: x[:, 0],
    "corner": lambda f, x: x.sum(axis=1),
    "largest f": lambda f, x: f(x),
}


def measure(f, domain, exact, score, seeds):
    many = mcls.design(domain, "sobol", 2**17, seed=0, replicates=1).x
    limit = np.quantile(score(f, many), 1 - SHARE)

    def failing(x):
        return np.where(score(f, x) > limit, np.nan, f(x))

    results = [mcls.integrate(failing, domain, M=M, seed=s, allow_failed=0.1) for s in range(seeds)]
    held = np.mean([r.interval[0] <= exact <= r.interval[1] for r in results])
    errors = [abs(r.value / exact - 1) for r in results]
    widths = [abs(r.interval[1] - r.value) / exact for r in results]
    gathers = np.mean([r.details.get("failures_gather", False) for r in results])
    dropped = abs(np.nanmean(failing(many)) / exact - 1)
    return held, np.median(errors), np.median(widths), dropped, gathers


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcls.IntegrationWarning)
    seeds = int(sys.argv[1]) if sys.argv[1:] else 5
    print(f"{'':30}  held    error  half-width  bias of dropping  said to gather")
    for name, (f, domain, exact) in MODELS.items():
        for pattern, score in SCORES.items():
            row = "{:5.0%} {:8.1e} {:11.1e} {:17.1e} {:15.0%}".format(
                *measure(f, domain, exact, score, seeds)
            )
            print(f"{name:18} {pattern:11} {row}", flush=True)
