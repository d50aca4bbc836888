"""`mcls probability`: the chance that a model's output passes a threshold."""

import argparse
from typing import Any

from mcls.cli import evaluation, options
from mcls.cli.integrate import add_problem, read_problem
from mcls.cli.printing import chatter_to_stderr, plain_warnings, print_result
from mcls.integration.probabilities import probability
from mcls.parsing.spec import parse_value

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    parser.add_argument("--below", metavar="T", help="the event is f < T (default: --below 0)")
    parser.add_argument("--above", metavar="T", help="the event is f > T")
    options.add_sampling(parser)
    parser.add_argument("--rtol", help="stop at this relative error, or at M evaluations")
    parser.add_argument("--atol", help="stop at this absolute error, or at M evaluations")
    evaluation.add_evaluation(parser)
    options.add_reporting(parser)


def run(arguments: argparse.Namespace) -> None:
    with plain_warnings(), chatter_to_stderr():
        problem = read_problem(arguments)
        given: dict[str, Any] = {
            name: parse_value(text)
            for name in ("below", "above", "level", "rtol", "atol")
            if (text := getattr(arguments, name)) is not None
        }
        if not given.keys() & {"below", "above"}:
            given |= {"below": problem.below, "above": problem.above}
        result = probability(
            problem.f,
            problem.domain,
            vectorized=problem.vectorized,
            **evaluation.evaluation_arguments(arguments),
            **(options.sampling_arguments(arguments) | given),
        )
    print_result(result, arguments.json)
