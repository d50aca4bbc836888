"""Every question, on every kind of domain, with every feature of evaluation.

The model is a x1 + x2, with a = 2. Each domain comes with the integral, and with the probabilities
that the model is above two thresholds.
"""

import json
import math
import shlex
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import mcls
from mcls.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")

A, LOG_UNIT = 2.0, -1e4


class Kind(NamedTuple):
    domain: mcls.Domain
    integral: float
    tails: tuple[float, float] | None = None


def disc_tail(t):
    """For the unit disc around (1, 1), where 2 x1 + x2 is 3 + √5 times a semicircular variable."""
    return stats.semicircular(3, math.sqrt(5)).sf(t)


GAMMA = stats.gamma(3)
JOINED = stats.norm(30, math.sqrt(4 + 1 + 2))
KINDS = {
    "box": Kind(mcls.Domain([(0, 1), (0, 2)]), 4, (0.5, 9 / 32)),
    "breaks": Kind(mcls.Domain(["0:0.3:1", (0, 2)]), 4, (0.5, 9 / 32)),
    "gamma": Kind(mcls.Domain(["gamma(a=2, scale=0.5)", "expon()"]), 3, GAMMA.sf([2, 2.5])),
    "mixed": Kind(mcls.Domain(["bernoulli(0.25)", (0, 1)]), 1, (0.25, 0.125)),
    "discrete": Kind(mcls.Domain(["bernoulli(0.5)", mcls.Discrete([0.2, 0.7])]), 1.45, (0.5, 0.25)),
    "ball": Kind(mcls.Domain([mcls.Ball([1, 1], 1)]), 3 * math.pi, disc_tail([2, 2.5])),
    "correlated": Kind(
        mcls.Domain(["norm(10, 1)"] * 2, correlation=0.5), 30, JOINED.sf([30, 30.5])
    ),
    "dependent": Kind(mcls.Domain(["0:1", "0:x1"]), 5 / 6),
    "infinite": Kind(mcls.Domain([(0, math.inf), (0, 1)]), 2.5),
}
QUESTIONS = ["mean", "log", "above", "between", "outside", "limit", "log of limit"]
FEATURES = ["args", "failed", "rtol", "pointwise", "workers and cache"]


def model_for(question, kind, feature):
    def f(x, *rest):
        level, (a,) = (rest[0], rest[1:] or [A]) if "limit" in question else (60, rest or [A])
        x = np.asarray(x)
        y = (a * x[..., 0] + x[..., 1]) * (1 + 8.0 ** -(level + 1))
        if kind == "infinite":
            y = y * np.exp(-x[..., 0])
        if feature == "failed":
            y = np.where(np.modf(1e5 * math.pi * x.sum(axis=-1))[0] < 0.02, np.nan, y)
        with np.errstate(divide="ignore"):
            return np.log(y) + LOG_UNIT if "log" in question else y

    return f


def ask(question, kind, method, f, **options):
    domain, integral, tails = KINDS[kind]
    if "limit" in question:
        options |= {"rtol": 0.05, "log": "log" in question}
        result = mcls.multilevel(f, domain, method=method, seed=0, **options)
    elif question in ("mean", "log"):
        result = mcls.integrate(
            f,
            domain,
            method,
            2**14 if method == "sobol" else 200,
            seed=0,
            log=question == "log",
            **options,
        )
    else:
        low, high = (30, 30.5) if kind == "correlated" else (2, 2.5)
        over_low, over_high = (0, 0) if tails is None else tails
        event, exact = {
            "above": ({"above": high}, over_high),
            "between": ({"above": low, "below": high}, over_low - over_high),
            "outside": ({"below": low, "above": high}, 1 - over_low + over_high),
        }[question]
        M = 2**14 if method == "sobol" else 512
        return mcls.probability(f, domain, **event, method=method, M=M, seed=0, **options), exact
    return result, math.log(integral) + LOG_UNIT if "log" in question else integral


def combinations():
    """`auto` costs up to a second a run, so the quick tests give it every fifth of its cases."""
    for i, question in enumerate(QUESTIONS):
        for j, kind in enumerate(KINDS):
            for k, feature in enumerate(FEATURES):
                yield pytest.param(question, kind, feature, "sobol")
                marks = [pytest.mark.slow] * bool((i + j + k) % len(FEATURES))
                yield pytest.param(question, kind, feature, "auto", marks=marks)


