"""Each kind of problem that config.yaml can state, against its closed form."""

import math
import sys

import pandas as pd
import pytest
import yaml

from mcls import InputError
from mcls.study.config.study import load_study
from mcls.study.planning.plan import Plan

MODEL = """
import numpy as np

def beam(span, load):
    return load * span**2

def scaled(x, factor):
    return factor * x[:, 0]

def matrix(x):
    return x[:, 0, None, None] * np.array([[1, 2], [3, 4]])

def flaky(x):
    return np.where(x[:, 0] * 1000 % 1 < 0.02, np.nan, x[:, 0] ** 2)

def coarse(x):
    return x[:, 0] ** 2 + 0.1

def fine(x):
    return x[:, 0] ** 2

def euler(x, level):
    return (1 - x[:, 0] / 2 ** (level + 1)) ** 2 ** (level + 1)

def flaky_log(x, level, slope):
    return np.where(x[:, 0] * 1000 % 1 < 0.02, np.nan, slope * x[:, 0] + 4.0**-level - 5000)

def mine(f, d, M, rng):
    values = f(rng.random((M, d)))
    return values.mean(axis=0), values.std(axis=0, ddof=1) / M**0.5
"""
LOG_WIDTH = math.log(1e-3 * math.sqrt(2 * math.pi))
SOLVER = (
    "command: [awk, '{print $3 * $3}', deck], templates: {deck: deck.template}, "
    "domain: {load: [0, 3]}"
)


@pytest.fixture
def configure(here):
    (here / "model.py").write_text(MODEL)
    (here / "deck.template").write_text("load = {load}\n")

    def write(problem, method="mc", M=64):
        (here / "config.yaml").write_text(
            f"methods: {{mine: {{python: model.py:mine}}}}\nproblems:\n  own: {{{problem}}}\n"
            f"sweeps: [{{name: a, problem: own, methods: ['{method}'], M: {M}}}]"
        )
        return load_study()

    return write


@pytest.fixture
def cells(configure, stage):
    def compute(problem, method, M):
        study = configure(problem, method, M)
        with open("resolved.yaml", "w") as file:
            yaml.safe_dump(study.resolved(), file)
        assert load_study(["resolved.yaml"]) == study
        stage(f"run --problem own --method {method} --M {M} -o run")
        stage("reference --problem own -o reference")
        stage("aggregate run --references reference -o out")
        return pd.read_parquet("out/errors.parquet")

    return compute


@pytest.mark.parametrize(
    ("problem", "values"),
    [
        ("python: model.py:beam, domain: {load: gamma(a=4, scale=2), span: [1, 2]}", [56 / 3]),
        ("expression: x^2*y, domain: {x: [1, 2], y: [x, 2*x]}", [9.3]),
        ("expression: x1*x2, domain: [norm(), norm()], correlation: [[1, 0.5], [0.5, 1]]", [0.5]),
        ("expression: p1*p2, domain: [p=dirichlet(alpha=[1, 1, 1])]", [1 / 12]),
        ("expression: 3*x3^2/pi, domain: [{dist: sphere, centre: [0, 0, 0], radius: 1}]", [4]),
        ("expression: y^k, domain: {k: {dist: poisson, mu: 3}, y: 0:1}", [(1 - math.exp(-3)) / 3]),
        ("expression: x, domain: [{values: [1, 5], probabilities: [0.9, 0.1]}]", [1.4]),
        ("expression: x^2, domain: {dist: norm}", [1]),
        ("python: model.py:scaled, args: 6, domain: [[0, 1]]", [3]),
        ("python: model.py:matrix, domain: [[0, 1]]", [0.5, 1, 1.5, 2]),
    ],
)
def test_domains_and_forms_of_f(cells, problem, values):
    table = cells(f"{problem}, reference: {{M: 3000}}", "sobol", 2048)
    assert table["estimate"].tolist() == pytest.approx(values, rel=0.02)
    assert table["reference_confirmed"].all()
    assert ((table["reference"] - values).abs() <= table["reference_uncertainty"]).all()
    assert (table["reference_uncertainty"] < 0.05 * table["reference"]).all()


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        ("expression: 4 - x, below: 0, domain: [norm()]", math.erfc(4 / 2**0.5) / 2),
        ("expression: -1e5 - 5e5*x^2, log: true, domain: [[-1, 2]]", -1e5 + LOG_WIDTH),
    ],
)
def test_mass_that_hides_has_cells_and_a_reference(cells, problem, value):
    (row,) = cells(f"{problem}, reference: {{M: 4400}}", "auto", 1024).itertuples()
    tolerance = 0.03 * min(abs(value), 1)
    assert abs(row.estimate - value) < tolerance
    assert row.reference_confirmed
    assert abs(row.reference - value) <= row.reference_uncertainty + 1e-15 * abs(value) < tolerance


