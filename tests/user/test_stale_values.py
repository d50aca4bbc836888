"""The cache across releases, and the recheck that catches what no inspection of f can see."""

import glob
import os
import runpy
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import mcls
from mcls.evaluation.cache.fingerprint import fingerprint
from mcls.evaluation.cache.store import find_difference
from mcls.evaluation.model import Model
from mcls.evaluation.sources import FileFunction
from mcls.problems import builtin_problem

X = np.random.default_rng(0).random((64, 1))


def evaluate(f, x=X, **options):
    with Model(f, cache="cache", **options) as model:
        return model(x)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a cache belongs to one Python")
@pytest.mark.filterwarnings("error")
def test_caches_of_version_1_always_resume(monkeypatch):
    """Never write this fixture again: mcls 0.1.0 made it."""
    shutil.copytree(Path(__file__).parent / "cache-version-1", ".", dirs_exist_ok=True)
    monkeypatch.setattr(mcls, "__version__", "7.0")
    before = sorted(Path("cache").rglob("*"))
    models = [runpy.run_path("model.py")["f"], "model.py:f", "exp(x)", "[x, max(x, 0.5)]"]
    integrals = [(f, [(0, 1)]) for f in models] + [("x1 * x2", [(0, 1)] * 2)]
    for name in ("runge", "sine(d=2)", "fitzhugh-nagumo(steps=50)"):
        problem = builtin_problem(name)
        integrals.append((problem.f, problem.domain))
    for f, domain in integrals:
        resumed = mcls.integrate(f, domain, "midpoint", M=4, cache="cache")
        assert sorted(Path("cache").rglob("*")) == before, f
        np.testing.assert_allclose(resumed.value, mcls.integrate(f, domain, "midpoint", M=4).value)


def by_glob():
    def edit(factor):
        Path(f"{factor}.part").touch()

    return lambda x: len(glob.glob("*.part")) * x, edit


def by_memmap():
    def edit(factor):
        np.array([factor], float).tofile("table")

    return lambda x: np.memmap("table", float)[0] * x, edit


def by_variable():
    name = "MCLS_TEST_FACTOR"

    def edit(factor):
        os.environ[name] = str(factor)

    return lambda x: float(os.environ[name]) * x, edit


def by_setting():
    def edit(factor):
        np.set_printoptions(precision=factor)

    return lambda x: np.get_printoptions()["precision"] * x, edit


@pytest.mark.parametrize("hidden", [by_glob, by_memmap, by_variable, by_setting])
@pytest.mark.parametrize("first_points", [X, X + 1], ids=["same points", "other points"])
def test_a_hidden_change_starts_afresh(hidden, first_points, monkeypatch):
    monkeypatch.setenv("MCLS_TEST_FACTOR", "")
    f, edit = hidden()
    with np.printoptions():
        edit(1)
        evaluate(f)
        edit(2)
        with pytest.warns(mcls.IntegrationWarning, match="model has changed"):
            evaluate(f, first_points)
        np.testing.assert_array_equal(evaluate(f, recheck=False), 2 * X)


def test_a_change_shows_in_a_model_that_is_nearly_always_zero():
    scaled, edit = by_glob()
    peak = X[17, 0]

    def f(x):
        return scaled(x) * (x == peak)

    edit(1)
    evaluate(f)
    edit(2)
    with pytest.warns(mcls.IntegrationWarning):
        assert evaluate(f).sum() == 2 * peak


@pytest.mark.parametrize(("recheck", "runs"), [(True, 3), (False, 0)])
def test_the_recheck_costs_three_runs_unless_it_is_turned_off(recheck, runs):
    calls = []

    def f(x):
        calls.append(len(x))
        return x

    evaluate(f)
    evaluate(f, recheck=recheck)
    assert sum(calls) == len(X) + runs


def test_a_noisy_model_resumes():
    rng = np.random.default_rng(1)

    def f(x):
        return x + rng.normal(size=x.shape)

    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(evaluate(f), evaluate(f))


def test_noise_seldom_passes_for_a_change_and_hides_no_large_one():
    rng = np.random.default_rng(2)

    def alarms(shift):
        def noisy(x, shift=shift):
            return list(shift + rng.normal(size=x.shape))

        trials = (find_difference(X[:3], noisy(X[:3], 0), noisy, bool) for _ in range(400))
        return sum(trial is not None for trial in trials)

    assert alarms(0) <= 1
    assert alarms(20) >= 396


def test_a_numba_model_is_the_same_model_until_it_is_edited():
    numba = pytest.importorskip("numba")

    def identity(factor):
        scope = {"numba": numba, "__name__": "__main__"}
        exec(f"g = numba.vectorize(lambda x: {factor} * x); f = numba.njit(lambda x: g(x))", scope)
        return fingerprint(scope["f"])

    assert identity(2) == identity(2) != identity(3)


ELSEWHERE = """
import os, sys
sys.path.insert(0, os.path.join(os.path.dirname(__file__), "..", "lib"))
import early_part

def f(x):
    import late_part, neighbour_part
    return early_part.A * late_part.A * neighbour_part.A * x
"""


def test_a_file_imports_from_its_folders_and_leaves_none_on_the_path(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    parts = [Path("lib/early_part.py"), Path("lib/late_part.py"), Path("src/neighbour_part.py")]
    for part in parts:
        part.parent.mkdir(exist_ok=True)
        part.write_text("A = 1")
    Path("src/model.py").write_text(ELSEWHERE)
    before = list(sys.path)
    for factor in (2, 3):
        for part in parts:
            part.write_text(f"A = {factor}")
        f = FileFunction("src/model.py:f")
        np.testing.assert_allclose(evaluate(f, recheck=False), factor**3 * X)
        assert sys.path == before
    assert f.files == [path.absolute() for path in (Path("src/model.py"), *parts)]
