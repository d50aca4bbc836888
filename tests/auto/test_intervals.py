"""The interval holds and is not idle, a tolerance is kept, and doubtful results say so."""

import math

import numpy as np
import pytest
from scipy import special

import mcls
from mcls.problems.genz import DIFFICULTY, genz


def errors_and_widths(f, domain, exact, M, seeds):
    """Of the runs that come with no warning."""
    results = [mcls.integrate(f, domain, M=M, seed=seed) for seed in range(seeds)]
    return np.array(
        [(abs(r.value - exact), r.interval[1] - r.value) for r in results if r.status == "ok"]
    ).T


def rmse(errors):
    return math.sqrt(np.square(errors).mean())


def few_points(family, M, seeds):
    problem = genz(family=family, d=3, seed=3, difficulty=4)
    return errors_and_widths(problem.f, problem.domain, problem.exact, M, seeds)


# Where the interval holds in under nine runs of ten, it takes many to show that it does in eight.
@pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
@pytest.mark.parametrize(
    ("M", "seeds", "more_seeds"),
    [
        pytest.param(16, 40, {"corner-peak": 400, "discontinuous": 500}, id="16"),
        pytest.param(100, 150, {"corner-peak": 700}, id="100", marks=pytest.mark.slow),
    ],
)
def test_coverage_and_width_with_few_points(M, seeds, more_seeds):
    covered = []
    for family in DIFFICULTY:
        errors, widths = few_points(family, M, more_seeds.get(family, seeds))
        covered.append(np.mean(errors <= widths))
        # In few dimensions one sequence errs far less than its folds suggest.
        assert np.median(widths) < 20 * rmse(errors), family
    assert min(covered) >= 0.8
    assert np.mean(covered) >= 0.92


@pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
def test_a_few_runs_of_a_hundred_points_agree_with_that_coverage(at_rate):
    covered = [np.less_equal(*few_points(family, 100, 10)) for family in DIFFICULTY]
    assert all(at_rate(own, 0.8) for own in covered)
    assert at_rate(np.concatenate(covered), 0.92)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("x > 0.3", 0.7),
        ("abs(sin(20*x))", (13 - math.cos(20 - 6 * math.pi)) / 20),
        ("abs(x - 0.6)^-0.25", (0.6**0.75 + 0.4**0.75) / 0.75),
    ],
)
def test_coverage_and_width_of_panels(formula, exact, at_rate):
    errors, widths = errors_and_widths(formula, (0, 1), exact, 400, 300)
    assert at_rate(errors <= widths, 0.88)
    assert np.median(widths) < 5 * rmse(errors)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        pytest.param("1/(x1 + x2)", 2 * math.log(2), id="singular corner"),
        pytest.param(
            "exp(x1 + x2) + 1e-7*abs(x1 - x2)", (math.e - 1) ** 2 + 1e-7 / 3, id="faint kink"
        ),
        pytest.param("abs(x1 - x2)^5", 1 / 21, id="four derivatives"),
        pytest.param("(x1*x2)^2.5", 1 / 3.5**2, id="weak edges"),
        pytest.param(
            "cos(140*x1*x2)", special.sici(140)[0] / 140, id="chirp", marks=pytest.mark.slow
        ),
        pytest.param(
            "sin(x1) + ((x1 - 0.3)^2 + (x2 - 0.6)^2 < 0.001)",
            1 - math.cos(1) + math.pi / 1000,
            id="small disc",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_what_lines_could_miss_does_not_fool_the_gauss_grid(formula, exact, at_rate):
    errors, widths = errors_and_widths(formula, [(0, 1)] * 2, exact, 4096, 8)
    assert len(errors) == 8
    assert at_rate(errors <= 1.5 * widths, 0.97)


@pytest.mark.parametrize(
    ("family", "d", "rtol", "seeds"),
    [("continuous", 1, 1e-8, 20), ("corner-peak", 2, 1e-11, 3), ("discontinuous", 3, 0.1, 4)],
)
def test_a_tolerance_stops_early_and_is_kept(family, d, rtol, seeds):
    problem = genz(family=family, d=d, seed=3)
    results = [
        mcls.integrate(problem.f, problem.domain, M=2**16, rtol=rtol, seed=seed)
        for seed in range(seeds)
    ]
    assert all(r.status == "ok" and r.evaluations <= 4096 for r in results)
    assert all(r.interval[1] - r.value <= rtol * abs(r.value) for r in results)
    assert np.mean([abs(r.value / problem.exact - 1) <= rtol for r in results]) >= 0.9


@pytest.mark.parametrize(("d", "M"), [(1, 256), (1, 300), (3, 20), (3, 600)])
def test_a_tolerance_out_of_reach_is_reported(d, M):
    with pytest.warns(mcls.IntegrationWarning, match="Raise M"):
        result = mcls.integrate("abs(sin(50*x1))", [(0, 1)] * d, M=M, rtol=1e-12, seed=0)
    assert result.status == "tolerance-not-met"
    assert 0.85 * M <= result.evaluations <= M


def test_atol_is_in_the_units_of_the_integral():
    result = mcls.integrate("sin(x1 - x2)*cos(x3)", [(0, 3)] * 3, M=2**14, atol=1e-3, seed=0)
    assert abs(result.value) <= result.interval[1] - result.value <= 1e-3
    assert result.evaluations < 2**12


def test_a_tolerance_does_not_stop_before_a_small_region_is_found():
    result = mcls.integrate("x > 0.9985", (0, 1), atol=1e-3, seed=0)
    assert result.value == pytest.approx(0.0015, abs=1e-3)


@pytest.mark.parametrize(
    ("formula", "domain"),
    [
        ("1/x", (0, 1)),
        ("1/x", (1, math.inf)),
        ("1/abs(x - 0.3)", (0, 1)),
        ("x", "cauchy()"),
        ("1/(x1*x2)", [(0, 1)] * 2),
        ("1/(x1 + x2)^2", [(0, 1)] * 2),
    ],
)
def test_a_divergent_integral_is_not_ok(formula, domain):
    with pytest.warns(mcls.IntegrationWarning):
        result = mcls.integrate(formula, domain, seed=0)
    assert result.status in ("divergent", "heavy-tailed")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_model_that_fails_only_far_in_a_tail_still_gives_a_result():
    counts = []

    def f(x):
        counts.append(len(x))
        return np.sqrt(x[:, 0])

    with pytest.warns(mcls.IntegrationWarning, match="Truncate"):
        result = mcls.integrate(f, "norm(100, 15)", M=1024, seed=0)
    assert result.status == "fails-in-tail"
    assert result.value == pytest.approx(10 * (1 - 0.15**2 / 8 - 15 * 0.15**4 / 128), rel=1e-5)
    assert result.evaluations == sum(counts) <= 1024


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_model_that_fails_within_reach_of_a_sample_is_an_error():
    with pytest.raises(mcls.InputError, match="x = "):
        mcls.integrate(lambda x: np.sqrt(x[:, 0]), "norm(3.3, 1)", M=2048, seed=1)
