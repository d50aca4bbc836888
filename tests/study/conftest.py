import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from mcls.cli import main


class Project:
    """A user's folder, in which real Snakemake runs."""

    def __init__(self, folder):
        self.folder = folder
        self.command = [sys.executable, "-P", "-m", "mcls", "study"]
        self.environment = dict(os.environ)
        folder.mkdir()

    def write(self, name, text):
        (self.folder / name).write_text(text, "utf-8")

    def configure(self, *sweeps, **keys):
        self.write("config.yaml", yaml.safe_dump({**keys, "sweeps": list(sweeps)}, sort_keys=False))

    def start(self, *options, **keywords):
        return subprocess.Popen(
            [*self.command, *options],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **keywords,
        )

    def attempt(self, *options):
        """The exit status; what was printed is left in `output`."""
        with self.start(*options) as process:
            self.output, _ = process.communicate(timeout=300)
        return process.returncode

    def run(self, *options):
        """The files that a successful run wrote."""
        before = self.stamps()
        assert self.attempt(*(options or ["-j2"])) == 0, self.output
        return {name for name, stamp in self.stamps().items() if before.get(name) != stamp}

    def sampled(self, *options):
        """The (problem, method, n, M, seeds) of each run file that a successful run wrote."""
        paths = [Path(name) for name in self.run(*options) if name.startswith("results/runs/")]
        return {(*path.parts[2:6], path.name.partition(".")[0]) for path in paths}

    def stamps(self):
        files = [*self.folder.glob("results/**/*"), *self.folder.glob("figures/**/*")]
        return {
            path.relative_to(self.folder).as_posix(): (path.stat().st_mtime_ns, path.stat().st_ino)
            for path in files
            if path.is_file()
        }

    def errors(self, sweep):
        """The sweep's cells, less their run times, in an order that no config affects."""
        table = pd.read_parquet(self.folder / "results" / sweep / "errors.parquet")
        cell = ["problem", "method", "n_rule", "M", "seed", "output"]
        return table.drop(columns=["seconds", "cpu_seconds"]).set_index(cell).sort_index()

    def summary(self, sweep):
        return pd.read_csv(self.folder / "results" / sweep / "summary.csv")


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "my study's $HOME é")


@pytest.fixture
def other_project(tmp_path):
    return Project(tmp_path / "other study")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def stage(here, capsys, monkeypatch):
    """Runs `mcls stage` in this process, checks its exit status, and returns its stderr."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")

    def run(line, status=0):
        code = main(["stage", *line.split()])
        message = capsys.readouterr().err
        assert code == status, message
        return message

    return run


@pytest.fixture
def repository():
    return Path(__file__).parents[2]
