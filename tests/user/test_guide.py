"""Runs docs/guide.md as it is written."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import mcls

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/guide.md").read_text(encoding="utf-8")


def blocks(language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", GUIDE, re.S))


@pytest.fixture(scope="module")
def mean_flow():
    """By a Gauss rule, which shares nothing with the methods in the guide."""
    example = runpy.run_path(str(ROOT / "examples/borehole.py"))
    return mcls.integrate(example["flow"], example["INPUTS"].values(), "gauss", M=5**8).value


@pytest.fixture
def folder(tmp_path):
    shutil.copy(ROOT / "examples/borehole.py", tmp_path)
    return tmp_path


def test_in_python(folder, monkeypatch, mean_flow):
    monkeypatch.chdir(folder)
    monkeypatch.syspath_prepend(folder)
    scope = {"__name__": "__main__"}
    exec(blocks("python"), scope)
    result = scope["result"]
    assert result.status == "ok"
    assert abs(result.value - mean_flow) < 10 * result.stderr < 1e-2
    assert f"The mean flow is {mean_flow:.2f} " in GUIDE
    assert result.sobol_total[0] > 0.5
    assert scope["both"].value[0] == pytest.approx(mean_flow, rel=1e-3)


def test_on_the_command_line_and_in_a_study(folder, mean_flow):
    (folder / "config.yaml").write_text(blocks("yaml"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", blocks("sh")],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    direct, elsewhere = map(float, re.findall(r"^value +(\S+)", done.stdout, re.M))
    assert direct == pytest.approx(mean_flow, rel=1e-4)
    assert elsewhere == pytest.approx(mean_flow, rel=1e-3)
    row = pd.read_csv(folder / "results/borehole/summary.csv").iloc[0]
    assert row.reference == pytest.approx(mean_flow, rel=1e-5)
    assert 0 < row.reference_uncertainty < 1e-2
    assert (folder / "figures/borehole/error.png").exists()
