"""The reliability problems of the UQTestFuns package, as margins on the unit cube.

Run this file for their probabilities, from 2^22 Sobol' points of a widened normal density.
"""

import functools
from types import SimpleNamespace

import numpy as np
import uqtestfuns
from scipy import special, stats

NAMES = uqtestfuns.list_functions(tag="reliability", tabulate=False)


def margin(name: str, u: np.ndarray) -> np.ndarray:
    model = _model(name)
    return model(model.prob_input.transform_from(u, (0.0, 1.0)))


@functools.cache
def _model(name: str) -> uqtestfuns.UQTestFun:
    return getattr(uqtestfuns, name)()


def _reference(name: str) -> tuple[float, float]:
    d = _model(name).input_dimension
    width, means = 1 + 2 / d, []
    for seed in range(16):
        normal = special.ndtri(stats.qmc.Sobol(d, rng=seed).random(2**18))
        weights = width**d * np.exp((1 - width**2) * (normal**2).sum(axis=1) / 2)
        means.append(np.mean(weights * (margin(name, special.ndtr(width * normal)) < 0)))
    return float(np.mean(means)), float(stats.sem(means))


margins = SimpleNamespace(**{name: functools.partial(margin, name) for name in NAMES})

if __name__ == "__main__":
    for name in NAMES:
        value, stderr = _reference(name)
        print(f"{name}, d = {_model(name).input_dimension}: {value:.5e} ± {stderr / value:.2%}")
