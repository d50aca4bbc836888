"""Multilevel integration meets its tolerance, bias included, and says so when it cannot."""

import json
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mcls
from mcls import multilevel
from mcls.cli import main
from mcls.methods import choose_method
from mcls.problems.with_levels import diffusion, fitzhugh_nagumo_limit

SQUARE = mcls.Domain([(0, 1)] * 2)
EXACT = (math.e - 1) * (1 - 1 / math.e)


def limit(x):
    return np.exp(x[:, 0] - x[:, 1])


def first_order(x, level):
    return limit(x) * (1 + x[:, 0] / 2 ** (level + 2))


def run(f, rtol=1e-2, **options):
    return multilevel(f, SQUARE, rtol, **{"method": "lattice", "seed": 0} | options)


@pytest.mark.parametrize(
    ("error", "inner", "rtol"),
    [
        (lambda h: 0.3 * h, "mc", 5e-2),
        (lambda h: 0.1 * h - 0.8 * h**2, "lattice", 3e-3),  # the differences change sign
        (lambda h: 0.02 * h + h**3, "lattice", 2e-3),  # the leading order shows late
        (lambda h: 0.05 * math.sqrt(h), "lattice", 1e-2),
    ],
)
def test_ok_runs_are_within_the_tolerance(error, inner, rtol):
    def f(x, level):
        return limit(x) * (1 + 2 * x[:, 0] * error(2.0**-level))

    results = [run(f, rtol, method=inner, seed=seed) for seed in range(25)]
    assert {result.status for result in results} == {"ok"}
    assert sum(abs(result.value / EXACT - 1) <= rtol for result in results) >= 23
    assert sum(result.interval[0] < EXACT < result.interval[1] for result in results) >= 23


@pytest.mark.parametrize("length", [1 / 64, 64])
def test_atol_is_in_the_units_of_the_integral(length):
    """The integral is the same for each length, so the same accuracy is neither idle nor short."""

    def f(x, level):
        return first_order(x / [length, 1], level) / length

    result = multilevel(f, [(0, length), (0, 1)], atol=0.01, method="lattice", seed=0)
    assert result.status == "ok"
    assert 0.001 < result.interval[1] - result.value <= 0.01
    assert result.value == pytest.approx(EXACT, abs=0.01)


def test_fitzhugh_nagumo_tends_to_its_limit():
    problem, exact = fitzhugh_nagumo_limit(), 0.1175161595362
    assert mcls.integrate(problem.f, problem.domain, "gauss", 49).value == pytest.approx(
        exact, 1e-11
    )
    result = multilevel(problem.at_level, problem.domain, rtol=3e-4, method="lattice", seed=0)
    assert result.status == "ok" and result.interval[0] < exact < result.interval[1]
    assert 1 < result.bias / abs(result.levels[-1]["mean"]) < 2  # Euler's bias is its last change
    assert list(result.rates.values()) == pytest.approx([1, 1, 1], abs=0.1)


def test_diffusion_solves_its_equation_to_second_order():
    problem, x = diffusion(), np.random.default_rng(0).normal(size=(1, 8))
    s = (np.arange(64) + 0.5) / 64
    a = np.exp(0.5 * x[0] / np.arange(1, 9) @ np.cos(np.pi * np.outer(np.arange(1, 9), s)))
    # Linear finite elements on the 64 cells of level 3, with u(0) = 0.
    gradient = 64 * (np.eye(64) - np.eye(64, k=-1))
    load = np.r_[np.ones(63), 0.5] / 64
    u = np.linalg.solve(gradient.T @ (a[:, None] * gradient) / 64, load)
    assert problem.at_level(x, 3) == pytest.approx(load @ u, rel=1e-11)
    errors = [problem.at_level(x, level) - problem.f(x) for level in (4, 5)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.01)
    sampled = mcls.integrate(problem.f, problem.domain, "sobol", 2**14, seed=0)
    assert abs(sampled.value - problem.exact) < 4 * sampled.stderr


@pytest.mark.parametrize("inner", ["sobol", "wmcls", "gauss", "cubic"])
def test_the_accounts_are_true(inner):
    calls = []

    def f(x, level):
        calls.extend((level, *point) for point in x)
        return first_order(x, level)

    result = multilevel(f, [(0, 1), (1, 0)], 3e-3, method=inner, cost="3^level", seed=0)
    assert result.interval[0] < -EXACT < result.interval[1]
    assert result.evaluations == len(calls)
    assert result.work == sum(3 ** call[0] for call in calls)
    assert result.work == sum(row["evaluations"] * row["cost"] for row in result.levels)
    assert result.value == pytest.approx(sum(row["mean"] for row in result.levels))
    assert inner in ("gauss", "cubic") or len(set(calls)) == len(calls)


