"""A 95% interval holds the integral 95% of the time."""

import numpy as np
import pytest

import mcls
from mcls.approximation.index_sets import basis_size
from mcls.problems import builtin_problem

IID_FITS = ["mcls", "mcls-c0", "wmcls", "wmcls-c0"]


@pytest.fixture(scope="module")
def neuron():
    """The model's own interpolant, which matches it to rounding and is far cheaper to call."""
    problem = builtin_problem("fitzhugh-nagumo")
    surrogate = mcls.integrate(problem.f, problem.domain, "wmcls-c0", 1000, 9, seed=0).surrogate
    x = problem.domain.to_user(np.random.default_rng(0).random((50, 2)))
    np.testing.assert_allclose(surrogate(x), problem.f(x), rtol=1e-12)
    return surrogate, problem.domain, 0.1175444495070526


def coverage(f, domain, exact, method, M, n, seeds, **options):
    ends = [mcls.integrate(f, domain, method, M, n, s, **options).interval for s in range(seeds)]
    return np.mean([lower <= exact <= upper for lower, upper in ends])


@pytest.mark.parametrize("name", IID_FITS)
@pytest.mark.parametrize(("points_a_term", "least", "most"), [(50, 0.93, 0.97), (10, 0.89, 0.985)])
@pytest.mark.parametrize(("problem", "n"), [("runge", 3), ("runge", 10), ("fitzhugh-nagumo", 2)])
def test_least_squares_on_iid_points(problem, n, name, points_a_term, least, most, neuron):
    runge = builtin_problem("runge")
    f, domain, exact = (runge.f, runge.domain, runge.exact) if problem == "runge" else neuron
    M = points_a_term * basis_size(domain.d, n)
    assert least <= coverage(f, domain, exact, name, M, n, 1000) <= most


@pytest.mark.parametrize("name", ["sobol", "halton", "lhs", "haber1", "haber2", "stratified"])
@pytest.mark.parametrize("problem", ["sine(d=5)", "genz(family=gaussian, d=3)"])
def test_structured_points(problem, name):
    p = builtin_problem(problem)
    assert 0.92 <= coverage(p.f, p.domain, p.exact, name, 512, None, 300) <= 0.98


def test_a_fit_on_structured_points():
    p = builtin_problem("genz(family=gaussian, d=3)")
    covered = coverage(p.f, p.domain, p.exact, "qmcls", 1024, 2, 300, points="stratified")
    assert 0.92 <= covered <= 0.98


def test_level_sets_the_coverage():
    p = builtin_problem("cosine")
    assert 0.45 < coverage(p.f, p.domain, p.exact, "mc", 100, None, 1000, level=0.5) < 0.55


@pytest.mark.filterwarnings("ignore:heavy-tailed")
@pytest.mark.parametrize("name", ["mc", "haber1", "wmcls-c0"])
@pytest.mark.parametrize(
    ("f", "axis", "least", "most"),
    [
        ("1/x", "0:1", 0.6, 1),
        ("x", "cauchy()", 0.6, 1),
        ("log(x)", "0:1", 0, 0),
        ("x", "lognorm(1)", 0, 0),
        ("exp(-1e4*(x - 0.4)^2)", "0:1", 0, 0),
    ],
)
def test_an_integral_that_does_not_exist_is_usually_flagged(name, f, axis, least, most):
    domain = mcls.Domain([axis])
    statuses = [mcls.integrate(f, domain, name, 4096, 2, seed).status for seed in range(40)]
    assert least <= statuses.count("heavy-tailed") / 40 <= most
