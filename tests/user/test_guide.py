"""Runs docs/guide.md as it is written, and checks it against the filter's closed form."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcls

ROOT = Path(__file__).parents[2]
GUIDE = (ROOT / "docs/guide.md").read_text(encoding="utf-8")
NEEDS_NGSPICE = pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("CI"), reason="ngspice is not installed"
)


def blocks(language):
    return "\n".join(re.findall(rf"```{language}\n(.*?)```", GUIDE, re.S))


@pytest.fixture(scope="module")
def cutoffs():
    """Where |1 + s c2 (r1 + r2) + s² r1 r2 c1 c2| is 3 dB, for many circuits."""
    u = stats.qmc.Sobol(4, rng=0).random(2**18).T
    r1, r2 = stats.norm(11.3e3, 113).ppf(u[:2])
    c1, c2 = 18e-9 + 4e-9 * u[2], 9e-9 + 2e-9 * u[3]
    a = r1 * r2 * c1 * c2
    b = (c2 * (r1 + r2)) ** 2 - 2 * a
    return np.sqrt((np.sqrt(b**2 + 4 * a**2 * (10**0.3 - 1)) - b) / (2 * a**2)) / (2 * np.pi)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "examples/filter", tmp_path / "filter")


def test_the_guide_shows_the_template_and_the_true_answers(cutoffs):
    assert blocks("spice") == (ROOT / "examples/filter/filter.template").read_text()
    assert f"mean cut-off is {cutoffs.mean():.0f} Hz" in GUIDE
    assert f"deviation of {cutoffs.std():.0f} Hz" in GUIDE
    assert f"yield is {np.mean(cutoffs > 940):.0%}" in GUIDE
    assert f"{np.mean(cutoffs > 1095):.0%} of the circuits" in GUIDE


@NEEDS_NGSPICE
def test_in_python(folder, monkeypatch, cutoffs):
    monkeypatch.chdir(folder)
    scope = {"__name__": "__main__"}
    with pytest.warns(mcls.IntegrationWarning, match="failed-runs"):
        exec(blocks("python"), scope)
    cutoff, partial = scope["cutoff"], scope["partial"]
    assert (cutoff.status, partial.status) == ("ok", "failed-runs")
    assert [cutoff.value, partial.value] == pytest.approx([cutoffs.mean()] * 2, abs=0.02)
    assert cutoff.std().value == pytest.approx(cutoffs.std(), rel=0.01)
    assert cutoff.probability(above=940).value == pytest.approx(np.mean(cutoffs > 940), abs=0.01)
    assert len(list(Path("failed").glob("*/filter.cir"))) == partial.details["failed"]
    assert Path("cutoff.png").exists()


@NEEDS_NGSPICE
def test_on_the_command_line(folder, cutoffs):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-ec", blocks("sh")],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    means = list(map(float, re.findall(r"^value +(\S+)", done.stdout, re.M)))
    assert means == pytest.approx([cutoffs.mean()] * 3, abs=0.5)
    assert (folder / "answer.png").exists()


def test_the_borehole_example():
    example = runpy.run_path(str(ROOT / "examples/borehole.py"))
    means = [
        mcls.integrate(example["flow"], example["INPUTS"], method, M, seed=1).value
        for method, M in (("gauss", 3**8), ("sobol", 2**14))
    ]
    assert means[0] == pytest.approx(means[1], rel=1e-3)