@pytest.mark.parametrize(("question", "kind", "feature", "name"), list(combinations()))
def test_each_combination_is_right_or_refused_with_its_reason(
    question, kind, feature, name, tmp_path
):
    f = model_for(question, kind, feature)
    with ThreadPoolExecutor(2) as threads:
        options = {
            "args": {"args": (A,)},
            "failed": {"allow_failed": 0.1},
            "rtol": {"rtol": 0.2},
            "pointwise": {"vectorized": False},
            "workers and cache": {"workers": threads, "cache": tmp_path},
        }[feature]
        if question in ("above", "between", "outside") and KINDS[kind].tails is None:
            with pytest.raises(mcls.InputError, match="needs a distribution for each input"):
                ask(question, kind, name, f, **options)
            return
        result, exact = ask(question, kind, name, f, **options)

    # Four half-widths are eight or more standard errors, which no honest draw reaches.
    half_width = (result.interval[1] - result.interval[0]) / 2
    size = 1 if "log" in question else exact
    assert abs(result.value - exact) <= 4 * half_width + 1e-9 * size
    assert half_width < size
    assert result.log == ("log" in question)
    failed = result.details.get("failed", 0)
    is_too_wide = feature == "rtol" and half_width > 0.2 * (result.log or result.value)
    assert result.status == (
        "failed-runs" if failed else "tolerance-not-met" if is_too_wide else "ok"
    )
    if failed:
        assert np.isnan(f(result.details["failed_inputs"], *[0] * ("limit" in question))).all()
        assert len(result.details["failed_reasons"]) == failed
        assert "failures_gather" in result.details


PEAK = math.pi / 1e4


def peak(x):
    return np.exp(-1e4 * np.square(x[:, :2] - 0.3).sum(axis=1))


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "domain",
    [
        ["0:1", "0:1", "bernoulli(0.5)"],
        ["0:1", "0:1", "binom(2, 0.3)"],
        ["0:0.5:1", "0:1"],
        ["0:0.3:1", "0:0.3:1"],
    ],
)
def test_a_peak_is_found_beside_discrete_inputs_and_break_points(domain, log):
    f = (lambda x: -1e4 * np.square(x[:, :2] - 0.3).sum(axis=1)) if log else peak
    result = mcls.integrate(f, domain, M=1024, seed=0, log=log)
    assert (math.exp(result.value) if log else result.value) == pytest.approx(PEAK, rel=1e-6)
    assert (result.status, result.evaluations <= 1024) == ("ok", True)
    assert result.details["peaks"][0][:2] == pytest.approx([0.3, 0.3], abs=5e-3)


def test_a_search_of_the_sum_over_cells_weighs_them_and_names_the_top_one():
    result = mcls.integrate(
        lambda x: peak(x) * (1 + 9 * x[:, 2]), ["0:1", "0:1", "bernoulli(0.3)"], seed=0
    )
    assert result.value == pytest.approx(3.7 * PEAK, rel=1e-6)
    assert result.details["peaks"] == [pytest.approx([0.3, 0.3, 1], abs=5e-3)]


@pytest.mark.parametrize(
    ("f", "domain", "height"),
    [
        (peak, ["0:0.3:1", "0:1"], 1),
        (lambda x: peak(x) * (1 + (x[:, 0] > 0.3)), ["0:0.3:1", "0:1"], 1.5),
        (lambda x: peak(x - [0.4, 0, 0] * x[:, 2:]), ["0:1", "0:1", "bernoulli(0.3)"], 1),
    ],
    ids=["cut in two", "a jump at the top", "moved by the discrete input"],
)
@pytest.mark.parametrize("M", [1200, 2400])
def test_no_cell_loses_its_part_of_a_peak(f, domain, height, M):
    """The sum over the cells has two peaks here, of which a short search would find one."""
    values = [mcls.integrate(f, domain, M=M, seed=seed).value for seed in range(5)]
    assert np.median(values) == pytest.approx(height * PEAK, rel=0.1)


def test_the_logarithm_of_a_peak_beside_a_break_point_on_a_line():
    result = mcls.integrate("-1e8*(x - 0.3)^2 - 1e5", ["0:0.6:1"], M=2048, seed=0, log=True)
    assert result.value == pytest.approx(math.log(math.sqrt(math.pi) / 1e4) - 1e5, abs=1e-6)


