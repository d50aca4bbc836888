"""A problem's reference value: its closed form, or a computed one that a second method confirms."""

import warnings
from dataclasses import dataclass

import numpy as np

from mcls.arguments import whole_number
from mcls.errors import IntegrationWarning
from mcls.model import Model
from mcls.problems.problem import Problem
from mcls.problems.reference_rules import Candidate, Rules

_SMALLEST_BUDGET = 64
_BUDGET = 2**21
_POINT_BY_POINT_BUDGET = 2**16
# Further rules cannot improve on an uncertainty this small, relative to the mean of |f|.
_RESOLVED = 1e-13


@dataclass(frozen=True)
class Reference:
    """The true value should lie within `uncertainty` of `value`; `source` says how it was found."""

    value: float
    uncertainty: float
    source: str
    confirmed: bool


def reference_values(
    problem: Problem, M: int | None = None, seed: int = 0, workers: int = 1
) -> list[Reference]:
    """One reference an output, from at most M evaluations of f."""
    if problem.exact is not None:
        return [
            Reference(float(value), 0.0, "closed form", True) for value in np.ravel(problem.exact)
        ]
    if M is None:
        M = _BUDGET if problem.vectorized else _POINT_BY_POINT_BUDGET
    budget = whole_number(M, "the reference's M", _SMALLEST_BUDGET)
    candidates: list[Candidate] = []
    with Model(problem.f, problem.vectorized, workers, problem.cache) as model:
        rules = Rules(model, problem.domain, budget, seed)
        for rule in rules.in_order():
            # A rule that doubts its result gives no candidate.
            with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
                candidate = rule()
            if candidate is None:
                continue
            candidates.append(candidate)
            references = [
                _choose(candidates, output, varies)
                for output, varies in enumerate(rules.least < rules.greatest)
            ]
            if all(
                reference.confirmed and reference.uncertainty <= _RESOLVED * size
                for reference, size in zip(references, rules.size, strict=True)
            ):
                break
    return references


def _choose(candidates: list[Candidate], output: int, varies: bool) -> Reference:
    """The most certain candidate that no less certain one contradicts.

    A rule on fixed points can converge without ever meeting a peak or a jump. So it overrules no
    other, and is credited only with the accuracy to which another confirms it.
    """

    def distance(one: Candidate, other: Candidate) -> float:
        return float(abs(one.value[output] - other.value[output]))

    def agree(one: Candidate, other: Candidate) -> bool:
        return distance(one, other) <= one.uncertainty[output] + other.uncertainty[output]

    usable = [one for one in candidates if np.isfinite(one.uncertainty[output])]
    ranked = sorted(usable, key=lambda candidate: candidate.uncertainty[output])
    best = next(
        candidate
        for place, candidate in enumerate(ranked)
        if all(agree(candidate, other) for other in ranked[place + 1 :] if not other.fixed_points)
    )
    value, uncertainty = float(best.value[output]), float(best.uncertainty[output])
    others = [other for other in ranked if other.family != best.family]
    second = next((other for other in others if agree(best, other)), None)
    if not varies:
        return Reference(value, uncertainty, f"{best.name}; f looked constant", False)
    if second is None:
        uncertainty += max((distance(best, other) for other in others), default=0.0)
        return Reference(value, uncertainty, f"{best.name}; no second method agreed", False)
    within = distance(best, second) + second.uncertainty[output]
    if best.fixed_points:
        uncertainty = max(uncertainty, float(within))
    source = f"{best.name}; confirmed to {within:.1e} by {second.name}"
    return Reference(value, uncertainty, source, True)
