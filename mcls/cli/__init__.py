"""The `mcls` command. Each subcommand is a module with `configure(parser)` and `run(arguments)`."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from mcls.errors import InputError, did_you_mean, explaining_lack_of_memory

# Summaries live here so that `mcls --help` imports no subcommand, and so no numpy.
COMMANDS = {
    "integrate": "compute one integral of a formula or a Python function",
    "probability": "compute the probability that a model passes a threshold, however rare",
    "multilevel": "integrate a model that has levels of accuracy, such as a step size",
    "design": "write the points at which to run a model elsewhere",
    "estimate": "compute an integral from a filled-in design, or from any samples",
    "list": "show the methods, their options, and the problems",
    "check": "test a method of your own for bias, slope and coverage",
    "init": "write a starter config.yaml",
    "study": "run the study in ./config.yaml; other options go to Snakemake",
    "stage": "run one stage of a study, as the workflow's rules do",
}


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else [*argv]  # the submodule `list` hides the builtin
    try:
        if words and not words[0].startswith("-"):
            with explaining_lack_of_memory():
                return _run_command(words[0], words[1:])
        parser = _overview()
        parser.parse_args(words)
        parser.print_help()
        return 2
    except InputError as error:
        print(f"mcls: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as under `| head`; Python would complain again as it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        from mcls.evaluation.failures import own_traceback

        if (shown := own_traceback(error)) is None:
            raise
        print(shown, end="", file=sys.stderr)  # the user's own code raised it
        return 1


def _run_command(name: str, words: Sequence[str]) -> int:
    if name not in COMMANDS:
        raise InputError(f"unknown command {name!r}. {did_you_mean(name, COMMANDS)}")
    command = importlib.import_module(f"mcls.cli.{name}")
    parser = argparse.ArgumentParser(
        prog=f"mcls {name}", description=COMMANDS[name], allow_abbrev=False
    )
    command.configure(parser)
    # A command that passes words on, or takes words such as -1:1, brings its own `parse`.
    parse = getattr(command, "parse", argparse.ArgumentParser.parse_args)
    return int(command.run(parse(parser, words)) or 0)


def _overview() -> argparse.ArgumentParser:
    from mcls import __version__

    parser = argparse.ArgumentParser(
        prog="mcls", description="Monte Carlo integration with least squares."
    )
    parser.add_argument("--version", action="version", version=f"mcls {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
