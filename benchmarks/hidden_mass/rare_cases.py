"""The rare events on which `mcls.probability` was developed, with known probabilities.

A case fails where its margin is negative.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats
from scipy.special import ndtr, ndtri


class Case(NamedTuple):
    margin: Callable[[np.ndarray], np.ndarray]
    domain: list[Any]
    exact: float


def _mean(function: Callable[[float], float], law: Any = stats.norm) -> float:
    """The mean of a function of one random variable, by a fine Simpson rule."""
    t = np.linspace(law.ppf(1e-25), law.isf(1e-25), 40001)
    return float(integrate.simpson(function(t) * law.pdf(t), x=t))


def _normal(margin: Callable[..., np.ndarray], d: int, exact: float, turn: bool = True) -> Case:
    """A margin of standard normal inputs, in randomly turned axes."""
    rotation = stats.ortho_group.rvs(d, random_state=d) if turn else np.eye(d)
    return Case(lambda x: margin(*(x @ rotation).T), ["norm()"] * d, exact)


def _either(*chances: float) -> float:
    return float(-np.expm1(np.log1p(-np.array(chances)).sum()))


def plane(d: int, beta: float) -> Case:
    return _normal(lambda a, *_: beta - a, d, ndtr(-beta))


def bowl(d: int, curved: int, beta: float, curvature: float, turn: bool = True) -> Case:
    def margin(a: np.ndarray, *rest: np.ndarray) -> np.ndarray:
        return beta - a + curvature * sum(b**2 for b in rest[:curved])

    law = stats.chi(curved)
    return _normal(margin, d, _mean(lambda r: ndtr(-beta - curvature * r**2), law), turn)


def series(d: int, betas: list[float]) -> Case:
    def margin(*u: np.ndarray) -> np.ndarray:
        return np.min([(1 + k % 3) * (beta - u[k]) for k, beta in enumerate(betas)], axis=0)

    return _normal(margin, d, _either(*ndtr(-np.array(betas))))


def parallel(d: int, betas: list[float]) -> Case:
    def margin(*u: np.ndarray) -> np.ndarray:
        return np.max([beta - u[k] for k, beta in enumerate(betas)], axis=0)

    return _normal(margin, d, ndtr(-np.array(betas)).prod())


def decoy(d: int) -> Case:
    """The slope at the origin leads to a region that holds a thousandth of the probability."""
    return _normal(
        lambda a, b, *_: np.minimum(0.1 * (5.8 - a), 1 - (np.maximum(b, 0) / 4.4) ** 6),
        d,
        _either(ndtr(-5.8), ndtr(-4.4)),
    )


def saddle(d: int, level: float) -> Case:
    exact = _mean(lambda t: 2 * ndtr(-level / np.maximum(np.abs(t), 1e-9)))
    return _normal(lambda a, b, *_: level - np.abs(a * b), d, exact)


def wave(d: int, beta: float) -> Case:
    exact = _mean(lambda t: ndtr(-beta - 0.8 * np.sin(3 * t)))
    return _normal(lambda a, b, *_: beta + 0.8 * np.sin(3 * b) - a, d, exact)


def shell(d: int, chance: float) -> Case:
    level = stats.chi2(d).isf(chance)
    return _normal(lambda *u: level - sum(a**2 for a in u), d, chance)


def island(d: int, distance: float, radius: float) -> Case:
    return _normal(
        lambda a, *rest: (a - distance) ** 2 + sum(b**2 for b in rest) - radius**2,
        d,
        stats.ncx2(d, distance**2).cdf(radius**2),
    )


def gamma_sum(d: int, chance: float, upper: bool) -> Case:
    law = stats.gamma(1.5 * d)
    level, sign = (law.isf(chance), -1) if upper else (law.ppf(chance), 1)
    return Case(lambda x: sign * (x.sum(axis=1) - level), ["gamma(a=1.5)"] * d, chance)


def lognormal_product(d: int, beta: float, sign: int) -> Case:
    """The margin spans many powers of ten."""
    level = np.exp(sign * beta * 0.7 * np.sqrt(d))
    return Case(lambda x: sign * (level - x.prod(axis=1)), ["lognorm(s=0.7)"] * d, ndtr(-beta))


def corner(d: int, level: float) -> Case:
    return Case(lambda x: x.sum(axis=1) - level, [(0, 1)] * d, level**d / np.prod(range(1, d + 1)))


def load_and_strength() -> Case:
    strength, load = stats.weibull_min(12, scale=40), stats.gumbel_r(8, 1)
    exact = _mean(strength.cdf, load)
    return Case(lambda x: x[:, 0] - x[:, 1], [strength, load], exact)


def staircase(d: int) -> Case:
    return _normal(lambda a, *_: 7.5 - np.floor(2 * a), d, ndtr(-4))


def indicator(d: int) -> Case:
    return _normal(lambda a, *_: np.where(a > 3.5, -1.0, 1.0), d, ndtr(-3.5))


def two_sided(d: int, beta: float) -> Case:
    return _normal(lambda a, *_: beta - np.abs(a), d, 2 * ndtr(-beta))


def heavy_sum(d: int, level: float) -> Case:
    """One large term passes the level alone. By conditioning on all but the largest term."""
    rest = np.exp(ndtri(stats.qmc.Sobol(d - 1, rng=0).random(2**17)))
    exact = d * ndtr(-np.log(np.maximum(rest.max(axis=1), level - rest.sum(axis=1)))).mean()
    return Case(lambda x: level - x.sum(axis=1), ["lognorm(s=1)"] * d, exact)


def weakest(d: int, beta: float) -> Case:
    return Case(lambda x: beta - x.max(axis=1), ["norm()"] * d, _either(*[ndtr(-beta)] * d))


def speck(d: int, chance: float) -> Case:
    """A small ball around the origin."""
    return Case(lambda x: (x**2).sum(axis=1) - stats.chi2(d).ppf(chance), ["norm()"] * d, chance)


def some_of(k: int, d: int, beta: float) -> Case:
    """It fails when any k of its d parts do."""
    exact = stats.binom(d, ndtr(-beta)).sf(k - 1)
    return Case(lambda x: beta - np.sort(x)[:, -k], ["norm()"] * d, exact)


CASES: dict[str, Callable[[], Case]] = {
    "plane-2": lambda: plane(2, 2.3),
    "plane-10": lambda: plane(10, 6),
    "plane-100": lambda: plane(100, 5.5),
    "bowl-2": lambda: bowl(2, 1, 4, 2),
    "bowl-10": lambda: bowl(10, 9, 3, 0.2),
    "bowl-100": lambda: bowl(100, 99, -3, 0.08),
    "bowl-5-of-50": lambda: bowl(50, 5, 3.5, 0.3),
    "dome-2": lambda: bowl(2, 1, 6, -0.3),
    "dome-8": lambda: bowl(8, 7, 6, -0.1),
    "dome-3-of-40": lambda: bowl(40, 3, 5, -0.15),
    "series-3": lambda: series(3, [4, 4.1, 4.3]),
    "series-10": lambda: series(10, [4.5, 4.5, 4.6, 4.7, 4.8, 5]),
    "series-60": lambda: series(60, [4, 4, 4.2]),
    "two-sided-100": lambda: two_sided(100, 4.5),
    "parallel-2": lambda: parallel(2, [3.5, 4]),
    "parallel-6": lambda: parallel(6, [2, 2, 1.5, 1.5, 1]),
    "parallel-30": lambda: parallel(30, [2.5, 2.5, 2]),
    "decoy-2": lambda: decoy(2),
    "decoy-8": lambda: decoy(8),
    "saddle-2": lambda: saddle(2, 16),
    "saddle-6": lambda: saddle(6, 9),
    "wave-3": lambda: wave(3, 4.5),
    "shell-5": lambda: shell(5, 1e-6),
    "shell-20": lambda: shell(20, 1e-5),
    "speck-6": lambda: speck(6, 1e-5),
    "two-of-5": lambda: some_of(2, 5, 3),
    "three-of-10": lambda: some_of(3, 10, 2.7),
    "island-3": lambda: island(3, 4.5, 1),
    "gamma-low-25": lambda: gamma_sum(25, 1e-6, False),
    "gamma-high-8": lambda: gamma_sum(8, 1e-7, True),
    "product-high-6": lambda: lognormal_product(6, 5, 1),
    "product-low-20": lambda: lognormal_product(20, 4.5, -1),
    "corner-4": lambda: corner(4, 0.05),
    "heavy-sum-20": lambda: heavy_sum(20, 130),
    "weakest-30": lambda: weakest(30, 4.5),
    "load-2": load_and_strength,
    "staircase-5": lambda: staircase(5),
    "indicator-3": lambda: indicator(3),
}
