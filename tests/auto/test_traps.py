"""Integrands on which a wrong number could pass for a good one."""

import math
import warnings

import numpy as np
import pytest
from scipy import special

import mcls

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def holds(result, exact):
    return result.interval[0] <= exact <= result.interval[1]


@pytest.mark.parametrize("options", [{}, {"rtol": 1e-8}], ids=["M", "rtol"])
@pytest.mark.parametrize(
    ("formula", "domain", "exact"),
    [
        ("(1 - cos(x))/x^2", (0, 1), 0.48638537623532274),
        ("(1 - cos(x))/x^2", (-1, 1), 2 * 0.48638537623532274),
        ("(x - log(1 + x))/x^2", (0, 1), 2 * math.log(2) - 1),
        ("log(cosh(x) - 1)", (0, 1), -2.6655067395586056),
        ("log(cosh(x) - 1)", (-1, 0), -2.6655067395586056),
        ("x^0.25/(exp(x) - 1)", (0, math.inf), 4.165020741290959),
        ("log(1 - cos(x))", (0, math.pi), -math.pi * math.log(2)),
        ("1/x^2 - 1/sin(x)^2", (0, 1), 1 / math.tan(1) - 1),
    ],
)
def test_formulas_that_cancel_near_an_end(formula, domain, exact, options):
    result = mcls.integrate(formula, domain, seed=0, **options)
    assert result.status == "ok"
    assert holds(result, exact)
    assert result.stderr < 1e-8 * abs(exact)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [("x^-0.9", 10), ("log(x)^2", 2), ("(x + 1e-10)^-0.5", 2 * (math.sqrt(1 + 1e-10) - 1e-5))],
)
def test_true_singularities_keep_their_digits(formula, exact):
    assert mcls.integrate(formula, (0, 1), seed=0).value == pytest.approx(exact, rel=1e-13)


def test_a_pole_is_divergent_even_where_its_formula_cancels():
    with pytest.warns(mcls.IntegrationWarning, match="divergent"):
        mcls.integrate("1/(1 - cos(x))", (0, 1), seed=0)


@pytest.mark.parametrize("d", [1, 3])
def test_single_precision_lifts_the_error_bar(d):
    def f(x):
        return np.exp(np.float32(0.7) * x[:, 0].astype(np.float32))

    result = mcls.integrate(f, [(0, 1)] * d, M=256, seed=0)
    assert holds(result, math.expm1(0.7) / 0.7)
    assert result.stderr < 1e-6


@pytest.mark.parametrize("d", [1, 4])
def test_noise_at_each_point_is_sampled_like_any_residual(d, at_rate):
    rng = np.random.default_rng(0)

    def f(x):
        return x[:, 0] + 1e-3 * rng.normal(size=len(x))

    results = [mcls.integrate(f, [(0, 1)] * d, M=400, seed=seed) for seed in range(60)]
    assert at_rate([r.status == "ok" for r in results], 0.99)
    # Student's t with six degrees of freedom lies within 3 in 97.6% of draws.
    assert at_rate([abs(r.value - 0.5) < 3 * r.stderr for r in results], 0.97)
    assert 3 * np.median([r.stderr for r in results]) < 1e-3


@pytest.mark.parametrize("options", [{"M": 256}, {"M": 300, "rtol": 1e-6}], ids=["M", "rtol"])
@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("combine", [np.add, np.multiply])
def test_one_random_number_per_call_is_named(combine, d, options):
    rng = np.random.default_rng(0)
    with pytest.warns(mcls.IntegrationWarning, match="one random number per call"):
        result = mcls.integrate(
            lambda x: combine(x.sum(axis=1), rng.random()), [(0, 1)] * d, seed=0, **options
        )
    assert result.status == "inconsistent"


@pytest.mark.parametrize("options", [{}, {"M": 256}, {"rtol": 1e-3}], ids=["4096", "256", "rtol"])
def test_a_kink_beyond_the_sample_is_within_the_error_bar(options, at_rate):
    results = [
        mcls.integrate("abs(x1 + x2 + x3 + x4 + 9.2)", ["norm()"] * 4, seed=seed, **options)
        for seed in range(10)
    ]
    assert at_rate([holds(result, 9.200001694241736) for result in results], 0.95)
    assert np.median([result.stderr for result in results]) < 1e-3


