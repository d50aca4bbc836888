"""What figures 1 to 13 show."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

import mcls
from mcls.problems import builtin_problem

SQRT, LOG, HALF, OVER = "ceil(sqrt(M))", "ceil(M/log(M))", "ceil(M/2)", "floor(M*log(M))"
NEURON = "fitzhugh-nagumo"


def test_1_monte_carlo_has_slope_one_half(slope):
    assert slope("runge", "mc", (16, 256, 4096), seeds=100) == pytest.approx(-0.5, abs=0.06)


@pytest.mark.parametrize("method", ["mcls", "mcls-c0", "wmcls", "wmcls-c0"])
def test_2_and_6_a_fixed_degree_keeps_the_slope_and_lowers_the_error(runs, slope, method):
    assert slope("runge", method, (128, 8192), n=3) == pytest.approx(-0.5, abs=0.13)
    errors = [runs("runge", method, 1024, n).rmse for n in (0, 2, 5, 10, 20)]
    assert all(higher < lower / 2 for lower, higher in itertools.pairwise(errors))


def test_2_cond_is_large_while_the_sample_is_small(runs):
    assert runs("runge", "mcls-c0", 32, 20).cond > 1000
    assert runs("runge", "mcls-c0", 1024, 20).cond < 2


@pytest.mark.parametrize("method", ["mcls", "mcls-c0"])
def test_3_the_square_root_rule_converges(runs, method):
    small, middle, large = (runs("runge", method, M, SQRT) for M in (64, 256, 1024))
    assert large.median < middle.median / 100 < small.median / 5000
    assert large.cond < 5


@pytest.mark.parametrize("method", ["mcls", "mcls-c0"])
def test_3_at_half_of_m_cond_explodes_and_the_error_grows_again(runs, method):
    best, spoilt = (runs("runge", method, M, HALF, seeds=16) for M in (128, 256))
    assert spoilt.cond > 1e15
    assert spoilt.median > 1000 * best.median
    assert "ok" not in spoilt.field("status")


@pytest.mark.parametrize("method", ["mcls-c0", "wmcls-c0", "wmcls-c0(points=stratified)"])
def test_3_and_7_more_terms_than_points_fail(runs, method):
    cell = runs("runge", method, 64, OVER, seeds=8)
    assert cell.median > 0.1
    assert set(cell.field("status")) == {"underdetermined"}
    assert np.isnan(cell.field("stderr")).all()


def test_4_least_squares_wins_at_small_m_and_stratification_at_large(runs):
    haber = "haber1(replicates=1)"
    assert runs("runge", "mcls-c0", 64, 10).median < runs("runge", haber, 64).median / 3
    assert runs("runge", haber, 8192).median < runs("runge", "mcls-c0", 8192, 10).median / 3


def test_5_stratified_points_steepen_the_slope_but_do_not_cure_cond(runs, slope):
    assert slope("runge", "qmcls", (128, 4096), n=5) == pytest.approx(-1.5, abs=0.15)
    assert runs("runge", "qmcls", 256, HALF, seeds=8).cond > 1e12


@pytest.mark.parametrize("method", ["wmcls", "wmcls-c0"])
def test_6_weights_bring_cond_near_one_early(runs, method):
    assert runs("runge", method, 128, 20).cond < 3 < runs("runge", "mcls-c0", 128, 20).cond


@pytest.mark.parametrize("method", ["wmcls", "wmcls-c0"])
@pytest.mark.parametrize(
    ("points", "rule", "least", "most"),
    [
        ("iid", LOG, 2, 4.5),
        ("iid", HALF, 40, 300),
        ("stratified", LOG, 1, 2),
        ("stratified", HALF, 1, 2),
    ],
)
def test_7_weighted_fits_reach_rounding_error(runs, method, points, rule, least, most):
    cell = runs("runge", f"{method}(points={points}, replicates=1)", 256, rule)
    assert cell.median < 1e-14
    assert least < cell.cond < most


def test_7_only_weights_keep_m_over_log_m_stable_at_larger_m(runs):
    plain, weighted = (runs("runge", name, 2048, LOG, seeds=8) for name in ("mcls-c0", "wmcls-c0"))
    assert plain.cond > 1e7
    assert plain.median > 1e-13
    assert weighted.cond < 5
    assert weighted.median < 1e-15


def test_8_the_histogram_follows_the_optimal_density(illustration):
    series = illustration("optimal-density")

    def rho(x, n):
        return sum((2 * j + 1) * special.eval_sh_legendre(j, x) ** 2 for j in range(n + 1)) / (
            n + 1
        )

    for n in (2, 5, 20):
        x, density, _ = series["density"][:, series["density"][2] == n]
        centres, heights, _ = series["histogram"][:, series["histogram"][2] == n]
        in_bins = centres[:, None] + np.linspace(-0.0099, 0.0099, 100)
        assert density == pytest.approx(rho(x, n))
        assert heights == pytest.approx(rho(in_bins, n).mean(axis=1), rel=0.12)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_8_acceptance_rates(runs, d):
    def rate(sampler, M):
        cell = runs(f"sine(d={d})", f"wmcls-c0(sampler={sampler})", M, 2, seeds=1)
        return cell.results[0].details["acceptance_rate"]

    assert rate("rejection", 4000) == pytest.approx(0.5, abs=0.02)
    assert rate("joint-rejection", 400) == pytest.approx((4 * math.e) ** -d, rel=0.16)


def test_9_the_drawn_path_solves_the_model_and_gives_the_drawn_q(illustration):
    series = illustration("trajectories", NEURON)
    t, v, w = series["a = 0.6, b = 0.9"]
    assert np.diff(v) / 0.01 == pytest.approx((v - v**3 / 3 - w + 1)[:-1], abs=1e-10)
    assert np.diff(w) / 0.01 == pytest.approx(0.08 * (v + 0.6 - 0.9 * w)[:-1], abs=1e-10)
    a, b, q = series["Q"]
    assert q[np.isclose(a, 0.6) & np.isclose(b, 0.9)] == pytest.approx([np.trapezoid(v**2, t) / 10])


def test_9_the_value_and_the_two_others_that_circulate():
    def gauss(name):
        problem = builtin_problem(name)
        return mcls.integrate(problem.f, problem.domain, "gauss", 144).value

    # Ten times this, 1.175444495070526, is the integral without the factor 1/T.
    assert gauss(NEURON) == pytest.approx(0.1175444495070526, abs=1e-14)
    assert 0.999 * gauss(f"{NEURON}(T=9.99, steps=999)") == pytest.approx(0.117451347706, abs=1e-12)


@pytest.mark.parametrize("method", ["mcls", "mcls-c0"])
def test_10_and_11_each_degree_gains_much_and_the_error_bar_tracks_it(runs, method):
    cells = [runs(NEURON, method, 400, n, seeds=24) for n in range(4)]
    assert all(higher.rmse < lower.rmse / 15 for lower, higher in itertools.pairwise(cells))
    for cell in cells:
        assert 0.6 < cell.rmse / np.median(cell.field("stderr")) < 1.6


@pytest.mark.parametrize("n", [0, 1, 2])
def test_12_sobol_points_give_slope_one_or_steeper(slope, n):
    method = "qmcls(replicates=1)"
    assert slope(NEURON, method, (20, 2000), n, seeds=16) == pytest.approx(-1, abs=0.2)
    assert slope(NEURON, method, (32, 2048), n, seeds=16) < -1


@pytest.mark.parametrize(("n", "M", "classical"), [(10, 32, 0.26), (20, 128, 0.35)])
def test_13_the_classical_interval_fails_where_the_default_holds(runs, n, M, classical):
    cell = runs("runge", "mcls-c0", M, n, seeds=400)
    lower, upper = cell.field("interval").T
    assert np.mean(cell.errors < 1.96 * cell.field("stderr_classic")) == pytest.approx(
        classical, abs=0.08
    )
    assert np.mean((lower < cell.exact) & (cell.exact < upper)) > 0.86
