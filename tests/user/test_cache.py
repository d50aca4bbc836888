"""Values kept on disk: never paid for twice, and never given to another model."""

import errno
import functools
import importlib
import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate, sparse, stats

import mcls
from mcls.errors import InputError
from mcls.evaluation.cache import records
from mcls.evaluation.cache import store as caching
from mcls.evaluation.model import Model
from mcls.evaluation.sources import FileFunction

X = np.random.default_rng(0).random((64, 1))


def evaluate(f, folder, x=X, recheck=False, **options):
    """Without the recheck, which would hide what the inspection of f misses."""
    with Model(f, cache=folder, recheck=recheck, **options) as model:
        return model(x)


def counted(f, calls):
    return lambda x: calls.append(len(x)) or f(x)


@pytest.mark.parametrize("f", [np.exp, lambda x: np.hstack([x, 1j * x]), lambda x: 0j + x])
def test_known_points_cost_nothing_and_come_back_as_they_were(tmp_path, f):
    calls = []
    model = counted(f, calls)
    evaluate(model, tmp_path, X[::2])
    caching._open_store.cache_clear()
    for _ in range(2):
        np.testing.assert_array_equal(evaluate(model, tmp_path), f(X), strict=True)
    assert sum(calls) == len(X)


@pytest.mark.parametrize("seed", [None, 3])
def test_an_interrupted_integral_resumes(tmp_path, seed):
    calls = []

    def f(x):
        calls.append(1)
        if len(calls) == 30:
            raise KeyboardInterrupt
        return np.exp(x[0])

    options = {"method": "mcls", "M": 32, "n": 2, "seed": seed, "vectorized": False}
    with pytest.raises(KeyboardInterrupt):
        mcls.integrate(f, [(0, 1)], cache=tmp_path, **options)
    resumed = mcls.integrate(f, [(0, 1)], cache=tmp_path, **options)
    assert len(calls) == 64 + 1 + 3  # the interrupted run, and three that are checked
    assert resumed.evaluations == 64
    assert resumed.value == mcls.integrate(f, [(0, 1)], **options | {"seed": seed or 0}).value


SCRIPT = """
import os, signal, sys
import numpy as np
from mcls.evaluation.model import Model

class Part:
    names = {"steel", "brass", "wood"}
    def size(self, x):
        return len(self.names) * x[0]

def f(x):
    with open("calls", "a") as log:
        log.write(".")
    if os.path.getsize("calls") == 20:
        os.kill(os.getpid(), signal.SIGKILL)
    return Part().size(x)

with Model(f, vectorized=False, cache="cache") as model:
    print(model(np.arange(50.0)[:, None]).sum())
"""


def test_a_killed_script_resumes_even_after_an_edit_around_the_model(tmp_path):
    def start(script):
        (tmp_path / "run.py").write_text(script)
        command = [sys.executable, "run.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert start(SCRIPT).returncode == -signal.SIGKILL
    assert float(start("# A new comment.\n" + SCRIPT).stdout) == 3 * sum(range(50))
    assert (tmp_path / "calls").stat().st_size == 50 + 1 + 3


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda x: {} * x",
        "a = {}\nf = lambda x: a * x",
        "f = lambda x, a={}: a * x",
        "f = lambda x, *, a={}: a * x",
        "f = (lambda a: lambda x: a * x)({})",
        "a = {{'k': np.r_[np.zeros(5000), {}, np.zeros(5000)]}}\nf = lambda x: a['k'].sum() * x",
        "def g(x): return {} * x\ndef f(x): return [g(row) for row in x]",
        "a = {}\nf = lambda x: globals()['a'] * x",
        "f = functools.partial(np.multiply, {})",
        "f = np.vectorize(lambda x: {} * x)",
        "f = np.frompyfunc(lambda x: {} * x, 1, 1)",
        "g = functools.cache(lambda: {})\nf = lambda x: g() * x",
        "f = lambda x, g=stats.uniform(0, 1 / {}).cdf: g(x / 4) * 4",
        "f = interpolate.interp1d([0, 1], [0, {}])",
        "lu = sparse.linalg.splu(sparse.csc_array([[1 / {}]]))\nf = lambda x: lu.solve(x.T).T",
        "class A:\n a = property(lambda _: {})\nclass B(A): f = lambda s, x: s.a * x\nf = B().f",
        "class A:\n def __call__(self, x): return self.a * x\nf = A(); f.a = {}",
    ],
)
def test_a_changed_model_gets_no_stale_values(tmp_path, source):
    for factor in (1, 2, 1):
        scope = {"np": np, "functools": functools, "stats": stats, "interpolate": interpolate}
        scope |= {"sparse": sparse, "__name__": "__main__"}
        exec(source.format(factor), scope)
        np.testing.assert_allclose(evaluate(scope["f"], tmp_path), factor * X)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_parameter_changed_beside_a_counter_is_noticed(tmp_path):
    state = {"calls": 0, "factor": 1, "lock": threading.Lock()}

    def f(x):
        state["calls"] += 1
        return state["factor"] * x

    evaluate(f, tmp_path)
    state["factor"] = 2
    np.testing.assert_array_equal(evaluate(f, tmp_path), 2 * X)


@pytest.mark.parametrize(
    "model",
    [
        "import cached_helper\nf = lambda x: cached_helper.factor() * x",
        "from cached_helper import factor\nf = lambda x: factor() * x",
        "from . import cached_helper\nf = lambda x: cached_helper.factor() * x",
    ],
)
def test_an_edit_to_an_imported_module_is_noticed(tmp_path, monkeypatch, model):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "model.py").write_text(model)
    for factor in (1, 2):
        (tmp_path / "cached_helper.py").write_text(f"def factor(): return {factor}")
        f = FileFunction(f"{tmp_path}/model.py:f")
        np.testing.assert_array_equal(evaluate(f, tmp_path / "cache"), factor * X)


