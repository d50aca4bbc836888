"""Distributions and infinite limits."""

import math

import numpy as np
import pytest
from scipy import stats

import mcls

FITS = ["mcls", "mcls-c0", "wmcls", "wmcls-c0", "qmcls", "wmcls(points=sobol)", "gauss"]


def size(name):
    return 256 if name == "auto" else 4096


@pytest.mark.parametrize("name", FITS)
def test_a_polynomial_in_normal_inputs_is_exact(name):
    domain = [stats.norm(2e11, 1e9), (0, 2), stats.norm(-1, 3)]
    result = mcls.integrate("(x1/1e11)^2 * x2 + x3^3", domain, name, 400, 3, seed=0)
    assert result.value == pytest.approx(2 * 4.0001 + 2 * (-1 - 27), rel=1e-12)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize(
    ("formula", "distribution", "exact"),
    [
        ("log(x)^2", stats.lognorm(0.5, scale=math.e), 1.25),
        ("x^3", stats.beta(2, 3, scale=2), 8 * 24 / 210),
        ("x^3", stats.gamma(2.5, scale=2), 8 * 2.5 * 3.5 * 4.5),
        ("x^2", stats.expon(1), 5),
        ("x^2", stats.chi2(3), 15),
    ],
)
def test_each_classical_input_has_its_own_polynomials(name, formula, distribution, exact):
    result = mcls.integrate(formula, [distribution], name, 400, 3, seed=0)
    assert result.value == pytest.approx(exact, rel=1e-11)


@pytest.mark.filterwarnings("ignore:heavy-tailed")
def test_any_distribution_with_any_method(method):
    domain = [stats.triang(0.3), stats.beta(2, 2)]
    result = mcls.integrate("x1 * exp(x2)", domain, method, size(method.label), 3, seed=0)
    exact = 1.3 / 3 * 6 * (3 - math.e)
    assert abs(result.value - exact) < np.nan_to_num(5 * result.stderr, nan=2e-3) < 0.15


@pytest.mark.parametrize("name", ["auto", "mc", "sobol", "wmcls-c0", "haber2", "six-node"])
@pytest.mark.parametrize(
    ("formula", "domain", "exact"),
    [
        ("exp(-x^2)", [(-math.inf, math.inf)], math.sqrt(math.pi)),
        ("1/x^3", [(math.inf, 2)], -1 / 8),
        ("exp(x1) * cos(x2)", [(-math.inf, 0), stats.norm()], math.exp(-0.5)),
        ("x", [stats.weibull_min(2)], math.sqrt(math.pi) / 2),
    ],
)
def test_unbounded_domains(name, formula, domain, exact, at_rate):
    def is_near(seed):
        result = mcls.integrate(formula, domain, name, size(name), seed=seed)
        return abs(result.value - exact) < 5 * result.stderr < 0.2 * abs(exact)

    assert at_rate([is_near(seed) for seed in range(8)], 0.99) if name == "auto" else is_near(0)


def test_a_rule_on_the_boundary_refuses_an_unbounded_axis():
    with pytest.raises(mcls.InputError, match=r"axis 2 \(0:inf\) is unbounded"):
        mcls.integrate("x1", [(0, 1), (0, math.inf)], "simpson")


@pytest.mark.parametrize(
    "entry",
    [
        "norm(10, 0.1)",
        "norm(loc=10, scale=1e-1)",
        {"dist": "norm", "loc": 10, "scale": "1e-1"},
        stats.Normal(mu=10, sigma=0.1),
    ],
)
def test_ways_to_write_a_distribution(entry):
    assert mcls.Domain([entry]).describe() == mcls.Domain([stats.norm(10, 0.1)]).describe()


def test_a_description_reads_back():
    domain = mcls.Domain([(0.1, -1e-30), "0:2*pi", (-math.inf, 3), stats.beta(2, 1 / 3, loc=-4)])
    again, z = mcls.Domain(domain.describe()), np.random.default_rng(0).random((5, 4))
    np.testing.assert_array_equal(again.to_user(z), domain.to_user(z))
    assert again.volume == domain.volume == pytest.approx(-0.2 * math.pi)


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ([], "empty"),
        ([(0, 1), (0, math.nan)], "axis 2: the upper limit"),
        ([(0, 1, 2)], "cannot read"),
        (([0, 0, 0], [1, 2, 3]), "lows, highs"),
        ([stats.wishart(3, np.eye(2))], "correlation=R"),
        ([stats.norm(0, -1)], "scale must be positive"),
        ([stats.norm([0, 1])], "one distribution per input"),
        (["lognrom(1)"], "lognorm"),
        (["norm(sigma=1)"], "no parameter 'sigma'"),
        ([(0, 1e200)] * 2, "volume"),
    ],
)
def test_a_bad_domain_is_named(domain, message):
    with pytest.raises(mcls.InputError, match=message):
        mcls.Domain(domain)


@pytest.mark.parametrize(
    ("domain", "status", "message"),
    [
        (([0, 0], [1, 2]), "empty-domain", r"write \[\(0, 1\), \(0, 2\)\]"),
        (np.array([[0, 0], [1, np.inf]]), "empty-domain", "lows, highs"),
        ([stats.truncnorm(190e9, 230e9, 210e9, 10e9), (0, 1)], "no-spread", "standard deviations"),
        ({"a": (0, 1), "b": stats.norm(1e20, 1)}, "no-spread", "b has no spread"),
    ],
)
def test_a_likely_slip_in_the_domain_is_flagged(domain, status, message):
    with pytest.warns(mcls.IntegrationWarning, match=message):
        assert mcls.integrate("x1 + x2", domain, "mc", seed=0).status == status


@pytest.mark.parametrize(
    ("domain", "upper"),
    [(["0:2", "0:3"], 6 * 3.69e-3), (["0:1", "0:5*x1"], 5 * 3.69e-3), (["0:inf"], math.inf)],
)
def test_an_indicator_that_is_never_true_is_bounded_in_proportion(domain, upper):
    with pytest.warns(mcls.IntegrationWarning, match="never true"):
        result = mcls.integrate("x1 < 0", domain, "mc", 1000)
    assert result.interval == (0, pytest.approx(upper, rel=0.01))
