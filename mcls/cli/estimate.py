"""`mcls estimate`: the integral from a filled-in design, or from any samples."""

import argparse
import sys

from mcls.cli import options
from mcls.cli.printing import plain_warnings, print_result
from mcls.domain import Domain
from mcls.files.estimates import estimate_table
from mcls.files.reading import read_file_table
from mcls.parsing.arguments import real_number

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="CSV, TSV or parquet; - for standard input")
    options.add_domain(parser)
    for flag, meaning in (
        ("--y", "a column of values, once for each output (default: the last column)"),
        ("--x", "a column of inputs, once for each (default: x1 ... xd, or all the others)"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar="COLUMN", help=meaning)
    options.add_degree(parser, "by cross-validation")
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help=". or , where the file leaves it open"
    )
    options.add_reporting(parser)


def run(arguments: argparse.Namespace) -> None:
    domain = Domain(arguments.domain) if arguments.domain else None
    level = real_number(arguments.level, "level")
    table = read_file_table(arguments.file, arguments.decimal)
    with plain_warnings():
        found = estimate_table(table, domain, arguments.x, arguments.y, arguments.n, level)
    if found.unused:
        print(
            f"mcls: note: took the values from {', '.join(found.outputs)}, and did not use "
            f"{', '.join(found.unused)}. Choose others with --y.",
            file=sys.stderr,
        )
    print_result(found.result, arguments.json, found.outputs)
