"""The built wheel, away from the checkout and off the PATH."""

import os
import subprocess
import sys
import zipfile

import pytest

from mcls.cli import main


def test_init_and_study_work_from_a_wheel(project, repository, tmp_path):
    build = [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, repository]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    site = tmp_path / "site"
    zipfile.ZipFile(wheel).extractall(site)
    project.environment |= {"PYTHONPATH": str(site), "PATH": os.defpath}
    # A user's own file must not stand in for a library.
    project.write("numpy.py", "raise SystemExit('the wrong numpy')")

    init = [*project.command[:-1], "init"]
    subprocess.run(init, cwd=project.folder, env=project.environment, check=True)
    assert "figures/bump/error.png" in project.run("--printshellcmds")
    assert str(repository / "workflow") not in project.output
    assert project.summary("bump")["reference"][0] == pytest.approx(0.6587596697, abs=1e-9)
    for profile in ("slurm", "cluster-generic"):
        project.run("--profile", profile, "-n")
        assert str(site / "mcls/_workflow/workflow/profiles" / profile) in project.output


def test_init_overwrites_nothing(here, capsys):
    (here / "config.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (here / "config.yaml").read_text() == "mine"


def test_init_writes_the_default_study_on_request(here, repository):
    assert main(["init", "--full"]) == 0
    assert (here / "config.yaml").read_bytes() == (repository / "config.yaml").read_bytes()
