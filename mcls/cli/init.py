"""`mcls init`: a config.yaml to start from."""

import argparse
from pathlib import Path

from mcls.atomic import atomically
from mcls.errors import InputError
from mcls.study.workflow import ROOT


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="write the default study, with all its figures"
    )
    parser.epilog = "It is written in this folder. One that exists is never overwritten."


def run(arguments: argparse.Namespace) -> None:
    path = Path("config.yaml")
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already. Edit it, or move it away to start again.")
    source = ROOT / ("config.yaml" if arguments.full else "workflow/starter.yaml")
    with atomically(path) as partial:
        partial.write_bytes(source.read_bytes())
    print(f"Wrote {path}. `mcls study` runs it, into results/ and figures/.")
