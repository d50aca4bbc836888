import subprocess
import sys

import pandas as pd

CONFIG = """
seed: 7
problems:
  own: {python: "model.py:f", domain: [[0, 1]], exact: 1/3, workers: 2}
sweeps:
  - {name: packed, problem: runge, methods: [mc, wmcls-c0], n: 5, M: [32, 64], seeds: 4,
     figures: [error, integrand]}
  - {name: alone, problem: own, methods: [mc], M: [32], seeds: 4, figures: [],
     resources: {mem_mb: 1234, runtime: 7}}
"""
MODEL = """
import os

def f(x):
    assert os.environ["OPENBLAS_NUM_THREADS"] == "1"
    return x[:, 0] ** 2
"""
# This Slurm has no accounting database.
TEST_SITE = [
    *("--slurm-status-command", "squeue", "--slurm-no-account"),
    *("--slurm-init-seconds-before-status-checks", "2", "--seconds-between-status-checks", "2"),
]


def study(folder, *options):
    folder.mkdir()
    (folder / "config.yaml").write_text(CONFIG)
    (folder / "model.py").write_text(MODEL)
    command = [sys.executable, "-m", "mcls", "study", *options]
    subprocess.run(command, cwd=folder, check=True, timeout=400)
    return [folder / "results" / sweep for sweep in ("packed", "alone")]


def test_slurm_gives_the_numbers_of_a_local_run(slurm, tmp_path):
    submitted = study(tmp_path / "on cluster", "--profile", "slurm", *TEST_SITE)
    local = study(tmp_path / "local", "-j2")
    for there, here in zip(submitted, local, strict=True):
        first, second = (pd.read_parquet(f / "errors.parquet") for f in (there, here))
        assert first["estimate"].notna().all()
        pd.testing.assert_frame_equal(
            *(table.drop(columns=["seconds", "cpu_seconds"]) for table in (first, second)),
            check_exact=True,
        )
        assert (there / "summary.csv").read_text() == (here / "summary.csv").read_text()
    assert (tmp_path / "on cluster/figures/packed/error.png").stat().st_size > 1000

    jobs = [
        line.split() for line in slurm("squeue", "-ht", "all", "-o", "%T %C %m %l").splitlines()
    ]
    # The first sweep's samples, tables and figures, and the second's three jobs each alone.
    assert len(jobs) == 6
    assert {job[0] for job in jobs} == {"COMPLETED"}
    # Only the model's run and reference have workers.
    assert sorted(job[1] for job in jobs) == ["1", "1", "1", "1", "2", "2"]
    assert [job[2:] for job in jobs].count(["1234M", "7:00"]) == 3
