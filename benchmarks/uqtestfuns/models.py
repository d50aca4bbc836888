"""The models of UQTestFuns by name, as in `models.py:Borehole`, with their default inputs."""

from collections.abc import Callable

import numpy as np
import uqtestfuns

# For the functions that take any dimension.
DIMENSION = 6
LEFT_OUT = {"CoffeeCup": "it has 150 outputs", "SolarCell": "it takes 10 ms per evaluation"}


def names() -> list[str]:
    return [name for name in _listed() if name not in LEFT_OUT]


def inputs(name: str) -> list[tuple[str, dict[str, float]]]:
    """Each input as the name and the parameters of a distribution of scipy.stats."""
    return [_in_scipy(marginal) for marginal in _created(name).prob_input.marginals]


def model(name: str) -> Callable[[np.ndarray], np.ndarray]:
    function = _created(name)
    marginals = function.prob_input.marginals
    # The package refuses an input beyond its quantiles at 1e-16.
    low, high = np.array([(marginal.lower, marginal.upper) for marginal in marginals]).T
    if name == "Borehole":  # its normal radius is negative with probability 3e-10
        low[0] = 1e-12

    def f(x: np.ndarray) -> np.ndarray:
        if name == "Flood":
            x = np.c_[marginals[0].icdf(x[:, 0]), x[:, 1:]]
        return function(x.clip(low, high))

    return f


def __getattr__(name: str) -> Callable[[np.ndarray], np.ndarray]:
    if name not in names():
        raise AttributeError(name)
    return model(name)


def _listed(**filters: str) -> list[str]:
    return [name.strip("()") for name in uqtestfuns.list_functions(tabulate=False, **filters)]


def _created(name: str) -> uqtestfuns.UQTestFun:
    if name in _listed(input_dimension="M"):
        return uqtestfuns.create(name, input_dimension=DIMENSION)
    return uqtestfuns.create(name)


def _in_scipy(marginal: uqtestfuns.Marginal) -> tuple[str, dict[str, float]]:
    first, second, *rest = map(float, marginal.parameters)
    match marginal.distribution:
        case "uniform":
            return "uniform", {"loc": first, "scale": second - first}
        case "normal":
            return "norm", {"loc": first, "scale": second}
        case "lognormal":
            return "lognorm", {"s": second, "scale": float(np.exp(first))}
        case "gumbel":
            return "gumbel_r", {"loc": first, "scale": second}
        case "triangular":
            width = second - first
            return "triang", {"c": (rest[0] - first) / width, "loc": first, "scale": width}
        case "trunc-normal":
            a, b = ((end - first) / second for end in (marginal.lower, marginal.upper))
            return "truncnorm", {"a": float(a), "b": float(b), "loc": first, "scale": second}
        case "trunc-gumbel":  # scipy has none, so Flood takes its flow as a probability
            return "uniform", {"loc": 0.0, "scale": 1.0}
    raise ValueError(f"no scipy distribution is known for {marginal.distribution}")
