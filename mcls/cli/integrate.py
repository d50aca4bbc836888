"""`mcls integrate`: one integral of a formula, a Python function or a built-in problem."""

import argparse
import re

from mcls.cli import answers, options
from mcls.cli.printing import chatter_to_stderr, plain_warnings
from mcls.errors import InputError, did_you_mean
from mcls.evaluation.sources import FileFunction, FormulaFunction
from mcls.integration import integrate
from mcls.integration.result import Result
from mcls.problems import PROBLEMS, Problem, builtin_problem

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    options.add_sampling(parser)
    options.add_tolerances(parser)
    options.add_log(parser)
    options.add_evaluation(parser)
    answers.add_answers(parser)
    options.add_reporting(parser)


def run(arguments: argparse.Namespace) -> None:
    answers.check_answers(arguments)
    with plain_warnings(), chatter_to_stderr():
        result = _integrate(arguments)
    answers.print_answers(result, arguments)


def _integrate(arguments: argparse.Namespace) -> Result:
    problem = read_problem(arguments)
    if problem.is_probability:
        raise InputError(
            f"the problem {problem.name} asks for a probability: run mcls probability."
        )
    return integrate(
        problem.f,
        problem.domain,
        vectorized=problem.vectorized,
        log=arguments.log or problem.log,
        **options.evaluation_arguments(arguments),
        **options.sampling_arguments(arguments),
        **options.given(arguments, "level", "rtol", "atol"),
    )


def add_problem(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "integrand",
        nargs="?",
        help='a formula in the inputs such as "exp(-x1*x2)" (x when there is one), a list of them '
        'such as "[x, x^2]", file.py:function, or a built-in problem',
    )
    options.add_domain(parser)


def read_problem(arguments: argparse.Namespace) -> Problem:
    """The problem that `add_problem` and `add_evaluation` collected."""
    domain, program = options.read_domain(arguments), options.program(arguments)
    if (program is None) == (arguments.integrand is None):
        raise InputError('give either an integrand, such as "x^2", or a program with --command.')
    if program is not None:
        if domain is None:
            raise InputError("give one --domain for each of the program's inputs, as in load=0:1.")
        return Problem(arguments.command, program, domain)
    integrand, vectorized = arguments.integrand.strip(), arguments.vectorized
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