@pytest.mark.parametrize("d", [1, 2])
def test_a_model_is_not_sent_into_a_tail_that_cannot_matter(d):
    def f(x):
        if np.abs(x).max() > 8:
            raise RuntimeError("out of range")
        return 3 + x[:, 0] + np.cos(2 * x[:, -1])

    result = mcls.integrate(f, ["norm()"] * d, seed=0)
    assert result.status == "ok"
    assert result.value == pytest.approx(3 + math.exp(-2), abs=1e-12)


def test_a_tail_that_matters_is_followed():
    result = mcls.integrate("exp(2*x) + cos(x)", "norm()", seed=0)
    assert result.value == pytest.approx(math.exp(2) + math.exp(-0.5), rel=1e-12)


def test_a_model_that_fails_where_only_widened_points_go_gets_plain_ones(at_rate):
    def f(x):
        return np.sqrt(x[:, 0] + 3.3) * np.cos(x[:, 1] * x[:, 2] / 4)

    def is_ok(seed):
        try:
            return mcls.integrate(f, ["norm()"] * 3, M=256, seed=seed).status == "ok"
        except mcls.InputError:
            return False

    # A plain point goes there too now and then, and that is rightly an error.
    assert at_rate([is_ok(seed) for seed in range(20)], 1 - 256 * special.ndtr(-3.3))


def test_a_solver_that_gives_up_where_only_the_wide_search_goes_is_forgiven():
    def f(x):
        if np.abs(x).max() > 5:
            raise RuntimeError("no convergence")
        return 1 + x.sum(axis=1)

    result = mcls.integrate(f, ["norm()"] * 4, M=256, seed=0)
    assert (result.value, result.status) == (pytest.approx(1, abs=1e-13), "ok")


@pytest.mark.parametrize("d", [1, 2, 4])
def test_with_a_tolerance_M_is_only_a_ceiling(d, at_rate):
    results = [
        mcls.integrate(lambda x: np.exp(x.sum(1)), [(0, 1)] * d, M=3e9, rtol=1e-8, seed=seed)
        for seed in range(7)
    ]
    assert at_rate([abs(r.value / (math.e - 1) ** d - 1) <= 1e-8 for r in results], 0.99)
    assert np.median([r.evaluations for r in results]) < 2000


@pytest.mark.filterwarnings("ignore:heavy-tailed")
@pytest.mark.parametrize("method", ["auto", "sobol"])
def test_a_bounded_peak_is_no_heavy_tail(method, at_rate):
    def f(x):
        return np.exp(-60 * np.square(x - 0.5).sum(axis=1))

    exact = (math.sqrt(math.pi / 60) * special.erf(math.sqrt(15))) ** 3
    results = [mcls.integrate(f, [(0, 1)] * 3, method, M=256, seed=seed) for seed in range(24)]
    # So few points meet the peak that some samples do look heavy-tailed, and some fall short.
    assert at_rate([result.status == "ok" for result in results], 0.85)
    assert at_rate([holds(result, exact) for result in results], 0.9)


@pytest.mark.parametrize("rtol", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize(
    ("formula", "d", "exact"),
    [
        ("exp(-x1*x2*x3)", 3, sum((-1) ** k / math.factorial(k) / (k + 1) ** 3 for k in range(20))),
        ("sin(10*x1*x2)", 2, (np.euler_gamma + math.log(10) - special.sici(10)[1]) / 10),
    ],
)
def test_an_easy_integral_ends_on_small_grids(formula, d, exact, rtol):
    result = mcls.integrate(formula, [(0, 1)] * d, rtol=rtol, seed=0)
    assert (result.details["rule"], result.status) == ("gauss", "ok")
    assert holds(result, exact)
    assert result.evaluations < 700


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("exp(x1 + x2) + 1e-4*abs(x1 - x2)", (math.e - 1) ** 2 + 1e-4 / 3),
        ("(x1*x2)^1.5", 1 / 2.5**2),
        ("abs(x1 - x2)^3", 0.1),
    ],
)
def test_small_grids_are_not_fooled_by_what_only_looks_smooth(formula, exact):
    for rtol in (1e-4, 1e-6):
        with warnings.catch_warnings(action="ignore", category=mcls.IntegrationWarning):
            assert holds(mcls.integrate(formula, [(0, 1)] * 2, M=512, rtol=rtol, seed=0), exact)
