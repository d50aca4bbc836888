"""The task that a method is given, from the arguments that a user wrote."""

from typing import Any

from mcls.domain import Domain
from mcls.methods import MethodChoice, Task
from mcls.parsing.arguments import whole_number
from mcls.parsing.n_rules import DegreeRule
from mcls.sampling.streams import generator


def checked_task(
    choice: MethodChoice, domain: Domain, M: Any, n: Any, seed: Any, *rest: Any
) -> Task:
    size = whole_number(M, "M", minimum=1)
    rule = None if n is None else DegreeRule(n)
    degree = rule(size) if rule is not None and choice.method.uses_degree else None
    return Task(choice.label, domain, size, degree, generator(seed), *rest)
