"""`mcls init`: a config.yaml to start from."""

import argparse
from pathlib import Path

from mcls.errors import InputError
from mcls.study.storage.atomic import atomically
from mcls.study.workflow import ROOT


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It is written in this folder. One that exists is never overwritten."


def run(arguments: argparse.Namespace) -> None:
    path = Path("config.yaml")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already. Edit it, or move it away to start again.")
    with atomically(path) as partial:
        partial.write_bytes((ROOT / "workflow" / "starter.yaml").read_bytes())
    print(f"Wrote {path}. `mcls study` runs it, into results/ and figures/.")
