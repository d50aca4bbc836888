"""The options that ask about f itself: its spread, quantiles, probabilities and a plot."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from mcls.cli.options import unshielded
from mcls.cli.printing import print_result
from mcls.errors import InputError
from mcls.integration.result import Result
from mcls.parsing.arguments import constant


def add_answers(parser: argparse.ArgumentParser, sides: Sequence[str] = ("above", "below")) -> None:
    """The values are checked as they are read, before the model's runs are paid for."""
    group = parser.add_argument_group("further answers from the same evaluations")
    group.add_argument(
        "--quantile",
        action="append",
        default=[],
        type=_share,
        metavar="Q",
        help="such as 0.95; may be repeated",
    )
    for side in sides:
        group.add_argument(
            f"--{side}",
            type=_number,
            metavar="VALUE",
            help=f"the probability that f is {side} this",
        )
    group.add_argument(
        "--spread",
        action=argparse.BooleanOptionalAction,
        help="the standard deviation and the Sobol' indices (default: where they need no new fit)",
    )
    group.add_argument(
        "--plot",
        type=_figure,
        metavar="FILE",
        help="draw the distribution, the indices and the fit",
    )


def check_answers(arguments: argparse.Namespace) -> None:
    if None not in (arguments.above, arguments.below) and arguments.above >= arguments.below:
        raise InputError("--above and --below together give a range, so --above must be the less.")


def print_answers(
    result: Result, arguments: argparse.Namespace, outputs: Sequence[str] = ()
) -> None:
    """The result with what `add_answers` asked for. If that fails, the result is still printed."""
    asked = {name: getattr(arguments, name) for name in ("above", "below", "spread")}
    try:
        print_result(result, arguments.json, outputs, quantiles=arguments.quantile, **asked)
    except InputError:
        print_result(result, arguments.json, outputs, spread=False)
        raise
    if arguments.plot is not None:
        result.plot(arguments.plot, above=arguments.above, below=arguments.below, outputs=outputs)


def _number(text: str) -> float:
    try:
        return constant(unshielded(text), "it")
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def _share(text: str) -> float:
    if not 0 < (share := _number(text)) < 1:
        raise argparse.ArgumentTypeError(
            f"it must lie between 0 and 1, such as 0.95, not {share:g}"
        )
    return share


def _figure(text: str) -> Path:
    from mcls.plots.result import plot_path

    try:
        path = plot_path(unshielded(text))
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")
    return path
