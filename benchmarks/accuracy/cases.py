"""The integrands of config.yaml, and the integrals that it records, which owe nothing to mcls.

Each takes uniform inputs u on [0, 1], or standard normal inputs z.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, special

Function = Callable[[np.ndarray], np.ndarray]


def gauss_mean(f: Function, sizes: list[int], inputs: str = "uniform") -> float:
    """By the tensor Gauss rule with these numbers of nodes."""
    roots = special.roots_hermitenorm if inputs == "normal" else special.roots_sh_legendre
    nodes, weights = zip(*map(roots, sizes), strict=True)
    values = f(np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(sizes)))
    for own in weights:
        values = own @ values.reshape(len(own), -1) / own.sum()
    return values.item()


def _within(u: np.ndarray, *ranges: tuple[float, float]) -> np.ndarray:
    low, high = np.array(ranges).T
    return (low + u * (high - low)).T


def borehole(u: np.ndarray) -> np.ndarray:
    rw, r, tu, hu, tl, hl, length, kw = _within(
        u, (0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110), (63.1, 116), (700, 820),
        (1120, 1680), (9855, 12_045),
    )  # fmt: skip
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def piston(u: np.ndarray) -> np.ndarray:
    mass, area, v0, k, p0, ta, t0 = _within(
        u, (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360)
    )
    force, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ta / t0
    volume = area / (2 * k) * (np.sqrt(force**2 + 4 * k * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def wing_weight(u: np.ndarray) -> np.ndarray:
    area, fuel, aspect, sweep, q, taper, thickness, load, gross, paint = _within(
        u, (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6),
        (1700, 2500), (0.025, 0.08),
    )  # fmt: skip
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    loads = fuel**0.0035 * q**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loads + area * paint


def _wing_weight_mean() -> float:
    """Without its paint the weight is a product, so lines through the centre give its mean."""

    def structure(x: np.ndarray, axis: int) -> np.ndarray:
        u = np.where(np.arange(10) == axis, x, 0.5)
        return wing_weight(u) - (150 + 50 * u[:, 0]) * (0.025 + 0.055 * u[:, 9])

    lines = [gauss_mean(functools.partial(structure, axis=axis), [30]) for axis in range(10)]
    return math.prod(lines[:9]) / lines[9] ** 8 + 175 * 0.0525


def robot_arm(u: np.ndarray) -> np.ndarray:
    """The squared reach of four links, of lengths up to 1, whose joints bend up to 90 degrees."""
    return np.abs((u[:, :4] * np.exp(0.5j * np.pi * u[:, 4:].cumsum(axis=1))).sum(axis=1)) ** 2


def spring(z: np.ndarray) -> np.ndarray:
    """The displacement at t = 2 of a forced spring with five lognormal parameters."""
    mass, k, damping, force, start = (np.array([1, 4, 0.3, 1, 0.5]) * np.exp(0.1 * z)).T
    rate = damping / (2 * mass)
    frequency = np.sqrt(k / mass - rate**2)
    swing = np.cos(2 * frequency) + rate / frequency * np.sin(2 * frequency)
    return force / k + (start - force / k) * np.exp(-2 * rate) * swing


def franke(u: np.ndarray) -> np.ndarray:
    x, y = 9 * u.T
    return (
        0.75 * np.exp(-((x - 2) ** 2 + (y - 2) ** 2) / 4)
        + 0.75 * np.exp(-((x + 1) ** 2) / 49 - (y + 1) / 10)
        + 0.5 * np.exp(-((x - 7) ** 2 + (y - 3) ** 2) / 4)
        - 0.2 * np.exp(-((x - 4) ** 2) - (y - 7) ** 2)
    )


_ROD_X, _ROD_WEIGHTS = special.roots_sh_legendre(64)
_ROD_MODES = np.cos(np.pi * np.outer(np.arange(1, 31), _ROD_X)) / np.arange(1, 31)[:, None]


def rod_resistance(u: np.ndarray) -> np.ndarray:
    """The resistance of a rod whose log conductivity is a random cosine series."""
    return np.exp((2 * u - 1) @ _ROD_MODES) @ _ROD_WEIGHTS


def keister(z: np.ndarray) -> np.ndarray:
    return np.cos(np.sqrt((z * z).sum(axis=1) / 2))


def two_peaks(u: np.ndarray) -> np.ndarray:
    return sum(np.exp(-6 * np.square(u - centre).sum(axis=1)) for centre in (0.3, 0.7))


_DECAY = 1 / np.arange(1, 101)


def reciprocal_of_a_sum(u: np.ndarray) -> np.ndarray:
    return 1 / (1 + u @ _DECAY)


_LOADINGS, _DRIFT = 0.3 / 4 * np.arange(16, 0, -1) / 16, -0.045 * 17 / 32


def asian_option(z: np.ndarray) -> np.ndarray:
    """A call at the money on the geometric mean of 16 prices, with volatility 0.3."""
    return np.expm1(_DRIFT + z @ _LOADINGS).clip(0)


def series_system(z: np.ndarray) -> np.ndarray:
    """Whether any of six members fails under a common load."""
    return 1.0 * (z[:, :1] > 2.5 + z[:, 1:]).any(axis=1)


def small_spike(u: np.ndarray) -> np.ndarray:
    return np.cos(u.sum(axis=1)) + 2 * np.maximum(1 - np.square(u - 0.7).sum(axis=1) / 0.01, 0)


def beta_densities(u: np.ndarray) -> np.ndarray:
    return (u**-0.3 * np.sqrt(1 - u) / special.beta(0.7, 1.5)).prod(axis=1)


def log_and_kink(u: np.ndarray) -> np.ndarray:
    return -np.log(u[:, 0]) + abs(u[:, 0] - 0.4)


def integrals() -> dict[str, float]:
    spread = float(np.linalg.norm(_LOADINGS))
    above = special.ndtr(_DRIFT / spread + np.array([spread, 0]))
    return {
        "franke": gauss_mean(franke, [100, 100]),
        "borehole": gauss_mean(borehole, [10, 120, 5, 1, 7, 1, 8, 5]),
        "piston": gauss_mean(piston, [10, 20, 14, 14, 5, 3, 4]),
        "wing-weight": _wing_weight_mean(),
        "spring": gauss_mean(spring, [16, 16, 8, 7, 7], "normal"),
        # Each joint turns a link by a factor whose mean is (1 + i) 2/π.
        "robot-arm": 4 / 3 + sum((4 - j) * ((2 + 2j) / np.pi) ** j for j in (1, 2, 3)).real / 2,
        "two-peaks": 2 * integrate.quad(lambda x: math.exp(-6 * (x - 0.3) ** 2), 0, 1)[0] ** 6,
        "keister": special.hyp1f1(9 / 2, 0.5, -0.25),
        "rod-resistance": np.prod(np.sinh(_ROD_MODES) / _ROD_MODES, axis=0) @ _ROD_WEIGHTS,
        "reciprocal-of-a-sum": integrate.quad(
            lambda t: math.exp(-t) * np.prod(special.exprel(-t * _DECAY)), 0, 40, epsrel=1e-13
        )[0],
        "asian-option": math.exp(_DRIFT + spread**2 / 2) * above[0] - above[1],
        "series-system": gauss_mean(
            lambda z: 1 - special.ndtr(2.5 - z[:, 0]) ** 6, [200], "normal"
        ),
        "small-spike": math.cos(1.5) * (2 * math.sin(0.5)) ** 3 + 16 * math.pi / 15 * 0.1**3,
        "beta-densities": 1.0,
        "log-and-kink": 1.26,
    }
