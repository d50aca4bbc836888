"""The integrands, each with an integral that owes nothing to the methods compared.

None of them was used in developing `auto`. Of Genz's families it saw other parameters.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import integrate, special, stats

from mcls.problems.genz import DIFFICULTY, genz

Function = Callable[[np.ndarray], np.ndarray]
LOW, HIGH, ROUGH = "Smooth, d ≤ 2", "Smooth, d = 5 to 30", "Kinks, jumps and singular ends"
WIDE = "Smooth, d = 100"


@dataclass(frozen=True)
class Case:
    """The mean of f over d inputs, uniform on [0, 1] or standard normal."""

    name: str
    group: str
    d: int
    f: Function
    exact: float
    inputs: Literal["uniform", "normal"] = "uniform"

    @property
    def label(self) -> str:
        return f"{self.name}, d = {self.d}"

    @property
    def domain(self) -> list[object]:
        return [stats.norm() if self.inputs == "normal" else (0, 1)] * self.d

    def on_cube(self, u: np.ndarray) -> np.ndarray:
        return self.f(special.ndtri(u.clip(1e-16, 1 - 1e-16)) if self.inputs == "normal" else u)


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


def oscillator(z: np.ndarray) -> np.ndarray:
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


def _diffusion(d: int) -> Case:
    """The resistance of a rod whose log conductivity is a random cosine series."""
    x, weights = special.roots_sh_legendre(64)
    modes = np.cos(np.pi * np.outer(np.arange(1, d + 1), x)) / np.arange(1, d + 1)[:, None]
    exact = np.prod(np.sinh(modes) / modes, axis=0) @ weights
    return Case("rod resistance", HIGH, d, lambda u: np.exp((2 * u - 1) @ modes) @ weights, exact)


def _keister(d: int) -> Case:
    exact = special.hyp1f1(d / 2, 0.5, -0.25)
    return Case(
        "Keister", HIGH, d, lambda z: np.cos(np.sqrt((z * z).sum(axis=1) / 2)), exact, "normal"
    )


def _two_peaks(d: int) -> Case:
    def f(u: np.ndarray) -> np.ndarray:
        return sum(np.exp(-6 * np.square(u - centre).sum(axis=1)) for centre in (0.3, 0.7))

    line = integrate.quad(lambda x: math.exp(-6 * (x - 0.3) ** 2), 0, 1)[0]
    return Case("two peaks", HIGH, d, f, 2 * line**d)


def _asian_option(d: int) -> Case:
    """A call at the money on the geometric mean of d prices, with volatility 0.3."""
    loadings = 0.3 / math.sqrt(d) * np.arange(d, 0, -1) / d
    mean, spread = -0.045 * (d + 1) / (2 * d), float(np.linalg.norm(loadings))
    above = special.ndtr(mean / spread + np.array([spread, 0]))
    exact = math.exp(mean + spread**2 / 2) * above[0] - above[1]
    return Case(
        "Asian option", ROUGH, d, lambda z: np.expm1(mean + z @ loadings).clip(0), exact, "normal"
    )


def _series_system() -> Case:
    """The probability that any of six members fails under a common load."""

    def fails(z: np.ndarray) -> np.ndarray:
        return 1.0 * (z[:, :1] > 2.5 + z[:, 1:]).any(axis=1)

    exact = gauss_mean(lambda z: 1 - special.ndtr(2.5 - z[:, 0]) ** 6, [200], "normal")
    return Case("series system", ROUGH, 7, fails, exact, "normal")


def _genz_cases() -> list[Case]:
    found = []
    for d in (2, 5, 10):
        for family in DIFFICULTY:
            problem = genz(family=family, d=d, seed=2026)
            group = ROUGH if family.endswith("continuous") else LOW if d == 2 else HIGH
            found.append(Case(f"Genz {family}", group, d, problem.f, problem.exact))
    return found


@functools.cache
def cases() -> list[Case]:
    def by_gauss(name: str, f: Function, sizes: list[int], inputs: str = "uniform") -> Case:
        group = LOW if len(sizes) <= 2 else HIGH
        return Case(name, group, len(sizes), f, gauss_mean(f, sizes, inputs), inputs)

    def spike(u: np.ndarray) -> np.ndarray:
        return np.cos(u.sum(axis=1)) + 2 * np.maximum(1 - np.square(u - 0.7).sum(axis=1) / 0.01, 0)

    # Each joint turns a link by a factor whose mean is (1 + i) 2/π.
    arm = 4 / 3 + sum((4 - j) * ((2 + 2j) / np.pi) ** j for j in (1, 2, 3)).real / 2
    smooth = math.cos(1.5) * (2 * math.sin(0.5)) ** 3
    decay = 1 / np.arange(1, 101)
    everything = [
        *_genz_cases(),
        by_gauss("Franke", franke, [100, 100]),
        by_gauss("borehole", borehole, [10, 120, 5, 1, 7, 1, 8, 5]),
        by_gauss("piston", piston, [10, 20, 14, 14, 5, 3, 4]),
        Case("wing weight", HIGH, 10, wing_weight, _wing_weight_mean()),
        by_gauss("spring", oscillator, [16, 16, 8, 7, 7], "normal"),
        Case("robot arm", HIGH, 8, robot_arm, arm),
        _two_peaks(6),
        _keister(9),
        _diffusion(30),
        Case(
            "reciprocal of a sum",
            WIDE,
            100,
            lambda u: 1 / (1 + u @ decay),
            integrate.quad(
                lambda t: math.exp(-t) * np.prod(special.exprel(-t * decay)), 0, 40, epsrel=1e-13
            )[0],
        ),
        _asian_option(16),
        _series_system(),
        Case("small spike", ROUGH, 3, spike, smooth + 16 * math.pi / 15 * 0.1**3),
        Case("beta densities", ROUGH, 4, lambda u: stats.beta.pdf(u, 0.7, 1.5).prod(axis=1), 1.0),
        Case("log and kink", ROUGH, 1, lambda u: -np.log(u[:, 0]) + abs(u[:, 0] - 0.4), 1.26),
    ]
    order = [LOW, HIGH, WIDE, ROUGH]
    return sorted(everything, key=lambda case: order.index(case.group))
