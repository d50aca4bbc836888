"""The default config and the pages that describe its figures."""

import dataclasses
import re
from pathlib import Path

import pandas as pd

from mcls.plots.style import Style
from mcls.study.config.figure_kinds import FIGURE_KINDS, figure_stems
from mcls.study.config.study import load_study

ROOT = Path(__file__).parents[2]
SWEEPS = load_study([ROOT / "config.yaml"]).sweeps


def test_the_results_page_shows_exactly_the_figures_of_the_default_study():
    page = (ROOT / "docs/results.md").read_text("utf-8")
    drawn = {
        (name, stem): figure.name
        for name, sweep in SWEEPS.items()
        for stem, figure in figure_stems(sweep.figures).items()
    }
    assert set(re.findall(r"\(\.\./figures/(.+?)/(.+?)\.png\)", page)) == set(drawn)
    assert set(drawn.values()) == set(FIGURE_KINDS)


def test_every_sweep_has_a_caption_and_enough_seeds():
    for sweep in SWEEPS.values():
        assert sweep.caption, sweep.name
        is_slow = sweep.topic in ("Peaks and rare events", "Multilevel")
        assert not sweep.cells or sweep.seeds >= (4 if is_slow else 32), sweep.name


def test_the_published_multilevel_sweep_has_the_savings_that_the_page_claims():
    work = pd.read_csv(ROOT / "results/31-multilevel/summary.csv").set_index("method")["work"]
    auto = work["multilevel(rtol=0.0001)"]
    assert work["multilevel(rtol=0.0001, single=true)"] > 3 * auto
    assert work["multilevel(method=sobol, rtol=0.0001)"] > 15 * auto
    assert work["multilevel(method=mc, rtol=0.002)"] > 60 * auto


def test_every_kind_is_documented():
    page = (ROOT / "docs/figures.md").read_text("utf-8")
    assert set(FIGURE_KINDS) <= set(re.findall(r"`([a-z-]+)[`(]", page))


def test_the_examples_of_the_figures_page_are_valid_configs(tmp_path, monkeypatch):
    page = (ROOT / "docs/figures.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    for example in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL):
        Path("config.yaml").write_text(example, "utf-8")
        assert load_study().sweeps
    assert all(f"| `{key.name}` |" in page for key in dataclasses.fields(Style))
