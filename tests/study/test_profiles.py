"""The cluster-generic profile, against stand-ins for PBS's commands."""

import os
import re
from types import SimpleNamespace

import pytest

from mcls.study.workflow import prepare

# Runs the job at once, so that it has left the queue before anyone asks.
QSUB = """#!/bin/sh
echo "$*" >> submitted.log
for script; do :; done
sh "$script" >> jobs.log 2>&1
echo "$$.server"
"""
FAILS_ONCE = """
import os

def f(x):
    if not os.path.exists("failed"):
        open("failed", "w").close()
        raise MemoryError
    return x[:, 0]
"""


def test_short_jobs_are_packed_on_one_core_and_a_retry_asks_for_more(other_project, tmp_path):
    project = other_project
    for name, text in {"qsub": QSUB, "qstat": "#!/bin/sh\nexit 35\n"}.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    project.environment["PATH"] = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    project.write("model.py", FAILS_ONCE)
    sweep = {"name": "a", "methods": ["mc"], "M": [8], "seeds": 1, "figures": []}
    project.configure(
        sweep | {"problem": ["runge", "cosine", "own"]},
        problems={"own": {"python": "model.py:f", "domain": [[0, 1]], "exact": 0.5}},
    )
    project.run(
        "--profile", "cluster-generic", "--latency-wait=1", "--seconds-between-status-checks=1"
    )
    assert len(project.errors("a")) == 3

    log = (project.folder / "submitted.log").read_text()
    requests = [
        tuple(map(int, found))
        for found in re.findall(r"ncpus=(\d+):mem=(\d+)mb -l walltime=(\d+)", log)
    ]
    # The four jobs of the built-in problems as one; the model's run twice; its reference; tables.
    assert len(requests) == 5
    assert {cores for cores, _, _ in requests} == {1}
    assert any((1, 2 * memory, 2 * seconds) in requests for _, memory, seconds in requests)
    assert max(requests, key=lambda request: request[2])[1] < 1000


def test_a_folder_that_the_plugin_would_expand_is_refused(project):
    project.configure({"name": "a", "figures": ["samplers"]})
    submit = "--cluster-generic-submit-cmd=touch submitted; false"
    assert project.attempt("--profile", "cluster-generic", submit, "--retries=0") == 2
    assert "plainer name" in project.output
    assert not (project.folder / "submitted").exists()


def test_a_python_that_the_plugin_would_split_is_refused(here, monkeypatch, capsys):
    monkeypatch.setattr("sys.executable", "/my work/bin/python")
    with pytest.raises(SystemExit):
        prepare(SimpleNamespace(non_local_exec=True))
    assert "' ' in /my work/bin/python" in capsys.readouterr().err
