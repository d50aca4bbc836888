"""References for problems whose mass hides, which no rule on fixed points would find.

Two searches with different seeds must agree. They share their method, so both can miss the same
peak or region: only a closed form rules that out.
"""

import math
import warnings

import numpy as np

from mcls.errors import IntegrationWarning
from mcls.evaluation.evaluator import Evaluator
from mcls.evaluation.model import Model
from mcls.integration.result import Result
from mcls.integration.solve import solve
from mcls.methods import choose_method
from mcls.methods.tails import effective_share
from mcls.methods.task import Stop
from mcls.parsing.arguments import whole_number
from mcls.problems.problem import Problem
from mcls.problems.reference.values import Reference
from mcls.sampling.points import uniform_points

_SMALLEST_BUDGET = 1024
_PROBES, _CONCENTRATED = 256, 0.02
_STANDARD_ERRORS = 4


def hides_its_mass(problem: Problem, workers: int = 1) -> bool:
    """Whether the problem needs `hidden_references`. A plain one costs 256 evaluations to tell."""
    if problem.log or problem.is_probability:
        return True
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
