"""`mcls multilevel`: the integral of a model that has levels of accuracy."""

import argparse
import re
from typing import Any

from mcls.cli import options
from mcls.cli.integrate import add_problem, read_problem
from mcls.cli.printing import chatter_to_stderr, plain_warnings, print_result
from mcls.errors import InputError
from mcls.evaluation.programs import Program
from mcls.evaluation.sources import FileFunction, FormulaFunction
from mcls.integration.levels import multilevel
from mcls.problems import Problem

parse = options.parse
_PASSED_ON = ("rtol", "atol", "method", "cost", "M", "max_level", "single", "n", "seed", "level")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The model gets the level 0, 1, 2, ... after a function's inputs, as `level` in a "
        "formula, or as {level} in a program's command and templates."
    )
    add_problem(parser)
    parser.add_argument(
        "finer", nargs="*", help="further models, from coarse to fine, if none takes a level"
    )
    options.add_tolerances(parser, "the bias included")
    options.add_log(parser)
    parser.add_argument("--method", default="auto", help="for each level (default: auto)")
    parser.add_argument(
        "--cost", help='of one run: a formula, or a list such as "[1, 8, 70]" (default: 2^level)'
    )
    parser.add_argument("-M", "--M", help="the limit of work (default: 2^24 runs of level 0)")
    parser.add_argument("--max-level", help="the finest level allowed (default: 20)")
    parser.add_argument(
        "--single", action="store_true", help="estimate from the finest level alone, to compare"
    )
    options.add_degree(parser, "the method's choice")
    parser.add_argument("--seed", help="a whole number that makes the run repeatable")
    options.add_evaluation(parser)
    options.add_reporting(parser)


def run(arguments: argparse.Namespace) -> None:
    with plain_warnings(), chatter_to_stderr():
        f, problem = _model(arguments)
        given = {name: getattr(arguments, name) for name in _PASSED_ON}
        given["cost"] = arguments.cost or problem.cost
        result = multilevel(
            f,
            problem.domain,
            vectorized=problem.vectorized,
            log=arguments.log,
            **options.evaluation_arguments(arguments),
            **given,
        )
    print_result(result, arguments.json)
    if not arguments.json:
        print(result.table())


def _model(arguments: argparse.Namespace) -> tuple[Any, Problem]:
    """The model with its levels, and the problem that gives its domain."""

    def problem_of(integrand: str | None) -> Problem:
        return read_problem(argparse.Namespace(**vars(arguments) | {"integrand": integrand}))

    text = arguments.integrand
    if arguments.finer:
        problems = [problem_of(model) for model in (text, *arguments.finer)]
        return [problem.f for problem in problems], problems[-1]
    # A formula can be read only once its level is a number.
    problem = problem_of(text if not text or ".py:" in text else re.sub(r"\blevel\b", "0", text))
    if isinstance(problem.f, FormulaFunction):
        return text, problem
    if isinstance(problem.f, FileFunction | Program):
        return problem.f, problem
    if problem.at_level is None:
        raise InputError(
            f"the problem {problem.name} has no levels. The built-in problems that have are "
            "diffusion and fitzhugh-nagumo-limit."
        )
    return problem.at_level, problem
