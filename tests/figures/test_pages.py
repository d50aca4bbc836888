"""The default config and the pages that describe its figures."""

import re
from pathlib import Path

from mcls.study.config.figure_kinds import FIGURE_KINDS
from mcls.study.config.study import load_study

ROOT = Path(__file__).parents[2]
SWEEPS = load_study([ROOT / "config.yaml"]).sweeps


def test_the_results_page_shows_exactly_the_figures_of_the_default_study():
    page = (ROOT / "docs/results.md").read_text("utf-8")
    drawn = {(name, figure.name) for name, sweep in SWEEPS.items() for figure in sweep.figures}
    assert set(re.findall(r"\(\.\./figures/(.+?)/(.+?)\.png\)", page)) == drawn
    assert {kind for _, kind in drawn} == set(FIGURE_KINDS)


def test_every_sweep_has_a_caption_and_enough_seeds():
    for sweep in SWEEPS.values():
        assert sweep.caption, sweep.name
        assert not sweep.cells or sweep.seeds >= 32, sweep.name


def test_every_kind_is_documented():
    page = (ROOT / "docs/figures.md").read_text("utf-8")
    assert set(FIGURE_KINDS) <= set(re.findall(r"`([a-z-]+)[`(]", page))
