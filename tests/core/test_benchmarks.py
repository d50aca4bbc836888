"""The benchmarks' integrals are right, their peers run, and the page shows their results."""

import importlib.util
from pathlib import Path

import pytest
import yaml

import mcls

ROOT = Path(__file__).parents[2]
ACCURACY = ROOT / "benchmarks" / "accuracy"
PROBLEMS = yaml.safe_load((ACCURACY / "config.yaml").read_text("utf-8"))["problems"]


def module(name):
    spec = importlib.util.spec_from_file_location(name, ACCURACY / f"{name}.py")
    loaded = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(loaded)
    return loaded


def test_the_config_holds_the_derived_integrals_and_sampling_confirms_them():
    integrals = module("cases").integrals()
    assert {name: entry["exact"] for name, entry in PROBLEMS.items()} == pytest.approx(
        integrals, rel=1e-13
    )
    for name, entry in PROBLEMS.items():
        result = mcls.integrate(f"{ACCURACY / entry['python']}", entry["domain"], "sobol", seed=0)
        assert abs(result.value - entry["exact"]) < 6 * result.stderr, name


def test_the_page_shows_the_measured_results():
    page = (ROOT / "docs" / "accuracy.md").read_text("utf-8")
    assert module("report").with_tables(page) == page


@pytest.mark.parametrize(
    ("package", "peer"),
    [
        ("scipy", "qmc_quad"),
        ("scipy", "cubature"),
        ("qmcpy", "net"),
        ("qmcpy", "lattice"),
        ("vegas", "vegas"),
        ("openturns", "smolyak"),
    ],
)
def test_a_peer_keeps_to_its_budget_and_finds_the_integral(package, peer):
    if importlib.util.find_spec(package) is None:
        pytest.skip(f"needs {package}")
    source = f"{ROOT}/examples/peers/with_{package}.py:{peer}"
    result = mcls.integrate("exp(x1) * x2", [(0, 1), (0, 2)], source, 1024, seed=0)
    assert result.evaluations <= 1024 and result.value == pytest.approx(3.43656366, rel=2e-2)
