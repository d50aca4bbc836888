"""Stored tables: old ones open, and newer or damaged ones are refused by name."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

# Written by mcls 0.1.0. Never write them again: they stand for the files that users have.
VERSION_1 = Path(__file__).parent / "version-1"
AGGREGATE = "aggregate run.parquet --references reference.parquet -o out"


@pytest.fixture
def run_file(here):
    shutil.copytree(VERSION_1, here, dirs_exist_ok=True)
    return here / "run.parquet"


def test_version_1_tables_open(run_file, stage, here):
    stage(AGGREGATE)
    stored = pd.read_parquet("errors.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out/errors.parquet")[stored.columns], stored)
    stage("plot . --figure error -o figures")
    assert sorted(path.name for path in (here / "figures").iterdir()) == ["error.pdf", "error.png"]


def test_a_newer_version_is_refused(run_file, stage):
    table = pq.read_table(run_file)
    pq.write_table(
        table.replace_schema_metadata({"mcls": json.dumps({"format_version": 2})}), run_file
    )
    message = stage(AGGREGATE, status=2)
    assert "run.parquet has format version 2" in message
    assert "Upgrade mcls" in message


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:-1],
        lambda data: data.replace(b"runge", b"rungf", 1),
    ],
)
def test_damage_is_named_with_its_remedy(run_file, stage, here, damage):
    run_file.write_bytes(damage(run_file.read_bytes()))
    assert "run.parquet is truncated or damaged. Delete" in stage(AGGREGATE, status=2)
    assert not (here / "out").exists()


def test_a_foreign_table_is_refused(run_file, stage):
    pd.DataFrame({"x": [1]}).to_parquet(run_file)
    assert "not written by mcls" in stage(AGGREGATE, status=2)