def test_a_module_imported_inside_f_is_followed(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def f(x):
        import late_helper

        return late_helper.FACTOR * x

    for factor in (1, 2):
        (tmp_path / "late_helper.py").write_text(f"FACTOR = {factor}")
        importlib.invalidate_caches()
        sys.modules.pop("late_helper", None)
        np.testing.assert_array_equal(evaluate(f, tmp_path / "cache"), factor * X)
    sys.modules["late_helper"].FACTOR = 3
    np.testing.assert_array_equal(evaluate(f, tmp_path / "cache"), 3 * X)


def solve(x):
    """Like a wrapper round a simulator: it writes a deck, runs a program, and reads its output."""
    Path("deck").write_text(repr(float(x[0])))
    subprocess.run("solver 'my mesh' deck answer >> log", shell=True, check=True)
    gain, mesh, point = map(float, Path("answer").read_text().split())
    return gain * mesh * point * np.loadtxt("steel.csv") * float(os.environ["LOAD"])


def test_a_simulator_is_run_again_only_when_an_input_has_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    Path("bin").mkdir()
    Path("bin/solver").touch(mode=0o755)

    def runs(gain=1, mesh=1, steel=1, load=1):
        Path("bin/solver").write_text(f'#!/bin/sh\necho {gain} $(cat "$1") $(cat $2) > $3; echo')
        Path("my mesh").write_text(str(mesh))
        Path("steel.csv").write_text(str(steel))
        monkeypatch.setenv("LOAD", str(load))
        Path("log").write_text("")
        values = evaluate(solve, "cache", X[:3], vectorized=False)
        np.testing.assert_allclose(values, gain * mesh * steel * load * X[:3])
        return len(Path("log").read_text())

    assert [runs(), runs()] == [3, 0]
    for change in ({"gain": 2}, {"mesh": 2}, {"steel": 2}, {"load": 2}):
        assert [runs(**change), runs(**change), runs()] == [3, 0, 0], change


def test_workers_report_the_files_that_they_read(tmp_path):
    data = tmp_path / "data"
    for factor in (1, 2):
        data.write_text(str(factor))
        values = evaluate(lambda x: float(data.read_text()) * x, tmp_path, workers=3 - factor)
        np.testing.assert_array_equal(values, factor * X)


def test_a_file_that_was_read_once_counts_for_later_values_too(tmp_path):
    data = tmp_path / "data"
    factor = functools.cache(lambda: float(data.read_text()))

    def f(x):
        return factor() * x

    data.write_text("1")
    for half in np.split(X, 2):
        caching._open_store.cache_clear()
        evaluate(f, tmp_path, half)
    data.write_text("2")
    factor.cache_clear()
    np.testing.assert_array_equal(evaluate(f, tmp_path), 2 * X)


def test_a_file_edited_during_the_run_leaves_no_stale_values(tmp_path):
    data = tmp_path / "data"
    data.write_text("1")

    def f(x):
        return float(data.read_text()) * x

    with Model(f, cache=tmp_path) as model:
        model(X[:32])
        data.write_text("20")
        model(X[32:])
    np.testing.assert_array_equal(evaluate(f, tmp_path), 20 * X)


def test_a_model_that_cannot_be_examined_is_refused(tmp_path):
    class Opaque:
        def __reduce_ex__(self, protocol):
            raise TypeError

    solver = Opaque()
    with pytest.raises(InputError, match="Opaque"):
        evaluate(lambda x: solver and x, tmp_path)


@pytest.mark.parametrize("damage", [lambda data: data[:-3], lambda data: data[:-9] + b"?" * 9])
def test_a_damaged_record_is_computed_again(tmp_path, damage):
    calls = []
    f = counted(np.exp, calls)
    evaluate(f, tmp_path, vectorized=False)
    (file,) = tmp_path.glob("*/*")
    file.write_bytes(damage(file.read_bytes()))
    caching._open_store.cache_clear()
    np.testing.assert_array_equal(evaluate(f, tmp_path, vectorized=False), np.exp(X))
    assert len(calls) == len(X) + 1


def test_deleting_the_folder_empties_the_cache(tmp_path):
    calls = []
    f = counted(np.exp, calls)
    evaluate(f, tmp_path / "cache")
    shutil.rmtree(tmp_path / "cache")
    evaluate(f, tmp_path / "cache")
    assert sum(calls) == 2 * len(X)


def test_jobs_that_write_at_once_share_all_their_values(tmp_path):
    calls = []
    f = counted(np.exp, calls)
    jobs = []
    for _ in range(2):
        caching._open_store.cache_clear()
        jobs.append(Model(f, cache=tmp_path))
    for start in range(0, len(X), 8):
        jobs[start // 8 % 2](X[start : start + 8])
    calls.clear()
    np.testing.assert_array_equal(evaluate(f, tmp_path), np.exp(X))
    assert calls == []


def test_a_full_disk_is_explained_and_loses_nothing(tmp_path, monkeypatch):
    calls = []
    f = counted(np.exp, calls)
    evaluate(f, tmp_path, X[:40])

    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(records, "open", full, raising=False)
        with pytest.raises(InputError, match="No space left") as caught:
            evaluate(f, tmp_path)
    assert str(tmp_path) in str(caught.value)
    calls.clear()
    np.testing.assert_array_equal(evaluate(f, tmp_path), np.exp(X))
    assert sum(calls) == 24
