"""The user's own methods and modules, and what an edit to them reruns."""

import subprocess
import sys

import pandas as pd
import pytest
import yaml

from mcls import InputError
from mcls.study.config.study import load_study
from mcls.study.planning.plan import Plan

ESTIMATORS = """
def mine(f, d, M, rng, share=1.0):
    values = f(rng.random((int(share * M), d)))
    return values.mean(), values.std(ddof=1) / len(values) ** 0.5

def broken(f, d, M, rng):
    return 1 / 0

def greedy(f, d, M, rng):
    raise MemoryError
"""
METHODS = {name: {"python": f"estimators.py:{name}"} for name in ("mine", "broken", "greedy")}
SWEEP = {"name": "a", "problem": "runge", "methods": ["mine", "mc"], "M": 64, "seeds": 1}


@pytest.fixture
def plan(here):
    (here / "estimators.py").write_text(ESTIMATORS)

    def make(sweep=SWEEP, methods=METHODS, **keys):
        config = {"methods": methods, "sweeps": [sweep], **keys}
        (here / "config.yaml").write_text(yaml.safe_dump(config))
        return Plan(load_study())

    return make


def test_an_own_method_is_counted_and_integrates_over_the_domain(plan, stage):
    plan(problems={"own": {"expression": "x", "domain": [[0, 4]]}})
    stage("run --problem own --method mine(share=0.5) --M 4000 --seeds 2 -o run")
    cells = pd.read_parquet("run")
    assert cells["evaluations"].tolist() == [2000, 2000]
    assert ((cells["estimate"] - 8).abs() < 4 * cells["stderr"]).all()
    assert cells["stderr"].tolist() == pytest.approx([16 / (12 * 2000) ** 0.5] * 2, rel=0.05)


def test_an_edit_to_a_method_reruns_only_that_method(plan, here):
    before = set(plan().jobs)
    (here / "estimators.py").write_text(ESTIMATORS + "EDITED = True\n")
    (changed,) = set(plan().jobs) - before
    assert changed.startswith("results/runs/runge/mine/")


def test_a_failing_method_shows_its_traceback_and_lack_of_memory_its_remedy(plan, stage, here):
    plan()
    said = stage("run --problem runge --method broken --M 8 -o run", status=2)
    assert 'estimators.py", line 7' in said
    said = stage("run --problem runge --method greedy --M 8 -o run", status=2)
    assert "method=greedy, M=8, seed=0 ran out of memory" in said
    assert not (here / "run").exists()


@pytest.mark.parametrize(
    ("used", "methods", "said"),
    [
        ("mien", METHODS, "Did you mean 'mine'"),
        ("mine(shar=1)", METHODS, "Did you mean 'share'"),
        ("estimators.py:mine", {}, "a name at the top level"),
        ("mc", {"mc": METHODS["mine"]}, "built-in"),
        ("mc", {"mine": "estimators.py:mine"}, "python: file.py:function"),
        ("mc", {"mine": {"python": "estimators.py:min"}}, "Did you mean 'mine'"),
        ("mc", ["mc"], "belongs in a sweep"),
    ],
)
def test_a_mistake_about_a_method_is_explained(plan, used, methods, said):
    with pytest.raises(InputError, match=f"line .*{said}"):
        plan(SWEEP | {"methods": [used]}, methods)


@pytest.mark.parametrize(
    "model",
    [
        "import sys\nsys.path.insert(0, 'lib')\nfrom far import K\ndef f(x): return K * x",
        "import sys\ndef f(x):\n  sys.path.append('l' + 'ib')\n  return __import__('far').K * x",
    ],
)
def test_a_module_in_a_folder_that_the_model_puts_on_the_path_counts(plan, here, model):
    (here / "model.py").write_text(model)
    (here / "lib").mkdir()

    def runs(factor):
        (here / "lib/far.py").write_text(f"K = {factor}\n")
        own = {"python": "model.py:f", "domain": [[0, 1]], "exact": 1}
        planned = plan(SWEEP | {"problem": "own", "methods": ["mc"]}, problems={"own": own})
        return {path: planned.jobs[path] for path in planned.sweeps["a"].runs}

    ((path, job),) = runs(1).items()
    command = [sys.executable, "-m", "mcls", "stage", "run", *job.arguments, "-o", path]
    subprocess.run(command, check=True)
    assert path in runs(1)
    assert path not in runs(2)
    assert path in runs(1)