def test_levels_save_work():
    many, one = (run(first_order, 3e-4, method="sobol", single=s) for s in (False, True))
    assert one.interval[0] < EXACT < one.interval[1] and one.work > 5 * many.work


@pytest.mark.parametrize(
    ("f", "options", "status"),
    [
        (lambda x, level: limit(x) * level, {}, "not-converging"),
        (lambda x, level: limit(x) + (-1) ** level, {}, "not-converging"),
        (lambda x, level: limit(x), {}, "levels-alike"),
        (first_order, {"max_level": 3}, "level-limit"),
        (first_order, {"M": 2000}, "work-limit"),
    ],
)
def test_what_goes_wrong_is_named(f, options, status):
    with pytest.warns(mcls.IntegrationWarning, match=status):
        result = run(f, 1e-4, **options)
    assert result.status == status and result.work <= options.get("M", math.inf)
    assert result.interval[0] < EXACT < result.interval[1]


def test_an_indicators_unseen_differences_count():
    def f(x, level):
        return 1.0 * (x.sum(axis=1) + 0.05 / 2**level > 1.3)

    with pytest.warns(mcls.IntegrationWarning, match="work-limit"):
        results = [run(f, 1e-2, M=3000, seed=seed) for seed in range(10)]
    assert all(result.interval[0] < 0.245 < result.interval[1] for result in results)


def test_a_list_of_models_gives_the_integral_of_the_last():
    result = run([lambda x: 1 + x[:, 0] - x[:, 1], "exp(x1 - x2)"], 1e-3, cost=[1, 50])
    assert result.bias == 0 and [row["cost"] for row in result.levels] == [1, 51]
    assert result.interval[0] < EXACT < result.interval[1]


def test_outputs_keep_their_shape():
    result = run(lambda x, level: np.multiply.outer(first_order(x, level), [[1, 2j]]))
    assert result.value.shape == result.bias.shape == result.levels[1]["mean"].shape == (1, 2)
    np.testing.assert_allclose(result.value, [[EXACT, 2j * EXACT]], rtol=1e-2)
    assert len(json.loads(json.dumps(result.to_dict()))["levels"]) == len(result.levels)


def test_the_cache_and_workers_change_no_number(tmp_path):
    plain = run(first_order)
    with ThreadPoolExecutor(2) as pool:
        first = run(first_order, workers=pool, cache=tmp_path)
    stored = {path: path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()}
    assert plain.value == first.value == run(first_order, cache=tmp_path).value
    assert stored == {path: path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()}


@pytest.mark.skipif(sys.platform == "win32", reason="needs awk")
def test_a_program_gets_the_level():
    program = mcls.Program(["awk", "-v", "x={x1}", "-v", "l={level}", "BEGIN {{ print x + 8^-l }}"])
    result = multilevel(program, [(0, 1)], atol=0.1, method="lattice", seed=0)
    assert result.interval[0] < 0.5 < result.interval[1] and result.rates["mean"] > 2.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rtol": None}, "when to stop"),
        ({"rtol": -1}, "must be positive"),
        ({"M": 100}, "Raise M"),
        ({"cost": lambda level: level}, "cost of level 0 must be positive"),
        ({"cost": [1, 2]}, "at least 3"),
        ({"method": "multilevel"}, "needs a model with levels"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(mcls.InputError, match=message):
        run(first_order, **options)


def test_a_sweep_can_name_it():
    assert choose_method("multilevel(method=mc, rtol=1e-3)").options == {
        "method": "mc",
        "rtol": 1e-3,
    }
    with pytest.raises(mcls.InputError, match="Did you mean 'sobol'"):
        choose_method("multilevel(method=sobl)")


def test_the_bias_alone_can_fill_the_interval():
    result = multilevel("x + 2^-level", [(0, 1)], atol=0.01, seed=0)
    assert result.stderr < 1e-12 and result.interval[0] < 0.5 < result.value - 0.003


@pytest.mark.parametrize(
    "model", [["own.py:f"], ["x + 4^-level"], ["x + 0.3", "own.py:finest", "--cost", "[1, 9]"]]
)
def test_the_command(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text("f = lambda x, level: x + 4.0**-level\nfinest = lambda x: x")
    options = ["--domain", "0:1", "--rtol", "1e-2", "--method", "lattice", "--seed", "0", "--json"]
    assert main(["multilevel", *model, *options]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(0.5, rel=1e-2)
