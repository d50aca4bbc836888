"""The concentrated integrands on which `auto`'s peak rule was developed, with known integrals.

A case gives log f and the logarithm of its integral, or f itself where `log` is false.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

LINE, HALF_LINE = (-math.inf, math.inf), (0, math.inf)


class Case(NamedTuple):
    f: Callable[[np.ndarray], np.ndarray]
    domain: list[Any]
    log_exact: float
    M: int = 4096
    log: bool = True


def _frame(d: int, widest: float, narrowest: float, seed: int = 0) -> np.ndarray:
    rotation = stats.ortho_group.rvs(d, random_state=d + seed) if d > 1 else np.eye(1)
    return rotation * np.geomspace(widest, narrowest, d)


def _placed(
    log_density: Callable[[np.ndarray], np.ndarray], frame: np.ndarray, centre: Any = None
) -> Callable[[np.ndarray], np.ndarray]:
    """The density of centre + frame @ t. By default the centre is well inside the unit cube."""
    if centre is None:
        centre = np.random.default_rng(len(frame)).uniform(0.25, 0.75, len(frame))
    inverse, log_volume = np.linalg.inv(frame), np.linalg.slogdet(frame)[1]
    return lambda x: log_density((x - centre) @ inverse.T) - log_volume


def _normal(t: np.ndarray) -> np.ndarray:
    return -(t**2 + math.log(2 * math.pi)).sum(axis=1) / 2


def _each(law: Any) -> Callable[[np.ndarray], np.ndarray]:
    return lambda t: law.logpdf(t).sum(axis=1)


def _student(d: int, dof: float) -> Callable[[np.ndarray], np.ndarray]:
    law = stats.multivariate_t(np.zeros(d), df=dof)
    return lambda t: np.atleast_1d(law.logpdf(t))


def _banana(bend: float, pairs: int = 1) -> Callable[[np.ndarray], np.ndarray]:
    def log_density(t: np.ndarray) -> np.ndarray:
        t = t.copy()
        t[:, 1 : 2 * pairs : 2] -= bend * t[:, 0 : 2 * pairs : 2] ** 2
        return _normal(t)

    return log_density


def _funnel(t: np.ndarray, spread: float = 1.0) -> np.ndarray:
    """With a spread of 1.5 it is Neal's."""
    scale = np.clip(t[:, -1:], -50, 50)
    given = _normal(t[:, :-1] * np.exp(-scale)) - (len(t.T) - 1) * scale[:, 0]
    return given + _normal(t[:, -1:] / spread) - math.log(spread)


def _chain(t: np.ndarray) -> np.ndarray:
    """Rosenbrock's valley, as a density."""
    links = np.column_stack([(t[:, 0] - 1) / 0.3, (t[:, 1:] - t[:, :-1] ** 2) / 0.1])
    return _normal(links) - math.log(0.3) - (len(t.T) - 1) * math.log(0.1)


def in_cube(shape: Callable[..., np.ndarray], frame: np.ndarray, M: int = 4096) -> Case:
    return Case(_placed(shape, frame), [(0, 1)] * len(frame), 0.0, M)


def on_lines(
    shape: Callable[..., np.ndarray], frame: np.ndarray, centre: float, M: int = 4096
) -> Case:
    centres = centre * np.linspace(1, -0.5, len(frame))
    return Case(_placed(shape, frame, centres), [LINE] * len(frame), 0.0, M)


def modes(d: int, widths: list[float], shape: Any = _normal, spread: float = 0.3) -> Case:
    rng = np.random.default_rng(d)
    parts = [
        _placed(shape, _frame(d, width, width / 2, k), 0.5 + rng.uniform(-spread, spread, d))
        for k, width in enumerate(widths)
    ]
    shares = np.log(np.arange(2.0, len(parts) + 2))[:, None]
    return Case(
        lambda x: np.logaddexp.reduce([part(x) for part in parts] + shares),
        [(0, 1)] * d,
        special.logsumexp(shares),
        16384,
    )


def ring(d: int, width: float) -> Case:
    area = 2 * math.pi ** (d / 2) / math.gamma(d / 2)
    exact = area * width * math.sqrt(2 * math.pi) * stats.norm(2, width).moment(d - 1)
    return Case(
        lambda x: -(((np.linalg.norm(x, axis=1) - 2) / width) ** 2) / 2,
        [(-6, 6)] * d,
        math.log(exact),
        16384,
    )


def gammas(d: int) -> Case:
    law = stats.gamma(np.linspace(1, 6, d), scale=np.geomspace(1e-4, 1e5, d))
    return Case(_each(law), [HALF_LINE] * d, 0.0)


def betas(d: int) -> Case:
    return Case(
        _each(stats.beta(np.linspace(1, 5, d), np.geomspace(20, 2e4, d))), [(0, 1)] * d, 0.0
    )


