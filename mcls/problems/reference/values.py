"""A problem's reference value: its closed form, or a computed one that a second method confirms."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mcls.errors import IntegrationWarning
from mcls.evaluation.evaluator import Evaluator
from mcls.evaluation.model import Model
from mcls.evaluation.programs import Program
from mcls.integration.solve import solve
from mcls.methods import choose_method
from mcls.methods.task import Stop
from mcls.parsing.arguments import whole_number
from mcls.problems.problem import Problem
from mcls.problems.reference.rules import LARGEST_AUTO, LEVEL, Candidate, GapInValues, Rules

_SMALLEST_BUDGET = 64
# Further rules cannot improve on an agreement this close, relative to the mean of |f|.
_RESOLVED = 1e-12


@dataclass(frozen=True)
class Reference:
    """The true value should lie within `uncertainty` of `value`; `source` says how it was found."""

    value: float
    uncertainty: float
    source: str
    confirmed: bool


def usual_budget(vectorized: bool, is_program: bool) -> int:
    """The most evaluations that a reference may take, unless the user says otherwise."""
    return 2**12 if is_program else 2**21 if vectorized else 2**16


def reference_values(
    problem: Problem, M: int | None = None, seed: int = 0, workers: int = 1
) -> list[Reference]:
    """One reference per output, from at most M evaluations of f."""
    if problem.exact is not None:
        return [
            Reference(float(value), 0.0, "closed form", True) for value in np.ravel(problem.exact)
        ]
    if problem.domain.volume == 0:  # a single 0, as `integrate` gives without calling f
        return [Reference(0.0, 0.0, "an axis has length 0", True)]
    if M is None:
        M = usual_budget(problem.vectorized, isinstance(problem.f, Program))
    budget = whole_number(M, "the reference's M", _SMALLEST_BUDGET)
    with Model(problem.f, workers=workers, domain=problem.domain, **problem.evaluation) as model:
        model.plan(budget)
        evaluator = Evaluator(model, problem.domain)
        rules = Rules(evaluator, budget, seed)
        with suppress(GapInValues):
            return _by_rules(rules)
    return _despite_failures(
        problem, max(budget - evaluator.evaluations, _SMALLEST_BUDGET), seed, workers
    )


def _by_rules(rules: Rules) -> list[Reference]:
    for candidates in rules.candidates():
        chosen = [
            _choose(candidates, output, varies, rules.size[output])
            for output, varies in enumerate(rules.varies)
        ]
        if (np.array([within for _, within in chosen]) <= _RESOLVED * rules.size).all():
            break
    return [reference for reference, _ in chosen]


def _despite_failures(problem: Problem, budget: int, seed: int, workers: int) -> list[Reference]:
    """Only a fit can stand in for the runs that fail, so no second method can confirm it."""
    M = min(budget, LARGEST_AUTO)
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        result = solve(problem, choose_method("auto"), Stop(M, level=LEVEL), None, seed, workers)
    source = f"auto ({result.evaluations} points); runs failed, so no second method confirmed it"
    return [
        Reference(float(value), float(upper - lower) / 2, source, False)
        for value, lower, upper in np.broadcast(result.value, *result.interval)
    ]


def _choose(
    candidates: list[Candidate], output: int, varies: bool, size: float
) -> tuple[Reference, float]:
    """The most certain candidate that no sound one contradicts, and how closely it is confirmed.

    A rule on fixed points can converge without ever meeting a peak or a jump. So it overrules no
    other, and is credited only with the accuracy to which another confirms it.
    """

    def distance(one: Candidate, other: Candidate) -> float:
        return float(abs(one.value[output] - other.value[output]))

    def agree(one: Candidate, other: Candidate) -> bool:
        return distance(one, other) <= one.uncertainty[output] + other.uncertainty[output]

    usable = [one for one in candidates if np.isfinite(one.uncertainty[output])]
    ranked = sorted(usable, key=lambda candidate: candidate.uncertainty[output])
    sound: list[Candidate] = []
    for candidate in reversed(ranked):
        if all(agree(candidate, other) for other in sound if not other.fixed_points):
            sound.append(candidate)
    best = sound[-1]
    value, uncertainty = float(best.value[output]), float(best.uncertainty[output])
    others = [other for other in ranked if other.family != best.family]
    # A rule that is unsure even of the first digit would agree with anything.
    judges = [other for other in others if other.uncertainty[output] < size / 2]
    second = next((other for other in judges if agree(best, other)), None)
    if not varies:
        return Reference(value, uncertainty, f"{best.name}; f looked constant", False), math.inf
    if second is None:
        uncertainty += max((distance(best, other) for other in others), default=0.0)
        return Reference(
            value, uncertainty, f"{best.name}; no second method confirmed it", False
        ), math.inf
    within = distance(best, second) + float(second.uncertainty[output])
    if best.fixed_points:
        uncertainty = max(uncertainty, within)
    source = f"{best.name}; confirmed to {within:.1e} by {second.name}"
    return Reference(value, uncertainty, source, True), within
