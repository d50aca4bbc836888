"""The benchmark's exact values are right, and its page shows its rows."""

import importlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcls

ROOT = Path(__file__).parents[2]


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "accuracy")
    return importlib.import_module


def test_exact_values_agree_with_plain_sampling(benchmark):
    for case in benchmark("cases").cases():
        result = mcls.integrate(case.on_cube, [(0, 1)] * case.d, "sobol", M=2**14, seed=0)
        assert np.abs(result.value - case.exact) < 6 * result.stderr, case.label


def test_the_page_shows_the_measured_rows(benchmark):
    report = benchmark("report")
    page = (ROOT / "docs" / "accuracy.md").read_text("utf-8")
    assert report.with_tables(page, pd.read_csv(report.ROWS)) == page