def logistic(d: int, count: int) -> Case:
    """The evidence of a logistic regression, by 2^17 Sobol' points around its mode."""
    rng = np.random.default_rng(d)
    inputs = rng.standard_normal((count, d)) + rng.standard_normal((count, 1))
    inputs *= np.where(rng.random(count) < special.expit(inputs @ np.cos(np.arange(d))), 1, -1)[
        :, None
    ]

    def f(x: np.ndarray) -> np.ndarray:
        return special.log_expit(x @ inputs.T).sum(axis=1)

    def joint(x: np.ndarray) -> np.ndarray:
        return f(x) + _normal(x / 5) - d * math.log(5)

    mode = optimize.minimize(lambda x: -joint(x[None])[0], np.zeros(d)).x
    chance = special.expit(inputs @ mode)
    frame = (1 + 2 / d) * np.linalg.cholesky(
        np.linalg.inv(inputs.T * (chance * (1 - chance)) @ inputs + np.eye(d) / 25)
    )
    t = special.ndtri(stats.qmc.Sobol(d, rng=0).random(2**17))
    logs = np.concatenate(
        [joint(mode + part @ frame.T) - _normal(part) for part in np.split(t, 32)]
    )
    exact = special.logsumexp(logs) - math.log(len(t)) + np.linalg.slogdet(frame)[1]
    return Case(f, ["norm(scale=5)"] * d, exact)


def regression(d: int, count: int) -> Case:
    """The evidence of a linear regression whose noise is unknown, with a conjugate form."""
    rng = np.random.default_rng(d)
    inputs = rng.standard_normal((count, d - 1)) + 2
    data = inputs @ np.cos(np.arange(d - 1)) + 0.3 * rng.standard_normal(count)
    gram, moments, total = inputs.T @ inputs, inputs.T @ data, data @ data

    def f(x: np.ndarray) -> np.ndarray:
        squares = total - 2 * x[:, 1:] @ moments + (x[:, 1:] @ gram * x[:, 1:]).sum(axis=1)
        return -squares / (2 * x[:, 0] ** 2) - count * np.log(x[:, 0])

    def given(noise: float) -> float:
        precision = gram / noise**2 + np.eye(d - 1) / 100
        fit = moments @ np.linalg.solve(precision, moments) / noise**4 - total / noise**2
        return (fit - np.linalg.slogdet(100 * precision)[1]) / 2 - count * math.log(noise) - noise

    noises = 0.3 * np.exp(np.linspace(-20, 20, 4001) / math.sqrt(count))
    logs = np.array([given(noise) for noise in noises]) + np.log(noises)
    exact = special.logsumexp(logs) + math.log(0.01 / math.sqrt(count))
    return Case(f, ["expon()"] + ["norm(scale=10)"] * (d - 1), exact)


def keister(d: int) -> Case:
    exact = math.pi ** (d / 2) * special.hyp1f1(d / 2, 0.5, -0.25)

    def f(x: np.ndarray) -> np.ndarray:
        radii = np.linalg.norm(x, axis=1)
        return np.sign(exact) * np.cos(radii) * np.exp(-(radii**2))

    return Case(f, [LINE] * d, math.log(abs(exact)), 16384, log=False)


def plain(case: Case) -> Case:
    return case._replace(f=lambda x: np.exp(case.f(x)), log=False)


def on_plateau(d: int) -> Case:
    peak = _placed(_student(d, 6), _frame(d, 0.01, 0.005))
    return Case(lambda x: np.logaddexp(peak(x), math.log(1e-3)), [(0, 1)] * d, math.log(1.001))


def cut_normal(d: int) -> Case:
    """Its centre is on a face of the cube, and outside another."""
    centres = np.array([0, -0.02, *np.linspace(0.3, 0.7, d - 2)])
    exact = math.log(0.5) + special.log_ndtr(-2)
    return Case(_placed(_normal, 0.01 * np.eye(d), centres), [(0, 1)] * d, exact)


def flat_top(d: int) -> Case:
    return in_cube(_each(stats.gennorm(6)), _frame(d, 0.02, 0.005))


def hierarchy(groups: int) -> Case:
    """The inputs are a mean, a spread and the groups' own means. The top is in a funnel's neck."""
    rng = np.random.default_rng(groups)
    noises = rng.uniform(0.5, 1.5, groups)
    data = 3 + 2 * rng.standard_normal(groups) + noises * rng.standard_normal(groups)

    def f(x: np.ndarray) -> np.ndarray:
        means = x[:, 2:]
        both = stats.norm.logpdf(means, x[:, :1], x[:, 1:2]) + stats.norm.logpdf(
            data, means, noises
        )
        return both.sum(axis=1)

    logs = np.linspace(-8, 6, 1401)
    covariances = [np.diag(noises**2 + np.exp(2 * log)) + 100 for log in logs]
    given = [stats.multivariate_normal(cov=covariance).logpdf(data) for covariance in covariances]
    exact = special.logsumexp(given + stats.norm.logpdf(logs)) + math.log(0.01)
    return Case(f, ["norm(scale=10)", "lognorm(s=1)"] + [LINE] * groups, exact)


