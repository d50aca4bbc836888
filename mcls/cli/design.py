"""`mcls design`: the points at which to run a model elsewhere."""

import argparse
import os
import re
import shlex
import sys
import warnings

from mcls.cli import options
from mcls.cli.estimate import add_file_reading
from mcls.cli.printing import plain_warnings
from mcls.errors import InputError, IntegrationWarning, print_warning
from mcls.files.designs import RunPlan, design, read_design
from mcls.files.designs.filled import header_for
from mcls.integration.samples import refuse_misplaced
from mcls.methods import choose_method
from mcls.parsing.spec import parse_value
from mcls.status import Status


def parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    try:
        return options.parse(parser, words)
    except InputError:
        flags = filter(None, map(re.compile(r"--(?:no-)?([\w-]+)").match, words))
        refuse_misplaced(flag[1].replace("-", "_") for flag in flags)
        raise


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_domain(parser)
    options.add_sampling(parser)
    parser.set_defaults(method=None, M=None)  # so that --extend can tell whether they were given
    options.add_log(parser)
    parser.add_argument(
        "--extend",
        metavar="FILE",
        help="keep this design's rows and values, and add new rows up to M in all",
    )
    parser.add_argument(
        "-o",
        "--output",
        default="-",
        metavar="FILE",
        help="a CSV, or a workbook if it ends in .xlsx (default: standard output)",
    )
    parser.add_argument("--force", action="store_true", help="overwrite a file that holds values")
    add_file_reading(parser)


def run(arguments: argparse.Namespace) -> None:
    with plain_warnings():
        plan, kept = _extended(arguments) if arguments.extend else (_drawn(arguments), 0)
    replaced = ", in place of the earlier file" if os.path.isfile(arguments.output) else ""
    plan.write(arguments.output, arguments.force)
    if arguments.output == "-":
        return
    new = f" Points {kept + 1} to {len(plan)} are new." if kept else ""
    what = " with the logarithm of f" if plan.log else ""
    print(
        f"Wrote {len(plan)} points to {arguments.output}{replaced}.{new} Fill in the column "
        f"{header_for(plan.names).value}{what}, keep the others, and run: mcls estimate "
        f"{shlex.quote(arguments.output)}",
        file=sys.stderr,
    )


def _drawn(arguments: argparse.Namespace) -> RunPlan:
    domain = options.read_domain(arguments)
    if domain is None:
        raise InputError(
            "--domain is required, once for each input, unless --extend names an earlier design."
        )
    given = options.sampling_arguments(arguments) | {"log": arguments.log}
    plan = design(domain, **{name: value for name, value in given.items() if value is not None})
    if choose_method(plan.method).method.uses_degree:
        _warn_of_a_poor_fit(plan)
    return plan


def _extended(arguments: argparse.Namespace) -> tuple[RunPlan, int]:
    if arguments.M is None:
        raise InputError("--extend needs -M, the new total number of points.")
    plan = read_design(
        arguments.extend,
        options.read_domain(arguments),
        decimal=arguments.decimal,
        sheet=arguments.sheet,
    )
    if (
        arguments.n
        or arguments.method not in (None, plan.method)
        or options.method_options(arguments)
    ):
        raise InputError(
            f"--extend keeps the design's method, {plan.method}, with its options and its degree: "
            "leave them out."
        )
    if arguments.log and not plan.log:
        raise InputError(
            f"{arguments.extend} was drawn without --log, and --extend keeps that. If its values "
            "are logarithms, give --log to `mcls estimate`."
        )
    seed = arguments.seed and parse_value(arguments.seed)
    return plan.extend(parse_value(arguments.M), seed), len(plan)


def _warn_of_a_poor_fit(plan: RunPlan) -> None:
    """The points alone decide the fit's rank and condition, so say it before the runs are paid."""
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        trial = plan.estimate(plan.x[:, 0] / (abs(plan.x[:, 0]).max() or 1))  # mild under log too
    if trial.status in (Status.UNDERDETERMINED, Status.ILL_CONDITIONED):
        print_warning(f"{trial.status}: {trial.message}")