def test_a_program_is_a_model_and_its_files_count_for_reruns(cells, configure, here):
    assert cells(f"{SOLVER}, exact: 9", "gauss", 2)["error"][0] < 1e-4
    (here / "solver.py").write_text("print(1)")
    by_script = f"command: ['{sys.executable}', solver.py, '{{x}}'], domain: [[0, 1]]"
    for problem, file in ((SOLVER, "deck.template"), (by_script, "solver.py")):
        before = set(Plan(configure(problem)).jobs)
        assert set(Plan(configure(f"{problem}, folder: runs")).jobs) == before
        (here / file).write_text("# {load}\n")
        assert not set(Plan(configure(problem)).jobs) & before


def test_failed_runs_stop_a_study_unless_they_are_allowed(cells, configure, stage):
    flaky = "python: model.py:flaky, domain: [[0, 1]], reference: {M: 1000}"
    configure(flaky)
    assert "allow_failed" in stage("run --problem own --method mc --M 512 -o run", status=2)
    (row,) = cells(f"{flaky}, allow_failed: 0.1", "sobol", 512).itertuples()
    assert (row.status, row.reference_confirmed) == ("failed-runs", False)
    assert abs(row.reference - 1 / 3) <= row.reference_uncertainty < 0.01
    assert row.error < 0.01


@pytest.mark.parametrize(
    ("problem", "inner"),
    [
        ("python: model.py:euler, levels: true, exact: 1 - 1/e", "sobol"),
        ("expression: x + 4^-level, levels: true, cost: 4^level, exact: 0.5", "mine"),
        ("python: [model.py:coarse, model.py:fine], cost: [1, 10]", "sobol"),
    ],
)
def test_multilevel_meets_its_tolerance_and_counts_its_work(cells, problem, inner):
    method = f"multilevel(method={inner},rtol=0.01)"
    (row,) = cells(f"{problem}, domain: [[0, 1]]", method, 10**12).itertuples()
    assert (row.status, row.rtol, row.method_method) == ("ok", 0.01, inner)
    assert row.error < 0.01 * row.reference
    assert row.work > row.evaluations


def test_levels_go_with_args_a_logarithm_and_failed_runs(cells):
    problem = (
        "python: model.py:flaky_log, levels: true, args: [2], log: true, allow_failed: 0.1, "
        "exact: log((e^2 - 1)/2) - 5000, domain: [[0, 1]]"
    )
    (row,) = cells(problem, "multilevel(method=sobol,rtol=0.01)", 10**9).itertuples()
    assert (row.status, row.error < 0.02) == ("failed-runs", True)


@pytest.mark.parametrize("name", ["sobol", "auto"])
def test_a_range_as_the_event_and_a_tolerance_as_an_option(cells, name):
    problem = "expression: x, above: 0.2, below: 0.5, exact: 0.3, domain: [[0, 1]]"
    (row,) = cells(problem, f"{name}(rtol=0.02)", 10**6).itertuples()
    assert (row.status, row.rtol, row.evaluations < 10**4) == ("ok", 0.02, True)
    assert row.error < 0.015


@pytest.mark.parametrize(
    ("problem", "method"),
    [("expression: x", "multilevel"), ("python: model.py:euler, levels: true", "mc")],
)
def test_levels_on_one_side_only_leave_a_cell_undefined(cells, problem, method):
    assert cells(f"{problem}, domain: [[0, 1]], exact: 1", method, 999)["status"][0] == "undefined"


@pytest.mark.parametrize(
    ("problem", "said"),
    [
        ("expression: x1, domain: [norm(), norm()], correlation: 1.5", "correlation"),
        ("expression: a, domain: {a: [0, 1], b: [0, c]}", r"domain\.b"),
        ("python: model.py:beam, domain: {load: [0, 1], spam: [0, 1]}", "span"),
        ("expression: x, domain: [[0, 1]], timeout: 3", "goes with `command:`"),
        ("command: [echo, {x}], domain: [[0, 1]]", "in quotes"),
        ("command: no-such-solver, domain: [[0, 1]]", "no program"),
        ("command: 'echo {laod}', domain: {load: [0, 1]}", "laod"),
        ("python: model.py:euler, levels: true, domain: [[0, 1]]", "needs `exact`"),
        ("expression: x, domain: [[0, 1]], log: true, below: 0", "Keep one"),
        ("expression: x, domain: [[0, 1]], below: 0, exact: 2", "a probability"),
        ("expression: x, domain: [[0, 1]], cost: 2", "levels: true"),
        ("expression: x, domain: [[0, 1]], allow_failed: 5", "share"),
    ],
)
def test_a_mistake_is_found_before_any_job(configure, problem, said):
    with pytest.raises(InputError, match=f"line 3.*{said}"):
        configure(problem)