def ordered(d: int) -> Case:
    """A wall of −inf passes through the top."""
    peak = _placed(_normal, 0.01 * np.eye(d), 0.4)
    return Case(
        lambda x: np.where((np.diff(x) > 0).all(axis=1), peak(x), -np.inf),
        [(0, 1)] * d,
        -math.lgamma(d + 1),
    )


CASES: dict[str, Callable[[], Case]] = {
    "normal-1": lambda: in_cube(_normal, _frame(1, 1e-8, 1e-8)),
    "normal-3": lambda: in_cube(_normal, _frame(3, 0.03, 1e-4)),
    "normal-10": lambda: in_cube(_normal, _frame(10, 0.03, 3e-4)),
    "normal-far-6": lambda: on_lines(_normal, _frame(6, 5, 0.1), 1e6),
    "normal-wide-4": lambda: plain(on_lines(_normal, _frame(4, 1e15, 1e14), 1e15)),
    "normal-tiny-2": lambda: plain(on_lines(_normal, _frame(2, 1e-12, 1e-13), 1e-12)),
    "normal-underflow-3": lambda: plain(in_cube(_normal, _frame(3, 0.004, 0.002))),
    "normal-cut-5": lambda: cut_normal(5),
    "student-2": lambda: on_lines(_student(2, 1), _frame(2, 3, 0.1), 500),
    "student-5": lambda: in_cube(_student(5, 4), _frame(5, 1e-3, 1e-4)),
    "student-10": lambda: on_lines(_student(10, 3), _frame(10, 1, 0.05), 100),
    "students-8": lambda: on_lines(_each(stats.t(3)), np.diag(np.geomspace(0.01, 10, 8)), 50),
    "cauchys-4": lambda: on_lines(_each(stats.cauchy()), 0.01 * np.eye(4), 20),
    "laplace-6": lambda: in_cube(_each(stats.laplace()), 0.003 * np.eye(6)),
    "laplace-turned-4": lambda: in_cube(_each(stats.laplace()), _frame(4, 0.01, 0.002)),
    "gumbel-turned-7": lambda: in_cube(_each(stats.gumbel_r()), _frame(7, 0.01, 0.004)),
    "skew-turned-10": lambda: in_cube(_each(stats.skewnorm(4)), _frame(10, 0.02, 0.005)),
    "flat-top-4": lambda: flat_top(4),
    "gammas-8": lambda: gammas(8),
    "betas-6": lambda: betas(6),
    "normal-diagonal-6": lambda: plain(Case(_placed(_normal, 2 * np.eye(6), 100), [LINE] * 6, 0.0)),
    "gumbel-turned-10": lambda: in_cube(_each(stats.gumbel_r()), _frame(10, 0.01, 0.003)),
    "laplace-turned-10": lambda: in_cube(_each(stats.laplace()), _frame(10, 0.01, 0.003)),
    "gamma-turned-5": lambda: in_cube(_each(stats.gamma(3)), _frame(5, 0.005, 0.002)),
    "hierarchy-10": lambda: hierarchy(8),
    "ordered-3": lambda: ordered(3),
    "corner-6": lambda: Case(
        lambda x: (1 + 5 * x.sum(axis=1)) ** -7,
        [(0, 1)] * 6,
        math.log(5.594763659279788e-08),
        log=False,
    ),
    "logistic-4": lambda: logistic(4, 40),
    "logistic-10": lambda: logistic(10, 150),
    "regression-8": lambda: regression(8, 25),
    "regression-5": lambda: regression(5, 200_000),
    "plateau-3": lambda: on_plateau(3),
    "banana-2": lambda: on_lines(_banana(5), np.eye(2), 30, 16384),
    "banana-turned-6": lambda: in_cube(_banana(1), _frame(6, 0.004, 0.002), 16384),
    "bananas-10": lambda: in_cube(_banana(1, 5), 0.004 * np.eye(10), 16384),
    "chain-4": lambda: on_lines(_chain, np.eye(4), 0, 16384),
    "funnel-6": lambda: on_lines(_funnel, np.eye(6), 10, 16384),
    "funnel-wide-10": lambda: on_lines(
        functools.partial(_funnel, spread=1.5), np.eye(10), 0, 16384
    ),
    "ring-2": lambda: ring(2, 0.02),
    "modes-2": lambda: modes(2, [0.01, 0.005, 0.003, 0.01]),
    "modes-5": lambda: modes(5, [0.02, 0.015, 0.01, 0.02]),
    "modes-10": lambda: modes(10, [0.03, 0.03, 0.025, 0.02]),
    "modes-unequal-3": lambda: modes(3, [0.003, 0.01, 0.03]),
    "modes-near-4": lambda: modes(4, [1e-3, 1e-3, 7e-4], spread=0.01),
    "modes-student-6": lambda: modes(6, [0.004, 0.003, 0.004], _student(6, 5)),
    "normal-25": lambda: in_cube(_normal, _frame(25, 0.03, 0.002), 16384),
    "logistic-25": lambda: logistic(25, 600)._replace(M=16384),
    "keister-25": lambda: keister(25),
    "keister-9": lambda: keister(9),
}
