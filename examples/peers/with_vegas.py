"""The vegas package as a method of mcls, for an f with one output."""

from collections.abc import Callable

import numpy as np
from vegas import Integrator, lbatchintegrand

from mcls.errors import TooFewSamples


def vegas(
    f: Callable[[np.ndarray], np.ndarray],
    d: int,
    M: int,
    rng: np.random.Generator,
    adapting: int = 4,
    counted: int = 6,
) -> tuple[float, float]:
    """Some iterations adapt the grid and are discarded, as its tutorial advises; the rest count."""
    iterations = adapting + counted
    if 4 * iterations > M:
        raise TooFewSamples(f"vegas needs M of at least {4 * iterations}.")
    integrand = lbatchintegrand(lambda u: f(np.asarray(u)))
    integrator = Integrator([[0, 1]] * d, neval=M // iterations, ran_array_generator=rng.random)
    integrator(integrand, nitn=adapting)
    result = integrator(integrand, nitn=counted)
    return result.mean, result.sdev
