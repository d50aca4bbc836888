"""Kills, full disks, damaged files and failing models."""

import errno
import os
import re
import resource
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

SWEEP = {"name": "a", "problem": "own", "methods": ["mc"], "M": [8], "seeds": 3, "figures": []}
OWN = {"python": "model.py:f", "domain": [[0, 1]], "exact": 0.5}
# Logs each point it is paid for. Two marker files make it fail, or leave it no room to write.
FAILING_MODEL = """
import os, resource

def f(x):
    with open("paid.log", "a") as log:
        if log.tell() == 16 and os.path.exists("broken"):
            raise RuntimeError("the mesh is broken")
        log.write(".")
    if os.path.exists("full"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
    return x[0]
"""


def test_a_killed_study_resumes_to_the_same_tables(project, other_project):
    sweep = SWEEP | {"problem": "runge", "seeds": 2, "per_job": {"seeds": 1}, "figures": ["error"]}
    for each in (project, other_project):
        each.configure(sweep)
    other_project.run()

    for moment in ("results/runs/**/*.parquet", "results/a/*", "figures/a/.partial-*"):
        with project.start("-j2", start_new_session=True) as process:
            while not any(project.folder.glob(moment)):
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.005)
            os.killpg(process.pid, signal.SIGKILL)
            process.stdout.read()  # ends when the last job is gone
        assert process.returncode == -signal.SIGKILL
        for name in project.stamps():
            if name.endswith(".parquet") and ".partial-" not in name:
                assert len(pd.read_parquet(project.folder / name))
        project.run("--unlock")

    assert project.sampled() == set()
    pd.testing.assert_frame_equal(project.errors("a"), other_project.errors("a"), check_exact=True)
    for name in ("results/a/summary.csv", "figures/a/error.png"):
        assert (project.folder / name).read_bytes() == (other_project.folder / name).read_bytes()


@pytest.mark.parametrize("on_limit", ["SIG_DFL", "SIG_IGN"])
def test_a_write_cut_short_leaves_the_old_file(here, on_limit):
    """A limit on file size stops the write in its middle: with a kill, or as a full disk does."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))

    (here / "run.parquet").write_text("earlier work")
    script = f"""
import signal, sys
from mcls.cli import main
signal.signal(signal.SIGXFSZ, signal.{on_limit})
sys.exit(main("stage run --problem runge --method mc --M 8 -o run.parquet".split()))
"""
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True)
    assert (here / "run.parquet").read_text() == "earlier work"
    if on_limit == "SIG_DFL":
        assert done.returncode == -signal.SIGXFSZ
    else:
        assert done.returncode == 2
        assert done.stderr.startswith("mcls: cannot write run.parquet")
        assert "Free some disk space" in done.stderr
        assert os.listdir(here) == ["run.parquet"]


def test_a_full_disk_that_shows_only_on_flushing_is_reported(stage, here, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "")

    monkeypatch.setattr(os, "fsync", full)
    message = stage("reference --problem runge -o value.parquet", status=2)
    assert "value.parquet: No space left on device" in message
    assert os.listdir(here) == []


def test_a_failing_model_and_a_truncated_file_lose_no_finished_work(project):
    project.write("model.py", FAILING_MODEL)
    own = OWN | {"vectorized": False, "cache": "kept"}
    project.configure(SWEEP | {"problem": ["runge", "own"]}, problems={"own": own})
    paid = project.folder / "paid.log"

    project.write("broken", "")
    assert project.attempt("-j2", "--keep-going") == 1
    for words in ('model.py", line 7', "the mesh is broken", "problem=own, method=mc, M=8, seed=2"):
        assert words in project.output
        assert words in next(project.folder.glob("logs/run/own/**/*.log")).read_text()

    (project.folder / "broken").unlink()
    assert {job[0] for job in project.sampled()} == {"own"}
    # Each point is paid for once, and three again to check that the cache still holds.
    assert len(paid.read_text()) == 3 * 8 + 3
    whole = project.errors("a")

    (damaged,) = project.folder.glob("results/runs/runge/**/*.parquet")
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert project.attempt("-j2") == 1
    assert f"{damaged.relative_to(project.folder)} is truncated" in project.output
    damaged.unlink()
    assert {job[0] for job in project.sampled()} == {"runge"}
    pd.testing.assert_frame_equal(project.errors("a"), whole, check_exact=True)


def test_a_full_disk_loses_no_finished_work(project):
    project.write("model.py", FAILING_MODEL)
    own = OWN | {"vectorized": False}
    project.configure(SWEEP | {"problem": ["runge", "own"]}, problems={"own": own})
    project.write("full", "")
    assert project.attempt("-j2", "--keep-going") == 1
    assert re.search(r"cannot write results/runs/own/.*\.parquet: .* Free some", project.output)
    assert {name.split("/")[2] for name in project.stamps() if "/runs/" in name} == {"runge"}


def test_a_model_that_fails_on_import_shows_its_own_traceback(project):
    project.write("model.py", "import absent_solver\n")
    project.configure(SWEEP, problems={"own": OWN})
    assert project.attempt("-j1") == 2
    assert re.findall(r'File ".*/(.*)"', project.output) == ["model.py"]
    assert "absent_solver" in project.output


def test_a_model_edited_in_mid_run_is_not_stored_under_its_old_name(project):
    edits_itself = "def f(x):\n    open(__file__, 'a').write('#')\n    return x[:, 0]\n"
    project.write("model.py", edits_itself)
    project.configure(SWEEP | {"per_job": {"seeds": 1}}, problems={"own": OWN})
    assert project.attempt("-j1") == 1
    assert "model.py:f, or a file that it uses, was edited while the study ran" in project.output
    assert len(list(project.folder.glob("results/runs/**/*.parquet"))) == 1
