"""The stages by hand, and what their tables hold."""

import json
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

CONFIG = """
seed: 3
problems:
  pair:
    python: model.py:pair
    domain: [{dist: norm, loc: 2, scale: 0.5}, [0, 3]]
    reference: {M: 2000}
  tiny: {expression: 1e-200*x, domain: [[0, 1]], exact: 0.5e-200}
  short: {python: "model.py:pair", domain: [[0, 1], [0, 1]], exact: 1}
  root: {expression: sqrt(x - 0.4), domain: [[0, 1]]}
  wave: {python: "model.py:wave", domain: [[0, 1]]}
"""
MODEL = """
import numpy as np

def pair(x):
    return np.column_stack([x[:, 0] ** 2, x[:, 1]])

def wave(x):
    return np.exp(1j * x[:, 0])
"""


@pytest.fixture
def own(here):
    (here / "config.yaml").write_text(CONFIG)
    (here / "model.py").write_text(MODEL)


@pytest.fixture
def tables(stage):
    def make(problem, cells):
        stage(f"run --problem {problem} {cells} -o run.parquet")
        stage(f"reference --problem {problem} -o reference.parquet")
        stage("aggregate run.parquet --references reference.parquet -o out")
        return pd.read_parquet("out/errors.parquet"), pd.read_csv("out/summary.csv")

    return make


def test_the_summary_of_plain_monte_carlo_follows_theory(tables):
    errors, summary = tables("cosine", "--method mc --M 64 256 1024 4096 --seeds 200")
    assert (errors["reference"] == 2 / math.pi).all()
    assert (errors["error"] == (errors["estimate"] - 2 / math.pi).abs()).all()
    assert errors["estimate"].is_unique
    sigma = math.sqrt(0.5 - 4 / math.pi**2) / np.sqrt(summary["M"])
    np.testing.assert_allclose(summary["rmse"], sigma, rtol=0.15)
    np.testing.assert_allclose(summary["error_median"], 0.6745 * sigma, rtol=0.25)
    np.testing.assert_allclose(summary["interval_width"], 2 * 1.96 * sigma, rtol=0.05)
    assert (summary["bias"].abs() < 4 * sigma / math.sqrt(200)).all()
    assert summary["coverage"].between(0.9, 0.99).all()
    assert summary["slope"].between(-0.55, -0.45).all()
    assert (summary["expected_slope"] == -0.5).all()


def test_the_slope_leaves_out_the_rounding_floor(tables):
    _, summary = tables("cosine", "--method simpson --M 9 17 33 65 65537 131073")
    assert summary["slope"][0] == pytest.approx(-4, abs=0.3)
    assert summary["coverage"].isna().all()


def test_each_output_gets_rows_even_where_the_cell_cannot_exist(own, tables):
    errors, summary = tables("pair", "--method wmcls-c0 --n min(2,M-2) --M 1 50 --seeds 3")
    assert errors.groupby(["M", "output"]).size().tolist() == [3, 3, 3, 3]
    impossible, fine = errors[errors["M"] == 1], errors[errors["M"] == 50]
    assert (impossible["status"] == "M-too-small").all()
    assert impossible["estimate"].isna().all()
    np.testing.assert_allclose(fine["estimate"], [3 * 4.25] * 3 + [4.5] * 3, rtol=1e-12)
    np.testing.assert_allclose(fine["reference"], fine["estimate"], rtol=1e-9)
    assert summary["failed"].tolist() == [3, 0, 3, 0]
    assert summary["status"].tolist() == ["M-too-small", "ok"] * 2


def test_a_curve_with_no_possible_cell_is_still_a_table(tables, stage):
    errors, summary = tables("runge", "--method haber2 --M 1 --seeds 2")
    assert errors["status"].tolist() == ["M-too-small"] * 2
    assert summary["rmse"].isna().all()
    stage("plot out --figure error --figure condition -o figures")


def test_a_method_that_cannot_take_the_domain_gives_rows_but_a_bad_value_fails(own, stage):
    said = stage("run --problem pair --method simpson --M 64 --seeds 2 -o run.parquet")
    assert said.count("simpson is undefined on pair") == 1
    assert pd.read_parquet("run.parquet")["status"].tolist() == ["undefined"] * 2
    said = stage("run --problem root --method mc --M 64 -o run.parquet", status=2)
    assert "problem=root, method=mc, M=64, seed=0" in said


def test_tiny_errors_do_not_underflow(own, tables):
    _, summary = tables("tiny", "--method mc --M 100 --seeds 100")
    assert summary["rmse"][0] / 1e-200 == pytest.approx(math.sqrt(1 / 1200), rel=0.25)


def test_a_cell_is_the_same_in_any_block_and_spelling(stage):
    run = "run --problem sine(d=2) --n ceil(M/20)"
    stage(f"{run} --method mcls --M 32 64 --seeds 6 -o all.parquet")
    stage(f"{run} --method mcls(points=iid) --M 64 --seeds 4-5 -o part.parquet")
    whole, part = (pd.read_parquet(f"{name}.parquet")["estimate"] for name in ("all", "part"))
    assert part.tolist() == whole.tolist()[-2:]


def test_tables_record_where_they_came_from(own, tables):
    tables("tiny", "--method sobol --M 8")
    run, errors = (
        json.loads(pq.read_schema(path).metadata[b"mcls"])
        for path in ("run.parquet", "out/errors.parquet")
    )
    assert run["format_version"] == errors["format_version"] == 1
    assert run["versions"]["numpy"] == np.__version__
    assert (run["settings"]["seed"], run["settings"]["M"]) == (3, [8])
    assert errors["settings"]["problems"]["tiny"]["expression"] == "1e-200*x"


def test_mistakes_by_hand_are_refused(own, stage):
    assert "two outputs" in stage("run --problem wave --method mc --M 8 -o x", status=2)
    assert "--seeds" in stage("run --problem runge --method mc --M 8 --seeds 5-2 -o x", status=2)
    stage("run --problem short --method mc --M 8 -o run")
    stage("reference --problem short -o short")
    stage("reference --problem runge -o runge")
    assert "one value per output" in stage("aggregate run --references short -o out", status=2)
    assert "no reference for short" in stage("aggregate run --references runge -o out", status=2)
    assert "expected 'run'" in stage("aggregate runge --references runge -o out", status=2)
    stage("run --problem runge --method mc --M 8 -o run")
    assert "two run files" in stage("aggregate run run --references runge -o out", status=2)


def test_a_run_job_imports_only_what_it_uses(here):
    script = """
import sys
from mcls.cli import main
assert main("stage run --problem runge --method wmcls --n 3 --M 64 -o x --settings {}".split()) == 0
print(*sys.modules)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "pyarrow" in loaded
    assert not {"pandas", "matplotlib", "snakemake", "scipy.stats", "yaml"} & set(loaded)
