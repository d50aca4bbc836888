"""The options that several commands share."""

import argparse
import re
from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError, did_you_mean
from mcls.evaluation.programs import Program
from mcls.methods import METHODS
from mcls.parsing.arguments import FIRST_GUESSES, list_items
from mcls.parsing.spec import parse_value

# argparse takes any word that starts with a dash for an option, unless something precedes it.
_SHIELD = "\0"
_METHOD_OPTION = "method_option_"

_OF_A_PROGRAM = ("template", "output", "pattern", "timeout", "folder")


def parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    """Like `parse_args`, but -1:1 and -x^2 are values, and a mistake gets one message."""
    flags = list(parser._option_string_actions)

    def refuse(message: str) -> None:
        if message.startswith("unrecognized") and "--domain" in words:
            message += ". Quote a formula, and give each input its own --domain low:high"
        raise InputError(f"{message.replace(_SHIELD, '')}. See `{parser.prog} --help`.")

    parser.error = refuse  # type: ignore[method-assign, assignment]
    shielded = []
    for word in words:
        flag = word.partition("=")[0]
        if re.fullmatch(r"--[A-Za-z][\w-]*|-[^x\W\d]", flag) and flag not in flags:
            hint = FIRST_GUESSES.get(flag.lstrip("-").replace("-", "_"), did_you_mean(flag, flags))
            raise InputError(f"unknown option {flag}. {hint}")
        is_option = flag in flags or word == "--" or re.fullmatch(r"-[Mn]\d\S*", word)
        shielded.append(_SHIELD + word if word.startswith("-") and not is_option else word)
    arguments = vars(parser.parse_args(shielded))
    return argparse.Namespace(**{name: unshielded(value) for name, value in arguments.items()})


def add_domain(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--domain",
        action="append",
        metavar="INPUT",
        help="once for each input: an interval such as 0:1, -inf:inf, 0:x1 or 0:1/3:1 (with a "
        'break point), a distribution such as "poisson(3)", or a region such as "ball([0, 0], 1)". '
        'Put a name first to use it in formulas and files: "load=gamma(a=4)"',
    )
    parser.add_argument(
        "--correlation",
        metavar="MATRIX",
        help='of the normal scores of the inputs: "[[1, 0.5], [0.5, 1]]", or one number for all',
    )


def read_domain(arguments: argparse.Namespace) -> Domain | None:
    """What `add_domain` collected."""
    if arguments.correlation is not None and not arguments.domain:
        raise InputError("--correlation needs the inputs: give one --domain for each.")
    return Domain(arguments.domain, arguments.correlation) if arguments.domain else None


def add_degree(parser: argparse.ArgumentParser, default: str) -> None:
    help_text = f"the degree, or a formula in M such as ceil(sqrt(M)) (default: {default})"
    parser.add_argument("-n", "--n", help=help_text)


def add_sampling(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        default="auto",
        help="a name from `mcls list`, or file.py:function for one of your own (default: auto)",
    )
    parser.add_argument("-M", "--M", default="4096", help="the sample size (default: 4096)")
    add_degree(parser, "the method's choice")
    parser.add_argument("--seed", help="a whole number that makes the run repeatable")
    group = parser.add_argument_group(
        "method options", '--method wmcls --points sobol is --method "wmcls(points=sobol)"'
    )
    for option in sorted({option for method in METHODS.values() for option in method.defaults}):
        owners = ", ".join(name for name, method in METHODS.items() if option in method.defaults)
        group.add_argument(
            f"--{option.replace('_', '-')}",
            dest=_METHOD_OPTION + option,
            metavar="VALUE",
            help=f"for {owners}",
        )


def add_tolerances(parser: argparse.ArgumentParser, remark: str = "or at M evaluations") -> None:
    parser.add_argument("--rtol", help=f"stop at this relative error, {remark}")
    parser.add_argument("--atol", help=f"stop at this absolute error, {remark}")


def add_log(parser: argparse.ArgumentParser) -> None:
    help_text = "the values of f are logarithms, and so is the result"
    parser.add_argument("--log", action="store_true", help=help_text)


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The values of those of these options that have one."""
    texts = {name: getattr(arguments, name) for name in names}
    return {name: parse_value(text) for name, text in texts.items() if text is not None}


def add_reporting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--level", default="0.95", help="of the interval (default: 0.95)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def sampling_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """What `add_sampling` collected, as keyword arguments."""
    values = given(arguments, "M", "n", "seed")
    return {"method": arguments.method, **values, **method_options(arguments)}


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name.removeprefix(_METHOD_OPTION): parse_value(text)
        for name, text in vars(arguments).items()
        if name.startswith(_METHOD_OPTION) and text is not None
    }


def unshielded(value: Any) -> Any:
    if isinstance(value, list):
        return [unshielded(item) for item in value]
    return value.removeprefix(_SHIELD) if isinstance(value, str) else value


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