@pytest.mark.parametrize("log", [False, True])
def test_the_differences_between_levels_are_taken_at_the_peak(log):
    """Level 0 is a third too low, which 16 points on each difference would never show."""

    def f(x, level):
        logs = -1e4 * np.square(x - 0.3).sum(axis=1) * (1 + 0.5 * 4.0**-level)
        return logs + LOG_UNIT if log else np.exp(logs)

    result = mcls.multilevel(f, [(0, 1)] * 2, rtol=0.05, log=log, seed=0)
    assert (math.exp(result.value - LOG_UNIT) if log else result.value) == pytest.approx(PEAK, 0.2)


def test_the_level_follows_the_args_if_it_is_named_last():
    result = mcls.multilevel(
        lambda x, a, level: a * x + 8.0**-level, [(0, 1)], 0.01, args=(6,), method="sobol", seed=0
    )
    assert result.value == pytest.approx(3, rel=0.02)


def test_args_that_could_take_the_place_of_the_level_are_refused():
    with pytest.raises(mcls.InputError, match="Put `level` last"):
        mcls.multilevel(lambda x, a, level, tol=0: a * x, [(0, 1)], 0.01, args=(6,))


@pytest.mark.parametrize("single", [False, True])
def test_a_limit_that_is_lost_beside_the_coarse_levels_is_flagged(single):
    options = {"method": "sobol", "log": True, "single": single, "M": 1e5, "seed": 0}
    result = mcls.multilevel("x + 1000 * 4^-level", [(0, 1)], 0.01, **options)
    assert (result.status, "Start finer" in result.message) == ("not-converging", True)


def test_the_allowance_holds_for_all_levels_together():
    def f(x, level):
        return np.where(np.modf(1e5 * x[:, 0])[0] < 0.3, np.nan, x[:, 0] + 4.0**-level)

    with pytest.raises(mcls.InputError, match=r"allow_failed=0\.05 permits"):
        mcls.multilevel(f, [(0, 1)], 0.01, method="sobol", allow_failed=0.05, seed=0)


def test_few_runs_on_an_unbounded_input_leave_room_for_a_failure():
    def f(x):
        return np.where(np.arange(len(x)) == 3, np.nan, x.sum(axis=1))

    result = mcls.integrate(f, ["gamma(3)"] * 2, M=32, allow_failed=0.1, seed=0)
    assert (result.value, result.evaluations) == (pytest.approx(6), 32)


@pytest.mark.parametrize("name", ["sobol", "wmcls"])
def test_the_answers_of_a_probability_are_about_f(name):
    result = mcls.probability("100*x", [(0, 1)], above=20, method=name, seed=0)
    assert result.value == pytest.approx(0.8, abs=0.01)
    assert result.quantile(0.5).value == pytest.approx(50, abs=0.05)
    assert result.std().value == pytest.approx(100 / math.sqrt(12), rel=1e-3)
    assert name == "sobol" or result.surrogate([0.3]) == pytest.approx(30)


def test_the_same_on_the_command_line(tmp_path, monkeypatch, capsys):
    def answer(line):
        assert main(shlex.split(f"{line} --domain 0:1 --method sobol --seed 0 --json")) == 0
        return json.loads(capsys.readouterr().out)

    def value(line):
        return answer(line)["value"]

    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.py").write_text(
        "import numpy as np\n"
        "def f(x, level, a, b):\n"
        "    return np.where(x * 1e5 % 1 < 0.02, np.nan, a * x + b[1] + 8.0**-level)\n"
    )
    options = "--args '[2, [0, -5000]]' --log --allow-failed 0.1 --rtol 0.01"
    exact = math.log(math.expm1(2) / 2) - 5000
    assert value(f"multilevel own.py:f {options}") == pytest.approx(exact, abs=0.02)
    assert value("probability x --above 0.2 --below 0.5 --rtol 0.01") == pytest.approx(0.3, 0.02)
    assert value("probability x --below 0.2 --above 0.5") == pytest.approx(0.7, 0.01)
    median = answer("probability 100*x --above 20 --quantile 0.5")["quantiles"][0]["value"]
    assert median == pytest.approx(50, abs=0.05)


def test_a_status_is_a_string_and_is_in_the_manual():
    status = mcls.integrate("1", [(0, 1)], "mc", seed=0).status
    assert status is mcls.Status.CONSTANT
    assert (status, repr(status), json.dumps(status)) == ("constant", "'constant'", '"constant"')
    manual = "".join(page.read_text() for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert [status for status in mcls.Status if f"`{status}`" not in manual] == []
