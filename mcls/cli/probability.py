"""`mcls probability`: the chance that a model's output passes a threshold."""

import argparse

from mcls.cli import answers, options
from mcls.cli.integrate import add_problem, read_problem
from mcls.cli.printing import chatter_to_stderr, plain_warnings
from mcls.integration.probabilities import probability

parse = options.parse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "With both thresholds, the event is that f lies between them if --above is the lower, and "
        "otherwise that f is past either."
    )
    add_problem(parser)
    parser.add_argument("--below", metavar="T", help="the event is f < T (default: --below 0)")
    parser.add_argument("--above", metavar="T", help="the event is f > T")
    options.add_sampling(parser)
    options.add_tolerances(parser)
    options.add_evaluation(parser)
    answers.add_answers(parser, sides=())
    options.add_reporting(parser)


def run(arguments: argparse.Namespace) -> None:
    with plain_warnings(), chatter_to_stderr():
        problem = read_problem(arguments)
        event = options.given(arguments, "below", "above")
        event = event or {"below": problem.below, "above": problem.above}
        result = probability(
            problem.f,
            problem.domain,
            vectorized=problem.vectorized,
            **options.evaluation_arguments(arguments),
            **options.sampling_arguments(arguments),
            **options.given(arguments, "level", "rtol", "atol"),
            **event,
        )
    arguments.above = arguments.below = None  # they were the question itself
    answers.print_answers(result, arguments)
