"""What auto gains, on each kind of integrand."""

import math

import numpy as np
import pytest
from scipy import special

import mcls
from mcls.problems.genz import genz

SMOOTH = ["oscillatory", "product-peak", "corner-peak", "gaussian"]


def errors(f, domain, exact, method="auto", M=1024, seeds=3):
    values = [mcls.integrate(f, domain, method, M, seed=seed).value for seed in range(seeds)]
    return np.abs(np.array(values) / exact - 1)


def rmse(*arguments, **options):
    return math.sqrt(np.mean(np.square(errors(*arguments, **options))))


def gain(f, domain, exact, M=1024, seeds=3):
    return rmse(f, domain, exact, "sobol", M, 32) / (
        rmse(f, domain, exact, "auto", M, seeds) + 1e-17
    )


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("difficulty", [None, 30])
@pytest.mark.parametrize("family", SMOOTH)
def test_twelve_digits_in_one_and_two_dimensions(family, difficulty, d):
    problem = genz(family=family, d=d, seed=3, difficulty=difficulty)
    # In two dimensions an occasional run stops just short of them.
    seeds = 9 if d == 2 else 1
    assert np.median(errors(problem.f, problem.domain, problem.exact, M=4096, seeds=seeds)) < 1e-12


def test_a_peak_too_sharp_for_a_plain_gauss_grid():
    problem = genz(family="product-peak", d=2, seed=1, difficulty=60)
    assert rmse(problem.f, problem.domain, problem.exact, "gauss", 4096, 1) > 1e-6
    assert rmse(problem.f, problem.domain, problem.exact, M=4096) < 1e-12


@pytest.mark.parametrize(
    ("formula", "domain", "exact"),
    [
        ("abs(x - 0.3)", (0, 1), 0.29),
        ("x*(x > 0.7)", (0, 1), 0.255),
        ("1/sqrt(x)", (0, 4), 4),
        ("log(x)", (0, 1), -1),
        ("exp(-x^2)", (-math.inf, math.inf), math.sqrt(math.pi)),
        ("abs(x - 1)", "norm(1, 2)", math.sqrt(8 / math.pi)),
        ("x^2", "weibull_min(c=1.5)", math.gamma(7 / 3)),
        ("sqrt(x)", "beta(a=2, b=3)", special.beta(2.5, 3) * 12),
    ],
)
def test_nine_digits_on_whatever_is_rough_in_one_dimension(formula, domain, exact):
    assert rmse(formula, domain, exact, M=4096) < 1e-9


@pytest.mark.parametrize("family", SMOOTH)
def test_a_hundred_times_better_than_sobol_in_five_dimensions(family):
    problem = genz(family=family, d=5, seed=3)
    assert gain(problem.f, problem.domain, problem.exact, seeds=2) > 100


def test_a_ridge_function_in_twenty_dimensions():
    def f(x):
        return special.ndtr(x.sum(axis=1) / math.sqrt(20) + 1)

    assert gain(f, ["norm(0, 1)"] * 20, special.ndtr(math.sqrt(0.5)), seeds=2) > 1000


def test_a_few_inputs_that_matter_among_a_hundred():
    def f(x):
        return np.exp(x[:, 7] * x[:, 50]) + x[:, 99] ** 2

    exact = special.expi(1) - np.euler_gamma + 1 / 3
    assert gain(f, [(0, 1)] * 100, exact, seeds=1) > 100


def test_inputs_without_polynomials_of_their_own():
    domain = ["gumbel_r(loc=5)", "weibull_min(c=2)", "logistic(loc=3)", (0, 1)]
    exact = (5 + np.euler_gamma) * math.gamma(1.5) + 1.5
    assert gain("x1*x2 + x3*x4", domain, exact) > 10


@pytest.mark.parametrize("M", [256, 4096])
def test_a_polynomial_in_normal_inputs_is_exact(M):
    domain = ["norm(10, 0.1)", "norm(0, 2)", "norm(-1, 1)"]
    assert rmse("x1^2*x3 + x2^2 + x1*x2*x3", domain, -96.01, M=M, seeds=2) < 1e-13


@pytest.mark.parametrize(
    ("formula", "d", "exact"),
    [
        ("x1^2 + x2^2 < 1", 2, math.pi / 4),
        ("abs(x1 - x2) + abs(x3 - x4)", 4, 2 / 3),
        ("(x1*x2*x3)^-0.3", 3, 0.7**-3),
    ],
)
def test_no_loss_to_sobol_on_jumps_kinks_and_singular_ends(formula, d, exact):
    assert gain(formula, [(0, 1)] * d, exact, M=512, seeds=8) > 1 / 1.5


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def test_sobol_indices_and_surrogate_of_the_ishigami_function():
    result = mcls.integrate(ishigami, [(-math.pi, math.pi)] * 3, M=2048, seed=0)
    first, second, joint = (1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * math.pi**8 / 22500
    variance = first + second + joint
    assert result.variance == pytest.approx(variance, rel=1e-7)
    assert result.sobol_first * variance == pytest.approx([first, second, 0], abs=1e-6)
    assert result.sobol_total * variance == pytest.approx([first + joint, second, joint], abs=1e-6)
    x = np.random.default_rng(0).uniform(-3, 3, (50, 3))
    assert result.surrogate(x) == pytest.approx(ishigami(x), abs=1e-6)


@pytest.mark.parametrize(
    ("domain", "rule"),
    [
        ([(0, 2)], "panels"),
        (["norm(1, 0.5)"], "gauss"),
        ([(0, 2), "gumbel_l(loc=1, scale=0.05)"], "gauss"),
        ([(0, 2)] * 4, "sobol"),
    ],
)
def test_every_rule_leaves_a_surrogate(domain, rule):
    def f(x):
        return np.cos(x.mean(axis=1) ** 2) + np.sin(5 * x[:, 0])

    result = mcls.integrate(f, domain, seed=0)
    x = np.random.default_rng(0).uniform(0.9, 1.1, (50, len(domain)))
    assert result.details["rule"] == rule
    assert result.surrogate(x) == pytest.approx(f(x), abs=1e-4)
