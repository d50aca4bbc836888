"""Which way a problem's reference value is found: by rules, or by a search where its mass hides.

Two searches with different seeds must agree. They share their method, so both can miss the same
peak or region: only a closed form rules that out.
"""

import math
import warnings

import numpy as np

from mcls.errors import IntegrationWarning
from mcls.evaluation.evaluator import Evaluator
from mcls.evaluation.model import Model
from mcls.evaluation.programs import Program
from mcls.integration.result import Result
from mcls.integration.solve import solve
from mcls.methods import choose_method
from mcls.methods.tails import effective_share
from mcls.methods.task import Stop
from mcls.parsing.arguments import whole_number
from mcls.problems.problem import Problem
from mcls.problems.reference.values import Reference, reference_values, usual_budget
from mcls.sampling.points import uniform_points

# Below this, a search for the mass would leave too little for the rules.
_WORTH_A_SEARCH = 4096
_SMALLEST_BUDGET, _LONGEST_SEARCH = 1024, 2**19
# The mass hides if f at this many points is worth this share of as many equal values.
_PROBES, _CONCENTRATED = 256, 0.02
# Two searches agree within this many.
_STANDARD_ERRORS = 4


def best_references(problem: Problem, M: int | None = None, workers: int = 1) -> list[Reference]:
    """One reference per output, from at most M evaluations of f."""
    if problem.exact is not None:
        return reference_values(problem)
    budget = M or usual_budget(problem.vectorized, isinstance(problem.f, Program))
    if problem.log or problem.is_probability:
        return hidden_references(problem, min(budget, _LONGEST_SEARCH), workers=workers)
    if budget >= _WORTH_A_SEARCH:
        budget -= _PROBES
        if hides_its_mass(problem, workers):
            share = min(budget // 2, _LONGEST_SEARCH)
            found = hidden_references(problem, share, workers=workers)
            by_rules = reference_values(problem, budget - share, workers=workers)
            return list(map(_better, found, by_rules))
    return reference_values(problem, budget, workers=workers)


def _better(found: Reference, by_rules: Reference) -> Reference:
    """The rules may all have missed a peak, so they count only where the search agrees."""
    agree = abs(found.value - by_rules.value) <= found.uncertainty + by_rules.uncertainty
    is_surer = not found.confirmed or by_rules.uncertainty < found.uncertainty
    return by_rules if agree and by_rules.confirmed and is_surer else found


def hides_its_mass(problem: Problem, workers: int = 1) -> bool:
    """Whether a plain problem needs `hidden_references`."""
    domain = problem.domain
    if domain.volume == 0:
        return False
    z = domain.from_cube(uniform_points("sobol", _PROBES, domain.d, np.random.default_rng(0)))
    with Model(problem.f, workers=workers, domain=domain, **problem.evaluation) as model:
        return effective_share(Evaluator(model, domain).observe(z)) < _CONCENTRATED


def hidden_references(problem: Problem, M: int, seed: int = 0, workers: int = 1) -> list[Reference]:
    """One reference per output, from at most M evaluations of f."""
    half = whole_number(M, "the reference's M", _SMALLEST_BUDGET) // 2
    first, second = (_search(problem, half, [seed, run], workers) for run in range(2))
    doubt = next((run.status for run in (first, second) if run.status != "ok"), None)
    references = []
    for one, other, *errors in np.broadcast(first.value, second.value, first.stderr, second.stderr):
        gap, allowed = abs(one - other), _STANDARD_ERRORS * math.hypot(*errors)
        is_confirmed = bool(doubt is None and gap <= allowed)
        verdict = f"the status was {doubt}" if doubt else f"they differ by {gap:.1e}"
        uncertainty = allowed / 2 if is_confirmed else allowed + gap
        source = f"two independent searches by auto; {verdict}"
        references.append(
            Reference(float(one + other) / 2, float(uncertainty), source, is_confirmed)
        )
    return references


def _search(problem: Problem, M: int, entropy: list[int], workers: int) -> Result:
    seed = np.random.SeedSequence(entropy)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IntegrationWarning)  # the reference says so itself
        return solve(problem, choose_method("auto"), Stop(M), None, seed, workers)
