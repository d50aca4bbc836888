"""The identities, statuses and options of the methods that fit a polynomial."""

import math
import tracemalloc

import numpy as np
import pytest

import mcls
from mcls.approximation.basis import total_degree_basis
from mcls.domain.measures import Uniform
from mcls.integration import draw_design, estimate_design
from mcls.methods import Design
from mcls.methods.least_squares import CorrectedFit
from mcls.problems import builtin_problem

RUNGE = builtin_problem("runge")


def runge(method, M, n, seed=0, **options):
    return mcls.integrate(RUNGE.f, RUNGE.domain, method, M, n, seed, **options)


@pytest.mark.parametrize("name", ["mcls", "mcls-c0", "wmcls", "wmcls-c0"])
def test_degree_zero_is_plain_monte_carlo(name, recorded):
    f = recorded(RUNGE.f)
    result = mcls.integrate(f, RUNGE.domain, name, 500, 0, seed=0)
    averaged = RUNGE.f(np.concatenate(f.batches)[-500:])
    assert result.value == pytest.approx(averaged.mean(), rel=1e-14)
    assert result.stderr_classic == pytest.approx(averaged.std(ddof=1) / math.sqrt(500))


@pytest.mark.parametrize("name", ["mcls-c0", "wmcls-c0"])
def test_the_two_sample_formula_on_the_fits_own_sample_gives_c0(name):
    once = draw_design(RUNGE.domain, name, 100, 6, seed=0)
    weights = None if once.weights is None else np.tile(once.weights, 2)
    twice = Design(np.tile(once.points, (2, 1)), CorrectedFit(6, 100), weights)
    values = [estimate_design(d, RUNGE.f(d.points), RUNGE.domain).value for d in (once, twice)]
    assert values[0] == pytest.approx(values[1], rel=1e-14)
    assert values[0] != pytest.approx(RUNGE.exact, rel=1e-9)


def test_value_cond_and_error_bars_follow_their_formulas():
    x = draw_design(RUNGE.domain, "mcls-c0", 60, 7, seed=0).points
    V, y = total_degree_basis((Uniform(),), 7)(x).T, RUNGE.f(x)[:, 0]
    inverse = np.linalg.pinv(V)
    residuals, leverages = y - V @ inverse @ y, np.diag(V @ inverse)
    result = runge("mcls-c0", 60, 7)
    assert result.value == pytest.approx(inverse[0] @ y, rel=1e-13)
    assert (result.basis_size, result.cond) == (8, pytest.approx(np.linalg.cond(V)))
    assert result.stderr == pytest.approx(np.linalg.norm(inverse[0] * residuals / (1 - leverages)))
    assert result.stderr_classic == pytest.approx(math.sqrt(residuals @ residuals / 52 / 60))


def test_the_error_bar_of_a_large_fit_follows_its_formula_too():
    x = draw_design(RUNGE.domain, "mcls-c0", 5000, 80, seed=0).points
    V, y = total_degree_basis((Uniform(),), 80)(x).T, np.sqrt(x[:, 0])
    inverse = np.linalg.pinv(V)
    changes = inverse[0] * (y - V @ (inverse @ y)) / (1 - np.einsum("ij,ji->i", V, inverse))
    stderr = mcls.from_samples(x, y, RUNGE.domain, n=80).stderr
    assert stderr == pytest.approx(np.linalg.norm(changes), rel=1e-5, abs=0)


def test_an_n_rule_is_evaluated_at_M():
    assert runge("wmcls-c0", 256, "ceil(M/log(M))").n == 47


@pytest.mark.parametrize("points", ["iid", "stratified", "sobol"])
def test_optimal_weights_keep_a_high_degree_stable(points):
    result = runge("wmcls-c0", 1024, "ceil(M/log(M))", points=points)
    assert result.status == "ok"
    assert result.cond < 10
    assert abs(result.value - RUNGE.exact) < 1e-14


def test_an_unweighted_fit_of_high_degree_goes_bad_and_says_so():
    with pytest.warns(mcls.IntegrationWarning, match="condition number"):
        result = runge("mcls-c0", 256, "ceil(M/2)")
    assert result.status == "ill-conditioned"
    assert result.cond > 1e12


def test_an_interpolant_has_no_error_bar():
    with pytest.warns(mcls.IntegrationWarning, match="too few"):
        assert math.isnan(runge("mcls-c0", 6, 5).stderr)


def test_no_error_bar_is_below_rounding():
    result = mcls.integrate("1e6 + x^2", [(0, 1)], "mcls-c0", 10_000, 2, seed=0)
    assert np.spacing(1e6) <= result.stderr < 10 * np.spacing(1e6)
    assert result.interval[0] <= 1e6 + 1 / 3 <= result.interval[1]


@pytest.mark.parametrize("name", ["mcls", "mcls-c0", "wmcls", "wmcls-c0", "qmcls"])
def test_without_n_the_degree_is_safe_and_useful(name):
    result = runge(name, 2000, None)
    assert result.status == "ok"
    assert abs(result.value - RUNGE.exact) < 4 * result.stderr < 1e-5


def test_a_tall_matrix_is_never_held_whole():
    M, n = 400_000, 40
    tracemalloc.start()
    runge("mcls-c0", M, n)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * M * (n + 1) / 5
