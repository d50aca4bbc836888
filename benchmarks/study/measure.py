"""Times the study pipeline: python benchmarks/study/measure.py [--only default|million]

With --against CHECKOUT, it runs that checkout's default study with its code and with this one.
Each study runs in a temporary folder, so the checkout's results stay as they are.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import numpy as np
import pyarrow as pa

from mcls.study.storage.tables import read_parquet, write_parquet

CHECKOUT = Path(__file__).resolve().parents[2]
MCLS = [sys.executable, "-m", "mcls"]
CURVES, SIZES, SEEDS = 100, [2**k for k in range(7, 17)], 1000
MILLION = f"""
sweeps:
  - name: million
    problem: runge
    methods: [mcls, mcls-c0, wmcls, wmcls-c0]
    n: {list(range(CURVES // 4))}
    M: {SIZES}
    seeds: {SEEDS}
"""


def measure(label: str, target: str, *words: str, checkout: Path = CHECKOUT) -> None:
    with open("output.log", "w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            [*MCLS, *words], stdout=log, stderr=log, env=os.environ | {"PYTHONPATH": str(checkout)}
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        if status:
            sys.exit(Path(log.name).read_text()[-3000:])
    cpu, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print(f"| {label} | {wall:.1f} s | {cpu:.1f} s | {megabytes:.0f} MB | {target} |", flush=True)


def default() -> None:
    shutil.copy(CHECKOUT / "config.yaml", ".")
    measure("default study, cold, `-j8`", "240 s", "study", "-j8")
    measure("default study, nothing to do", "5 s", "study", "-j8")


def against(other: Path) -> None:
    for label, checkout in (("that checkout", other), ("this checkout", CHECKOUT)):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            shutil.copy(other / "config.yaml", ".")
            measure(f"that default study, by {label}", "", "study", "-j8", checkout=checkout)


def million() -> None:
    Path("config.yaml").write_text(MILLION)
    measure("a million cells, `-n`", "30 s", "study", "-n")
    subprocess.run([*MCLS, "stage", "reference", "--problem=runge", "-o", "reference"], check=True)
    runs = stand_in_runs()
    aggregate = ["stage", "aggregate", *runs, "--references", "reference", "-o", "tables"]
    measure("a million cells, aggregate", "2 GB", *aggregate)


def stand_in_runs() -> list[str]:
    """One real curve under a hundred names: sampling a million cells would take hours."""
    cells = ["--problem=runge", "--method=mcls-c0", "--n=3", f"--seeds={SEEDS}"]
    sizes = [str(M) for M in range(64, 64 + len(SIZES))]
    subprocess.run([*MCLS, "stage", "run", *cells, "--M", *sizes, "-o", "curve"], check=True)
    curve = read_parquet(Path("curve"), "run")
    names = []
    for n in range(CURVES):
        rule = pa.array(np.full(len(curve), str(n)))
        table = curve.set_column(curve.column_names.index("n_rule"), "n_rule", rule)
        for start in range(0, len(table), 500):
            names.append(f"runs/{n}-{start}")
            write_parquet(
                Path(names[-1]), table[start : start + 500], "run", {"seed": 0, "problems": {}}
            )
    return names


if __name__ == "__main__":
    studies = {"default": default, "million": million}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=studies)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    asked = parser.parse_args()
    print("| work | wall | CPU | largest process | target |\n|---|---|---|---|---|")
    if asked.against:
        against(asked.against.resolve())
    for name in [asked.only] if asked.only else [] if asked.against else studies:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            studies[name]()
