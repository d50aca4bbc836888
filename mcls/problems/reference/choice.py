"""Which way a problem's reference value is found."""

from mcls.evaluation.programs import Program
from mcls.problems.problem import Problem
from mcls.problems.reference.hidden import hidden_references, hides_its_mass
from mcls.problems.reference.values import Reference, reference_values, usual_budget

# Below this, a search for the mass would leave too little for the rules.
_WORTH_A_SEARCH = 4096
_PROBES = 256
_LONGEST_SEARCH = 2**19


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
