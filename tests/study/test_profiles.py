"""The profiles for PBS and SGE, against stand-ins for their commands."""

import os
import re
import subprocess
from types import SimpleNamespace

import pytest
import yaml

from mcls.study.workflow import PROFILES
from mcls.study.workflow.snakefile import prepare

# Runs the job at once, so that it has left the queue before anyone asks.
QSUB = """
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


QUICKLY = ("--latency-wait=1", "--seconds-between-status-checks=1")


@pytest.fixture
def commands(tmp_path):
    """Writes stand-ins, and gives a PATH that has them first."""

    def write(**scripts):
        for name, text in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
            (tmp_path / name).chmod(0o755)
        return f"{tmp_path}{os.pathsep}{os.environ['PATH']}"

    return write


def test_short_jobs_are_packed_on_one_core_and_a_retry_asks_for_more(other_project, commands):
    project = other_project
    project.environment["PATH"] = commands(qsub=QSUB, qstat="exit 35")
    project.write("model.py", FAILS_ONCE)
    sweep = {"name": "a", "methods": ["mc"], "M": [8], "seeds": 1, "figures": []}
    project.configure(
        sweep | {"problem": ["runge", "cosine", "own"]},
        problems={"own": {"python": "model.py:f", "domain": [[0, 1]], "exact": 0.5}},
    )
    project.run("--profile", "cluster-generic", *QUICKLY)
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


def test_a_job_that_the_queue_drops_is_a_failure_and_is_made_up_for(other_project, commands):
    project = other_project
    project.environment["PATH"] = commands(qsub="echo 1.server", qstat="exit 153")
    sweep = {"name": "a", "problem": "runge", "M": [8], "seeds": 1, "figures": []}
    project.configure(sweep | {"methods": ["mc", "sobol"]})
    project.run()
    project.configure(sweep | {"methods": ["mc"]})
    assert project.attempt("--profile", "cluster-generic", "--retries=0", *QUICKLY) == 1
    assert not (project.folder / "results/a/summary.csv").exists()
    assert project.sampled() == set()
    assert project.summary("a")["method"].tolist() == ["mc"]


@pytest.mark.parametrize(
    ("profile", "qstat", "status"),
    [
        ("cluster-generic", "echo 7.server mcls R", "running"),
        ("cluster-generic", "exit 35", "success"),
        ("cluster-generic", "exit 153", "success"),
        ("cluster-generic", "echo cannot connect to server >&2; exit 255", "running"),
        ("cluster-generic", "exit 127", ""),
        ("sge", "echo job_number: 7", "running"),
        ("sge", "echo Following jobs do not exist: >&2; exit 1", "success"),
        ("sge", "echo error: unable to contact qmaster >&2; exit 1", "running"),
        ("sge", "echo job_number: 7; echo error reason 1: cannot chdir", "failed"),
        ("sge", "exit 127", ""),
    ],
)
def test_what_qstat_says_becomes_a_status(here, commands, profile, qstat, status):
    settings = yaml.safe_load((PROFILES / profile / "config.yaml").read_text())
    path = commands(qstat=qstat, qdel="touch deleted-$1")
    command = f"{settings['cluster-generic-status-cmd']} 7"
    done = subprocess.run(command, shell=True, env={"PATH": path}, capture_output=True, text=True)
    assert (done.stdout.strip(), done.returncode) == (status, int(not status))
    assert (here / "deleted-7").exists() == (status == "failed")


@pytest.mark.parametrize(("threads", "slots"), [(1, ""), (4, " -pe smp 4")])
def test_sge_is_asked_for_slots_and_for_memory_per_slot(commands, threads, slots):
    settings = yaml.safe_load((PROFILES / "sge/config.yaml").read_text())
    resources = SimpleNamespace(mem_mb=2000, runtime=2)
    command = settings["cluster-generic-submit-cmd"].format(threads=threads, resources=resources)
    path = commands(qsub='echo "$*"')
    asked = subprocess.check_output(f"{command} job", shell=True, env={"PATH": path}, text=True)
    assert asked.endswith(f"-l mem_free={2000 // threads}M -l h_rt=120{slots} job\n")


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
