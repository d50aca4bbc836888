"""`mcls design`: the points at which to run a model elsewhere."""

import argparse
import os
import shlex
import sys
from pathlib import Path

from mcls.cli import options
from mcls.cli.printing import plain_warnings
from mcls.domain import Domain
from mcls.errors import InputError
from mcls.files.designs import design_lines, holds_work, write_design
from mcls.files.records import StoredDesign
from mcls.integration import draw_design
from mcls.methods import choose_method

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_domain(parser, required=True)
    options.add_sampling(parser)
    parser.add_argument(
        "-o", "--output", default="-", metavar="FILE", help="the CSV (default: standard output)"
    )
    parser.add_argument("--force", action="store_true", help="overwrite a file that holds values")


def run(arguments: argparse.Namespace) -> None:
    path = None if arguments.output == "-" else Path(arguments.output)
    if path and path.suffix.lower() in (".parquet", ".xlsx", ".xls", ".ods", ".tsv"):
        raise InputError(f"a design is written as CSV: name it {path.with_suffix('.csv')}.")
    if path and not arguments.force and holds_work(path):
        raise InputError(
            f"{path} exists, and holds more than an empty design. Choose another name, or "
            "overwrite it with --force."
        )
    domain = Domain(arguments.domain)
    sampling = options.sampling_arguments(arguments)
    with plain_warnings():
        design = draw_design(domain, **sampling)
    choice = choose_method(arguments.method, **options.method_options(arguments))
    stored = StoredDesign(design, domain, choice.label)
    if choice.method.uses_degree:
        _warn_of_a_poor_fit(stored)
    if path is None:
        sys.stdout.writelines(design_lines(stored))
        return
    replaced = ", in place of the earlier file" if os.path.isfile(path) else ""
    write_design(stored, path)
    print(
        f"Wrote {len(design.points)} points to {path}{replaced}. Fill in the column y, keep the "
        f"others, and run: mcls estimate {shlex.quote(str(path))}",
        file=sys.stderr,
    )


def _warn_of_a_poor_fit(stored: StoredDesign) -> None:
    """The points alone decide the fit's rank and condition, so say it before the runs are paid."""
    trial = stored.design.estimate(stored.design.points[:, :1], stored.domain)
    if trial.status != "ok":
        print(f"mcls: warning: {trial.status}: {trial.message}", file=sys.stderr)
