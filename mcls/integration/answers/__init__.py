"""What the evaluations of an integral say about f itself: its spread, quantiles and sensitivities.

Each answer is first computed for the fit, which is cheap to evaluate. The differences between f
and the fit's held-out predictions then correct it, and give its interval.
"""

from dataclasses import replace

from mcls.evaluation.evaluator import Evaluator, Indicator
from mcls.integration.answers.evidence import Evaluations, Imputed, kept_evaluations
from mcls.integration.answers.questions import Answers, ExactAnswers
from mcls.integration.result import Result
from mcls.methods import Design
from mcls.status import Status


def answers_for(
    result: Result, runs: Evaluator, design: Design | None, is_exhaustive: bool
) -> Answers:
    if isinstance(runs, Indicator):  # the questions are about f, and these doubts are not
        runs = runs.inner
        if result.status in (Status.CONSTANT, Status.HEAVY_TAILED):
            result = replace(result, status=Status.OK)
    z, values, imputed = runs.points, runs.values, Imputed.of(runs)
    if is_exhaustive:
        return ExactAnswers(result, runs.domain, Evaluations(z, values, None), imputed)
    return Answers(result, runs.domain, kept_evaluations(z, values, design), imputed)
