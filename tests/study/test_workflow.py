"""Whole studies through real Snakemake."""

import base64
import json
import math
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import pandas as pd

SWEEP = {"name": "a", "problem": "runge", "methods": ["mcls-c0"], "n": 2, "M": [16, 32], "seeds": 2}
TOPIC = '95% of "least" squares > *all*_ |a| #1 @ [b] a:b'
ODD_TEXT = """it's "$(touch made)" `touch made` {x} {{ y }} *z* <b>é</b> <!-- </script><hr>"""
LOGS_ITS_PROCESS = """
import multiprocessing, os

def f(x):
    with open("calls.log", "a") as log:
        process = "worker" if multiprocessing.parent_process() else "job"
        log.write(f"{process}, {os.environ['OPENBLAS_NUM_THREADS']} thread\\n")
    return x[0], 3 * x[0] ** 2
"""


class Page(HTMLParser):
    """The tags of a page, and the values that its named scripts assign."""

    def __init__(self, markup):
        super().__init__()
        self.tags, self.values, self.text = [], {}, ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data
        if assigned := re.fullmatch(r"\s*var (\w+) = (.*);\s*", data, re.DOTALL):
            self.values[assigned[1]] = assigned[2]


def assert_text_stays_text(report, *others):
    page = Page(report)
    assert "<!--" not in page.values["results"]
    results = json.loads(page.values["results"])
    opening = Page(json.loads(page.values["workflow_desc"]))
    pictures = [attributes["alt"] for tag, attributes in opening.tags if tag == "img"]
    assert pictures == sorted(name for name in results if name.endswith(".png"))
    caption = Page(results["figures/a/error.png"]["caption"])
    assert ODD_TEXT in caption.text
    assert ODD_TEXT in opening.text
    for each in (page, opening, caption, *map(Page, others)):
        assert not {"hr", "b"} & {tag for tag, _ in each.tags}


def test_a_study_from_config_to_report(project, repository):
    project.command = [sys.executable, "-m", "snakemake", "-s", str(repository / "Snakefile")]
    project.configure(
        SWEEP
        | {
            "methods": ["mc", "mcls-c0"],
            "topic": TOPIC,
            "caption": ODD_TEXT,
            "title": ODD_TEXT,
        },
        {"name": "shown-0.1", "figures": ["samplers"]},
    )
    written = project.run("-j8")
    assert {name for name in written if not re.match("results/(runs|references)/", name)} == {
        *(f"figures/a/{kind}.{end}" for kind in ("error", "condition") for end in ("png", "pdf")),
        *("figures/shown-0.1/samplers.png", "figures/shown-0.1/samplers.pdf"),
        *("results/a/errors.parquet", "results/a/summary.csv", "results/a/summary.html"),
        *("results/shown-0.1/samplers.parquet", "results/about.html"),
        *("results/references.parquet", "results/config.yaml", "results/versions.csv"),
    }
    assert not (project.folder / "made").exists()
    errors = project.errors("a")
    assert len(errors) == 8
    assert errors["error"].between(0, 0.3, "neither").all()
    references = pd.read_parquet(project.folder / "results/references.parquet")
    assert references[["problem", "value"]].values.tolist() == [["runge", math.atan(5) / 5]]

    assert project.run("-j1") == set()
    assert "Nothing to be done" in project.output

    project.run("--report", "report.html")
    report = (project.folder / "report.html").read_text()
    for name in (name for name in written if name.endswith((".png", ".csv", ".html", ".yaml"))):
        assert base64.b64encode((project.folder / name).read_bytes()).decode() in report
    for words in (json.dumps(TOPIC), "Condition number of the fit", "{{ y }} *z* &lt;b&gt;"):
        assert words in report
    assert "System Message" not in report
    assert_text_stays_text(report, (project.folder / "results/about.html").read_text("utf-8"))
    assert "&lt;b&gt;é" in (project.folder / "results/about.html").read_text("utf-8")
    shown = (project.folder / "results/a/summary.html").read_text("utf-8")
    assert all(f"<td>{rmse:.3g}</td>" in shown for rmse in project.summary("a")["rmse"])


def test_a_fresh_clone_computes_everything(project, other_project, repository):
    project.configure(SWEEP | {"figures": ["error"]})
    everything = project.run()
    shutil.copy(repository / ".gitignore", project.folder)
    subprocess.run(["git", "init", "-q"], cwd=project.folder, check=True)
    listing = ["git", "ls-files", "--others", "--exclude-standard"]
    kept = subprocess.check_output(listing, cwd=project.folder, text=True).split()
    assert kept == [".gitignore", "config.yaml", "figures/a/error.png", "results/a/summary.csv"]
    for name in kept:
        (other_project.folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(project.folder / name, other_project.folder / name)
    assert other_project.run() == everything


def test_numbers_depend_on_neither_cores_nor_blocks(project, other_project):
    # A dozen jobs start from a server, and a single one by itself.
    sweep = SWEEP | {"methods": ["wmcls"], "seeds": 6, "figures": []}
    project.configure(sweep)
    other_project.configure(sweep | {"per_job": {"M": 1, "seeds": 1}})
    assert len(project.sampled("-j4", "--max-jobs-per-timespan=2/1s")) == 1
    # Three jobs are ready at first, and the user's limit on their rate holds.
    assert re.search(r"Execute (\d+) jobs", project.output)[1] == "2"
    assert len(other_project.sampled("-j8")) == 12
    pd.testing.assert_frame_equal(project.errors("a"), other_project.errors("a"), check_exact=True)
    assert project.summary("a").equals(other_project.summary("a"))


def test_workers_spread_a_model_and_change_no_number(project):
    project.write("model.py", LOGS_ITS_PROCESS)
    own = {"python": "model.py:f", "domain": [[0, 1]], "vectorized": False, "exact": [0.5, 1]}
    sweep = SWEEP | {"problem": "own", "M": 16, "seeds": 1, "figures": []}
    project.configure(sweep, problems={"own": own | {"workers": 2}})
    project.run("-j4")
    assert set((project.folder / "calls.log").read_text().splitlines()) == {"worker, 1 thread"}

    by_hand = "stage run --problem own --method mcls-c0 --n 2 --M 16 -o alone.parquet"
    subprocess.run([*project.command[:-1], *by_hand.split()], cwd=project.folder, check=True)
    alone = pd.read_parquet(project.folder / "alone.parquet")
    assert alone["estimate"].tolist() == project.errors("a")["estimate"].tolist()
    assert project.errors("a")["error"].max() < 1e-14


def test_a_bad_config_stops_before_any_job_with_one_message(project):
    project.configure(SWEEP, SWEEP | {"name": "b", "methods": ["sobl"]})
    assert project.attempt("-j2") == 2
    assert re.fullmatch(r"mcls: config\.yaml, line \d+ .*'sobol'\?\n", project.output)
    assert not project.stamps()
