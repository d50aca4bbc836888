"""What the evaluations of an integral say about f itself: its spread, quantiles and sensitivities.

Each answer is first computed for the fit, which is cheap to evaluate. The differences between f
and the fit's held-out predictions then correct it, and give its interval.
"""

import dataclasses

from mcls.evaluation.integrand import Integrand
from mcls.integration.answers.evidence import Evaluations, kept_evaluations
from mcls.integration.answers.exact import ExactAnswers
from mcls.integration.answers.questions import Answers
from mcls.integration.answers.stand_ins import StandIns
from mcls.methods import Design
from mcls.result import Result


def with_answers(
    result: Result, integrand: Integrand, design: Design | None, is_exhaustive: bool
) -> Result:
    domain, z, values = integrand.domain, integrand.points, integrand.values
    stand_ins = StandIns.of(integrand, values)
    if is_exhaustive:
        answers: Answers = ExactAnswers(result, domain, Evaluations(z, values, None), stand_ins)
    else:
        answers = Answers(result, domain, kept_evaluations(z, values, design), stand_ins)
    return dataclasses.replace(result, answers=answers)
