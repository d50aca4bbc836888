"""A user's function is a method like any other, and the contract checks find its faults."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import mcls
from mcls import limits
from mcls.cli import main
from mcls.domain import Domain
from mcls.evaluation.failures import own_traceback
from mcls.integration import draw_design
from mcls.integration.contract import check_method
from mcls.methods import (
    METHODS,
    Design,
    Estimator,
    Mean,
    Task,
    choose_method,
    load_estimator,
    own_method,
    register,
)

UNIT = [(0, 1)]
SOURCE = """
def mine(f, d, M, rng, share=1.0, shift=0):
    y = f(rng.random((int(share * M), d)))
    return y.mean(axis=0) + shift, y.std(axis=0, ddof=1) / len(y) ** 0.5
"""


def mine(f, d, M, rng, share: float = 1.0):
    y = f(rng.random((int(share * M), d)))
    return y.mean(axis=0), y.std(axis=0, ddof=1) / math.sqrt(len(y))


def folded(task):
    draws = task.draw()
    return Design(task.domain.from_cube(1 - np.abs(2 * draws.u - 1)), Mean(draws.groups))


@pytest.fixture
def registry():
    before = dict(METHODS)
    yield
    METHODS.clear()
    METHODS.update(before)


@pytest.mark.parametrize(
    ("f", "domain"),
    [
        ("x1*x2^2", [(3, 1), stats.norm(1, 2)]),
        ("[exp(-x^2), 1/(1 + x^4)]", [(0, math.inf)]),
        (lambda x: np.exp(1j * x[:, 0]), UNIT),
    ],
)
def test_a_plain_mean_is_mc_on_any_domain(f, domain):
    own, built_in = (mcls.integrate(f, domain, method, 150, seed=4) for method in (mine, "mc"))
    np.testing.assert_allclose([own.value, own.stderr], [built_in.value, built_in.stderr], 1e-12)


def test_options_are_checked_and_evaluations_counted():
    result = mcls.integrate("x", UNIT, mine, 100, share=0.3)
    assert (result.evaluations, result.method) == (30, "mine(share=0.3)")
    with pytest.raises(mcls.InputError, match="Did you mean 'share'"):
        mcls.integrate("x", UNIT, mine, shar=0.3)
    with pytest.raises(mcls.InputError, match="must be a finite number"):
        mcls.integrate("x", UNIT, mine, share="half")


def test_open_options_the_degree_and_the_degrees_of_freedom():
    def echo(f, d, M, rng, n, replicates=5, **options):
        f(rng.random((M, d)))
        return n + replicates + options["extra"], 1.0, 3

    choice = choose_method(echo, extra=100).with_default("replicates", 1)
    result = mcls.integrate("x", UNIT, choice, 64, n="sqrt(M)")
    assert result.value == 113
    assert result.interval[1] - 113 == pytest.approx(stats.t.ppf(0.975, 3))
    with pytest.raises(mcls.InputError, match="Give n"):
        mcls.integrate("x", UNIT, choice)


def test_a_bare_value_has_no_error_bar():
    result = mcls.integrate("x", UNIT, lambda f, d, M, rng: f([[0], [1]]).mean())
    assert result.value == pytest.approx(0.5) and math.isnan(result.stderr)


def test_a_task_function_gets_point_sets_and_designs():
    result = mcls.integrate("exp(x)", UNIT, folded, 1024, seed=0, points="sobol")
    assert abs(result.value - (math.e - 1)) < 5 * result.stderr < 1e-2
    assert draw_design(UNIT, folded, 50).points.shape == (50, 1)
    with pytest.raises(mcls.InputError, match="has no design"):
        draw_design(UNIT, mine)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda f, M: 0, r"must take \(f, d, M, rng\)"),
        (lambda f, d, M, rng: 0.5, "never called f"),
        (lambda f, d, M, rng: f(rng.random((d, M))), "one row per point"),
        (lambda f, d, M, rng: f(rng.normal(size=(M, d))), "outside the unit cube"),
        (lambda f, d, M, rng: f(rng.random((M, d))), "9 value.s. for 1 output"),
        (lambda f, d, M, rng: (f([[0.5]]), None)[1], "returned None"),
        (lambda f, d, M, rng: f([[0.5]]) * np.nan, "must be finite"),
        (lambda f, d, M, rng: (f([[0.5]]), -1), "must not be negative"),
        (lambda task: Design(np.ones(3), Mean(1)), "points of shape"),
    ],
)
def test_a_slip_is_named(function, message):
    with pytest.raises(mcls.InputError, match=message):
        mcls.integrate("x", UNIT, function, 9, seed=0)


def test_an_exception_keeps_the_users_traceback():
    with pytest.raises(ZeroDivisionError) as caught:
        mcls.integrate("x", UNIT, lambda f, d, M, rng: 1 / 0)
    assert "test_own_methods.py" in own_traceback(caught.value)


def test_defining_again_replaces_unless_built_in(registry):
    register("ours")(folded)
    register("ours", slope=-0.5)(mine)
    assert mcls.integrate("x", UNIT, "ours(share=0.5)", 10).evaluations == 5
    assert choose_method(own_method(mine, "renamed")).slope(3) == -0.5
    for define in (register("sobol"), lambda function: own_method(function, "sobol")):
        with pytest.raises(mcls.InputError, match="built-in"):
            define(mine)


def test_a_users_estimator_does_not_displace_a_built_in_one():
    dataclass(frozen=True)(type("Mean", (Estimator,), {"__module__": __name__}))
    assert load_estimator(Mean(3).describe()) == Mean(3)


def test_a_method_in_a_file_on_the_command_line(tmp_path, capsys):
    (tmp_path / "own.py").write_text(SOURCE)
    method = f"{tmp_path}/own.py:mine"
    assert main(["integrate", "runge", "-M", "100", "--method", f"{method}(share=0.5)"]) == 0
    assert "mine(share=0.5)" in capsys.readouterr().out
    assert main(["check", method, "--seeds", "100", "--slope", "-0.5"]) == 0
    assert main(["check", f"{method}(shift=0.02)", "--checks", "bias"]) == 1
    assert "bias      FAILED" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "faulty"),
    [
        ("seed", lambda f, d, M, rng: mine(f, d, M, np.random.default_rng())),
        ("seed", lambda f, d, M, rng: mine(f, d, M, np.random.default_rng(0))),
        ("count", lambda f, d, M, rng: mine(f, d, M + 1, rng)),
        ("bias", lambda f, d, M, rng: mine(f, d, M, rng)[0] * M / (M - 1)),
        ("bias", lambda f, d, M, rng: mine(f, d, M, rng)[0] * 1.02),
        ("exactness", mine),
        ("slope", lambda f, d, M, rng: mine(f, d, M, rng)[0] + 0.1),
        ("coverage", lambda f, d, M, rng: tuple(np.multiply(mine(f, d, M, rng), [1, 0.7]))),
        ("coverage", lambda f, d, M, rng: tuple(np.multiply(mine(f, d, M, rng), [1, 3]))),
    ],
)
def test_each_check_finds_its_fault(name, faulty):
    assert check_method(faulty, name, exact_degree=1).checks[name].passed is False


def test_with_a_tolerance_M_is_only_a_ceiling():
    domain, rng = Domain(UNIT * 2), np.random.default_rng(0)
    task = Task("auto", domain, 3 * 10**9, None, rng, rtol=1e-8)
    task.require(2)
    assert task.budget == limits.COORDINATES // 2
    with pytest.raises(mcls.errors.LimitError):
        Task("auto", domain, 3 * 10**9, None, rng).require(2)


def test_a_method_may_give_auto_its_own_function_and_tolerance():
    def halved(task, *, rtol=None):
        def half(z):
            return task.integrand(z) / 2

        return choose_method("auto").run(dataclasses.replace(task, integrand=half, rtol=rtol))

    line = [(0, 1), (-math.inf, math.inf)]
    result = mcls.integrate("exp(-1e4*(x1 - 0.3)^2 - (x2 - 2)^2)", line, halved, seed=0)
    assert result.value == pytest.approx(math.pi / 200, rel=0.01)
    with pytest.warns(mcls.IntegrationWarning, match="tolerance-not-met"):
        mcls.integrate("abs(x1 - x2)", [(0, 1)] * 2, functools.partial(halved, rtol=1e-9), 64)


def test_a_method_may_pass_on_the_bare_numbers_of_auto_for_a_logarithm():
    def bare(task):
        estimate = choose_method("auto").run(task)
        return estimate.value, estimate.stderr

    result = mcls.integrate("-1e6*(x - 0.3)^2", [(0, 1)], bare, log=True, seed=0)
    assert result.value == pytest.approx(math.log(math.sqrt(math.pi) / 1000), abs=1e-6)
