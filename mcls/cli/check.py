"""`mcls check`: the contract checks of one method."""

import argparse

from mcls.cli import options
from mcls.cli.printing import chatter_to_stderr
from mcls.integration.contract import CHECKS, check_method

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if a check fails."
    parser.add_argument(
        "method", help='file.py:function or a built-in method, with any options: "name(share=0.5)"'
    )
    parser.add_argument(
        "--checks", nargs="+", metavar="NAME", help=f"run only these, of: {', '.join(CHECKS)}"
    )
    parser.add_argument("--seeds", default="400", help="runs per statistical check (default: 400)")
    parser.add_argument(
        "--unbiased",
        action=argparse.BooleanOptionalAction,
        help="whether the method claims to be unbiased, as one of your own does by default",
    )
    parser.add_argument("--slope", help="the claimed slope of log RMSE against log M, for d = 2")
    parser.add_argument("--exact-degree", help="the total degree that it claims to be exact for")


def run(arguments: argparse.Namespace) -> int:
    with chatter_to_stderr():
        report = check_method(**vars(arguments))
    print(report)
    return 0 if report.passed else 1
