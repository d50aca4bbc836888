"""`mcls study`: Snakemake on the workflow that comes with the package."""

import argparse
import importlib.util
import os
import re
import sys
from pathlib import Path

from mcls.errors import InputError
from mcls.study.workflow import PROFILES, SNAKEFILE

# A short option may follow switches that take no value, as in -kj1.
_CHOOSES_CORES = re.compile(r"-[DFSafklnptv]*[jce]|--(jobs|cor|executor|prof|workflow-prof)")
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
    if os.name != "posix":
        raise InputError("a study needs a POSIX shell. On Windows, run it inside WSL.")
    _check_config_files(arguments.options)
    # Values are joined on with `=`, so that they swallow none of the user's words.
    ours = ["--rerun-incomplete", "--scheduler=greedy", f"--snakefile={SNAKEFILE}"]
    ours += [f"--profile={_profile(name)}" for name in arguments.profile]
    chosen = any(map(_CHOOSES_CORES.match, [*ours, *arguments.options]))
    if not chosen and "SNAKEMAKE_PROFILE" not in os.environ:
        ours.append("--cores=all")
    if not Path("profiles/default").exists():  # a checkout's own adds nothing but an announcement
        ours.append("--workflow-profile=none")
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *ours, *arguments.options])


def _check_config_files(options: list[str]) -> None:
    """Snakemake reads these before the workflow can, and would name no line and no remedy."""
    from mcls.parsing.encodings import read_bytes
    from mcls.study.config.located_yaml import is_utf8, read_document

    parser = argparse.ArgumentParser("mcls study", add_help=False, allow_abbrev=False)
    parser.add_argument("--configfile", "--configfiles", nargs="+", default=[])
    for path in parser.parse_known_args(options)[0].configfile:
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
