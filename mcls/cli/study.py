"""`mcls study`: Snakemake on the workflow that comes with the package."""

import argparse
import importlib.util
import os
import sys
from pathlib import Path

from mcls.errors import InputError
from mcls.study.workflow import PROFILES, SNAKEFILE

_PLUGINS = {"slurm": "slurm", "cluster-generic": "cluster_generic", "sge": "cluster_generic"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "mcls study [--profile NAME] [snakemake options]"
    parser.epilog = (
        "Reads ./config.yaml and writes ./results and ./figures. Useful options: -j N (jobs at "
        "once; all cores by default), -n (only show the plan), --configfile FILE, --unlock (after "
        "a kill), --report report.html. `snakemake --help` lists the rest."
    )
    parser.add_argument(
        "--profile",
        action="append",
        default=[],
        metavar="NAME",
        help="slurm, cluster-generic (PBS), sge, or any Snakemake profile",
    )


def parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    arguments, options = parser.parse_known_args(words)
    arguments.options = options
    return arguments


def run(arguments: argparse.Namespace) -> None:
    # Snakemake's own parser, which alone knows what -kj1 or --core means.
    from snakemake.cli import get_argument_parser

    asked = get_argument_parser().parse_known_args(arguments.options)[0]
    _check_config_files(asked.configfile or [])
    # Values are joined on with `=`, so that they swallow none of the user's words. The default
    # scheduler would start a solver for each job, which makes scheduling half as dear again.
    ours = ["--rerun-incomplete", "--scheduler=greedy", f"--snakefile={SNAKEFILE}"]
    ours += [f"--profile={_profile(name)}" for name in arguments.profile]
    if not any([arguments.profile, asked.profile, asked.cores, asked.jobs, asked.executor]):
        ours.append("--cores=all")
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *ours, *arguments.options])


def _check_config_files(paths: list[str]) -> None:
    """Snakemake reads these before the workflow can, and would name no line and no remedy."""
    from mcls.parsing.encodings import read_bytes
    from mcls.study.config.located_yaml import is_utf8, read_document

    for path in paths:
        if not is_utf8(read_bytes(path)):
            raise InputError(
                f"Snakemake reads a --configfile only as UTF-8. Save {path} as UTF-8, "
                "or name it config.yaml, which may have any usual encoding."
            )
        read_document(path).fields()


def _profile(name: str) -> str:
    """A shipped profile by its name, unless the user has a folder of that name."""
    if name not in _PLUGINS or any(Path(name).glob("*.yaml")):
        return name
    if not importlib.util.find_spec(f"snakemake_executor_plugin_{_PLUGINS[name]}"):
        raise InputError(
            f"the {name} profile needs its Snakemake plugin. Install mcls with the `cluster` "
            'extra: pip install ".[cluster]" in a checkout.'
        )
    return str(PROFILES / name)
