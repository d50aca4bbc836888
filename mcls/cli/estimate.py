"""`mcls estimate`: the integral from a filled-in design, or from any samples."""

import argparse
import sys

from mcls.cli import answers, options
from mcls.cli.options import add_allow_failed
from mcls.cli.printing import plain_warnings
from mcls.files.estimates import estimate_table
from mcls.files.formats import read_file_table
from mcls.parsing.arguments import real_number

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="CSV, TSV, .xlsx or parquet; - for standard input")
    options.add_domain(parser)
    for flag, meaning in (
        ("--y", "a column of values, once for each output (default: y, or the last column)"),
        ("--x", "a column of inputs, once for each (default: by name, or all the others)"),
    ):
        parser.add_argument(flag, action="append", default=[], metavar="COLUMN", help=meaning)
    options.add_degree(parser, "by cross-validation")
    add_allow_failed(parser, "may have no value")
    options.add_log(parser)
    add_file_reading(parser)
    options.add_reporting(parser)
    answers.add_answers(parser)


def add_file_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help=". or , where the file leaves it open"
    )
    parser.add_argument("--sheet", help="the sheet of a workbook, where several hold data")


def run(arguments: argparse.Namespace) -> None:
    answers.check_answers(arguments)
    domain = options.read_domain(arguments)
    level = real_number(arguments.level, "level")
    table = read_file_table(arguments.file, arguments.decimal, arguments.sheet)
    with plain_warnings():
        found = estimate_table(
            table,
            domain,
            arguments.x,
            arguments.y,
            arguments.n,
            level,
            arguments.allow_failed,
            arguments.log,
        )
    for note in found.notes:
        print(f"mcls: note: {note}", file=sys.stderr)
    answers.print_answers(found.result, arguments, found.outputs)
