"""`mcls integrate`: one integral of a formula, a Python function or a built-in problem."""

import argparse
import re
from typing import Any

from mcls.cli import options
from mcls.cli.printing import chatter_to_stderr, plain_warnings, print_result
from mcls.errors import InputError, did_you_mean
from mcls.evaluation.formulas import FormulaFunction
from mcls.evaluation.sources import FileFunction
from mcls.integration import integrate
from mcls.parsing.spec import parse_value
from mcls.problems import PROBLEMS, Problem, builtin_problem
from mcls.result import Result

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "integrand",
        help='a formula in x1 ... xd such as "exp(-x1*x2)" (x when d = 1), a list of them '
        'such as "[x, x^2]", file.py:function, or a built-in problem',
    )
    options.add_domain(parser)
    options.add_sampling(parser)
    parser.add_argument("--rtol", help="stop at this relative error, or at M evaluations")
    parser.add_argument("--atol", help="stop at this absolute error, or at M evaluations")
    parser.add_argument(
        "--vectorized",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="whether the function takes an (m, d) array, as by default, or one point at a time",
    )
    parser.add_argument("--workers", default="1", help="processes that evaluate f; -1: one a core")
    parser.add_argument("--cache", metavar="FOLDER", help="keep the values of f here, to resume")
    options.add_reporting(parser)


def run(arguments: argparse.Namespace) -> None:
    with plain_warnings(), chatter_to_stderr():
        result = _integrate(arguments)
    print_result(result, arguments.json)


def _integrate(arguments: argparse.Namespace) -> Result:
    numbers: dict[str, Any] = {
        name: parse_value(text)
        for name in ("level", "rtol", "atol", "workers")
        if (text := getattr(arguments, name)) is not None
    }
    problem = read_problem(arguments)
    return integrate(
        problem.f,
        problem.domain,
        vectorized=problem.vectorized,
        cache=arguments.cache,
        **(options.sampling_arguments(arguments) | numbers),
    )


def read_problem(arguments: argparse.Namespace) -> Problem:
    """The problem that the integrand and the domain on a command line describe."""
    integrand, vectorized = arguments.integrand.strip(), arguments.vectorized
    domain = options.read_domain(arguments)
    is_file = re.search(r"\.py(:|$)", integrand, re.I)
    name = integrand.partition("(")[0].strip()
    if not is_file and name in PROBLEMS and not (domain and name in domain.names):
        if domain:
            raise InputError(f"the problem {integrand} has its own domain: leave out --domain.")
        return builtin_problem(integrand)
    if not domain:
        if re.fullmatch(r"[a-z-]{4,}", integrand):
            raise InputError(f"unknown problem {integrand!r}. {did_you_mean(integrand, PROBLEMS)}")
        raise InputError(
            "give one --domain for each input, such as --domain 0:1. Only the built-in problems "
            "(see `mcls list`) need none."
        )
    if is_file:
        return Problem(integrand, FileFunction(integrand), domain, vectorized=vectorized)
    d = max(map(int, re.findall(r"\bx(\d{1,6})\b", integrand)), default=0)
    if d > len(domain.names) and f"x{d}" not in domain.names:
        raise InputError(
            f"the formula uses x{d}, so it needs --domain {d} times, once for each input, and not "
            f"{len(domain.names)}."
        )
    return Problem(integrand, FormulaFunction(integrand, domain.names), domain)
