"""scipy's `qmc_quad` and `cubature` as methods of mcls, for an f with one output."""

from collections.abc import Callable

import numpy as np
from scipy import integrate, stats

from mcls.errors import TooFewSamples

Function = Callable[[np.ndarray], np.ndarray]


def qmc_quad(
    f: Function, d: int, M: int, rng: np.random.Generator, replicates: int = 8
) -> tuple[float, float, int]:
    """Independent scrambled Sobol' sets, with a t interval."""
    if replicates > M:
        raise TooFewSamples(f"qmc_quad needs M of at least {replicates}.")

    def by_columns(u: np.ndarray) -> np.ndarray:
        u = u.reshape(d, -1).T
        # qmc_quad first tries f on the centre and on two corners, and discards the values.
        is_trial = np.isin(u, (0, 0.5, 1)).all()
        return np.zeros(len(u)) if is_trial else f(u)

    value, stderr = integrate.qmc_quad(
        by_columns,
        np.zeros(d),
        np.ones(d),
        n_estimates=replicates,
        n_points=M // replicates,
        qrng=stats.qmc.Sobol(d, rng=rng),
    )
    return value, stderr, replicates - 1


def cubature(f: Function, d: int, M: int, rng: np.random.Generator) -> tuple[float, float]:
    """The highest rule that M pays for, with as many subdivisions as M then allows."""
    sizes = {"gk21": 21**d, "gk15": 15**d}
    if d > 1:
        sizes["genz-malik"] = 2**d + 2 * d * d + 2 * d + 1
    rule = next((rule for rule, size in sizes.items() if size <= M), None)
    if rule is None:
        raise TooFewSamples(f"cubature needs M of at least {min(sizes.values())}.")
    subdivisions = (M // sizes[rule] - 1) // 2**d
    known: dict[bytes, float] = {}

    def remembering(u: np.ndarray) -> np.ndarray:
        """cubature asks for each point twice, which an expensive f should not pay for."""
        keys = [point.tobytes() for point in u.round(14)]
        new = {key: row for row, key in enumerate(keys) if key not in known}
        known.update(zip(new, f(u[list(new.values())]), strict=True))
        return np.array([known[key] for key in keys])

    result = integrate.cubature(
        remembering,
        np.zeros(d),
        np.ones(d),
        rule=rule,
        rtol=1e-15 if subdivisions else np.inf,
        max_subdivisions=subdivisions,
    )
    return result.estimate, result.error / 1.96  # its error estimate is the 95% half-width
