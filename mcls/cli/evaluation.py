"""The options that say how f is run: workers, the cache, failed runs and external programs."""

import argparse
from typing import Any

from mcls.errors import InputError
from mcls.evaluation.programs import Program
from mcls.parsing.lists import list_items
from mcls.parsing.spec import parse_value

_OF_A_PROGRAM = ("template", "output", "pattern", "timeout", "folder")


def add_evaluation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running the model")
    group.add_argument(
        "--vectorized",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether the function is first tried on arrays, as by default, or gets single points",
    )
    group.add_argument(
        "--args",
        action="append",
        default=[],
        metavar="VALUES",
        help='a further argument of the function, or a list of them: "[2, 0.5]"',
    )
    group.add_argument("--workers", default="1", help="processes that evaluate f; -1: one per core")
    group.add_argument("--cache", metavar="FOLDER", help="keep the values of f here, to resume")
    group.add_argument(
        "--recheck",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether three cached points are run again, as by default, to see that f is unchanged",
    )
    add_allow_failed(group, "may fail")
    group.add_argument(
        "--retry-failed", action="store_true", help="run the cache's failed runs again"
    )
    group = parser.add_argument_group("an external program, in place of the integrand")
    group.add_argument("--command", help='the program and its arguments: "solver --load {load}"')
    group.add_argument(
        "--template",
        action="append",
        metavar="NAME=FILE",
        help="write FILE into each run's folder as NAME, with each {input} filled in",
    )
    group.add_argument(
        "--output", metavar="FILE", help="the file with a run's results (default: what it prints)"
    )
    group.add_argument(
        "--pattern",
        action="append",
        metavar="REGEX",
        help="with the results in parentheses (default: the last line that holds only numbers)",
    )
    group.add_argument("--timeout", metavar="SECONDS", help="end a run that takes longer")
    group.add_argument("--folder", help="for the runs' folders (default: the temporary folder)")


def add_allow_failed(parser: Any, what: str) -> None:
    parser.add_argument(
        "--allow-failed",
        metavar="SHARE",
        help=f"the share of the runs that {what}, such as 0.05; a fit stands in for them",
    )


def evaluation_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """What `add_evaluation` collected, as keyword arguments; but for `vectorized`."""
    names = ("cache", "recheck", "allow_failed", "retry_failed")
    given = {name: getattr(arguments, name) for name in names}
    texts = [item for text in arguments.args for item in list_items(text) or [text]]
    return given | {"workers": parse_value(arguments.workers), "args": tuple(map(_plain, texts))}


def _plain(text: str) -> Any:
    items = list_items(text)
    return parse_value(text.strip()) if items is None else list(map(_plain, items))


def program(arguments: argparse.Namespace) -> Program | None:
    """None without --command."""
    if arguments.command is None:
        if stray := [name for name in _OF_A_PROGRAM if getattr(arguments, name) is not None]:
            raise InputError(f"--{stray[0]} belongs to an external program: give --command too.")
        return None
    templates = {}
    for text in arguments.template or ():
        name, equals, file = text.partition("=")
        if not equals:
            raise InputError(f"write --template as deck.inp=deck.template, not {text!r}.")
        templates[name] = file
    return Program(
        arguments.command,
        templates,
        arguments.output,
        arguments.timeout,
        pattern=arguments.pattern,
        folder=arguments.folder,
    )
