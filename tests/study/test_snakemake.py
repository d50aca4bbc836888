"""The workflow among Snakemake's own features: modules, the linter, environments and options."""

import json
import os
import re
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
import yaml

from mcls.cli import main
from mcls.study.workflow import SNAKEFILE
from mcls.study.workflow.snakefile import python_command, quoted

SWEEP = {"name": "a", "problem": "runge", "methods": ["mc"], "M": [8], "seeds": 2}
PARENT = """
from mcls.study.workflow import SNAKEFILE

configfile: "config.yaml"

module study:
    snakefile: SNAKEFILE
    config: config["integration"]
    prefix: "mc"

use rule * from study as study_*

rule copy:
    input: "mc/results/a/summary.csv", "mc/figures/a/mse-table.tex", "mc/figures/a/mse-table.svg"
    output: "copy.csv"
    default_target: True
    shell: "cp {input[0]} {output}"
"""
PARENT_CONFIG = """
samples: [not, for, mcls]
integration:
  style: {formats: svg, labels: {mc: Plain}}
  sweeps:
    - {name: a, problem: [genz(family=gaussian, d=2)], methods: mc, M: 8, figures: mse-table}
"""


def test_the_workflow_is_a_module_with_the_config_and_prefix_given_there(project):
    project.command = [sys.executable, "-m", "snakemake"]
    project.write("Snakefile", PARENT)
    project.write("config.yaml", PARENT_CONFIG)
    assert project.run() == set()
    assert pd.read_csv(project.folder / "copy.csv")[["family", "seeds"]].values.tolist() == [
        ["gaussian", 32]
    ]
    written = {path.name for path in (project.folder / "mc/figures/a").iterdir()}
    assert written == {"mse-table.svg", "mse-table.tex", "mse-table.md"}
    assert "Plain" in (project.folder / "mc/figures/a/mse-table.md").read_text()


def test_the_linter_passes_and_there_is_one_rule_per_stage(project):
    figures = {"figures": ["error", "mse-table", "samplers"]}
    project.configure(*(SWEEP | figures | {"name": name} for name in "abc"))
    project.run("--lint")
    project.run("--rulegraph")
    assert sorted(re.findall(r'label = "(\w+)"', project.output)) == [
        *("aggregate", "all", "clear_outdated", "illustrate", "join_references"),
        *("plot", "record", "reference", "run", "typeset"),
    ]


@pytest.mark.parametrize(
    ("options", "all_cores"),
    [("", True), ("-k", True), ("-kj1", False), ("-pc 2", False), ("--cores=1", False)],
)
def test_all_cores_are_used_only_if_none_were_chosen(monkeypatch, options, all_cores):
    started = []
    monkeypatch.setattr(os, "execv", lambda _, words: started.extend(words))
    main(["study", *options.split()])
    assert f"--snakefile={SNAKEFILE}" in started
    assert ("--cores=all" in started) == all_cores


def test_the_conda_environment_has_the_dependencies_of_the_jobs(repository):
    declared = tomllib.loads((repository / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = yaml.safe_load((repository / "workflow/envs/mcls.yaml").read_text())["dependencies"]
    names = {entry.replace(" ", "").replace("-base", "") for entry in listed}
    assert {entry.lower() for entry in declared if "snakemake" not in entry} <= names


def test_in_an_environment_a_job_uses_its_python_and_a_copy_of_mcls(here):
    script = "import json, mcls, sys; print(json.dumps([sys.executable, mcls.__file__]))"
    (here / "python3").symlink_to(sys.executable)
    command = f"{python_command(in_environment=True)} -c {quoted([script])}"
    printed = subprocess.check_output(command, shell=True, env={"PATH": str(here)})
    python, package = json.loads(printed)
    assert python == str(here / "python3")
    assert package.startswith(str(here / ".snakemake"))
