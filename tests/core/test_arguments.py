"""Formulas, options and limits: what is read, and what is refused."""

import json
import math
import tracemalloc

import numpy as np
import pytest

import mcls
from mcls import limits
from mcls.methods import choose_method
from mcls.parsing.formula import Formula
from mcls.parsing.n_rules import DegreeRule


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2 + 1", 19),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("x^-1", 1 / 3),
        ("log(e) + cos(pi)", 0),
        ("max(1, x, 2) - min(x, 2)", 1),
        ("(1 < x <= 3) + where(x > 4, 10, 20)", 21),
        ("gamma(x + 1)", 6),
        pytest.param("+".join(["x"] * 900), 2700, id="a long sum"),
    ],
)
def test_formulas(text, expected):
    assert Formula(text, ["x"])(x=3.0) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "x.real", "x[0]", "lambda: 1", "'a'", "2x", "", "y", "sin(x, x)", "x # 1"],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(mcls.InputError, match="in the formula"):
        Formula(text, ["x"])


def test_a_comparison_does_not_hide_a_nan():
    with pytest.raises(mcls.InputError, match="nan"):
        mcls.integrate("sqrt(x - 0.4) > 0", [(0, 1)], "mc")


@pytest.mark.parametrize(
    ("rule", "n"),
    [(3, 3), ("3", 3), (3.0, 3), ("ceil(sqrt(M))", 16), ("floor(M*log(M))", 1419), ("M/2", 128)],
)
def test_degree_rules(rule, n):
    assert DegreeRule(rule)(256) == n


def test_a_method_has_one_label_however_it_is_written():
    texts = ["wmcls(replicates=4,points=sobol)", " wmcls ( points = 'sobol', replicates=4.0 ) "]
    labels = {choose_method(text).label for text in texts}
    labels.add(choose_method("wmcls(sampler=rejection)", points="sobol", replicates=4).label)
    assert labels == {"wmcls(points=sobol, replicates=4)"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "sobel"}, "Did you mean 'sobol'"),
        ({"method": "mc", "pionts": "sobol"}, "Did you mean 'points'"),
        ({"method": "mc(points=haltn)"}, "Did you mean 'halton'"),
        ({"method": "mc(points=sobol)", "points": "iid"}, "given twice"),
        ({"method": "mc(scramble=false)"}, "needs points=sobol"),
        ({"M": 2.5}, "M must be a whole number"),
        ({"M": 0}, "M must be at least 1"),
        ({"M": True}, "M must be a whole number"),
        ({"method": "mcls", "n": -1}, "n must be at least 0"),
        ({"method": "mcls", "n": "M/3"}, r"ceil\(M/3\)"),
        ({"method": "mcls", "n": "N"}, "unknown name 'N'"),
        ({"N": 100}, "evaluations is M"),
        ({"method": "mc", "n_samples": 100}, "evaluations is M"),
        ({"tol": 1e-3}, "rtol"),
        ({"epsrel": 1e-3}, "is rtol"),
        ({"points": [0.5]}, "mcls.Breaks"),
        ({"seed": 1, "rng": 1}, "only one"),
        ({"log": True, "atol": 1}, "give rtol"),
        ({"level": 95}, "such as 0.95"),
        ({"seed": -1}, "seed"),
        ({"rtol": -1}, "negative"),
        ({"method": "lhs", "rtol": 1e-3}, "method='auto'"),
    ],
)
def test_a_bad_argument_is_named_with_its_remedy(arguments, message):
    with pytest.raises(mcls.InputError, match=message):
        mcls.integrate("x", [(0, 1)], **arguments)


@pytest.mark.parametrize(
    ("f", "d", "arguments", "message"),
    [
        ("x1", 20, {"method": "mcls", "n": 50}, "limit is 20000"),
        ("x1", 1, {"method": "wmcls", "n": "M^M"}, "no degree"),
        ("x1", 1, {"method": "mcls-c0", "n": 19_000, "M": 10**5}, "GiB"),
        ("x1", 1, {"method": "mc", "M": 1e12}, "largest M"),
        ("x1", 1, {"M": 1e12}, "largest M"),
        ("x1", 9, {"method": "wmcls(sampler=joint-rejection)"}, "sampler=rejection"),
        ("x1", limits.DIMENSION + 1, {}, "limit is 1000"),
        ("9**9**9", 1, {}, "too large"),
        pytest.param("x+" * 10**6 + "x", 1, {}, "characters long", id="long"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, 1, {}, "nested", id="deep"),
    ],
)
def test_a_request_past_a_limit_is_refused_before_memory_is_spent(f, d, arguments, message):
    integrate = mcls.integrate
    tracemalloc.start()
    with pytest.raises(mcls.InputError, match=message):
        integrate(f, [(0, 1)] * d, **arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_seeds_of_each_kind_repeat():
    seeds = [5, "5", np.int64(5), np.random.SeedSequence(5), np.random.default_rng(5)]
    assert len({mcls.integrate("x", [(0, 1)], "sobol", seed=seed).value for seed in seeds}) == 1
    assert mcls.integrate("x", [(0, 1)], "mc").value != mcls.integrate("x", [(0, 1)], "mc").value


def test_a_result_is_strict_json():
    result = mcls.integrate(lambda x: 1j * np.c_[x, x**2], [(0, 1)], "gauss", 3)
    fields = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert fields["value"][1] == {"real": 0, "imag": pytest.approx(1 / 3)}
    assert fields["stderr"] == [None, None]
    assert math.isnan(result.cond)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(mcls.IntegrationWarning) as caught:
        mcls.integrate("1", [(0, 1)], "mc")
    assert caught[0].filename == __file__


def test_rng_is_seed():
    results = [mcls.integrate("x", (0, 1), "mc", **{name: 3}) for name in ("seed", "rng")]
    assert float(results[0]) == float(results[1]) == results[0].value


def test_a_sample_size_given_as_n_gets_a_warning():
    with pytest.warns(mcls.IntegrationWarning, match="sample size is M"):
        assert mcls.integrate("x", (0, 1), "mc", n=100_000).evaluations == 4096


def test_a_lack_of_memory_names_the_remedy():
    with pytest.raises(mcls.InputError, match=r"out of memory \(Unable to allocate.*Lower M"):
        mcls.integrate(lambda x: np.empty(2**59), (0, 1), "mc")


def test_a_result_is_shown_in_brief():
    result = mcls.Result(np.arange(40.0), np.full(40, 0.1), (0, 50), 9, method="<b>", status="odd")
    assert len(str(result).splitlines()) < 15
    assert "[39]: 39.00, 95% interval 0 to 50.00" in str(result)
    assert "&lt;b&gt;" in result._repr_html_()
    with pytest.raises(TypeError, match="40 outputs"):
        float(result)
