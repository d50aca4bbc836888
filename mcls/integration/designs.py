"""The two halves of `integrate`, for a model that runs elsewhere."""

from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError, warn
from mcls.evaluation.integrand import recorded_values
from mcls.integration.failed_runs import estimate_recorded
from mcls.integration.tasks import checked_task
from mcls.integration.to_result import to_result
from mcls.methods import Design, MethodChoice, choose_method
from mcls.parsing.arguments import confidence_level
from mcls.parsing.n_rules import DegreeRule
from mcls.result import Result


def draw_design(
    domain: Any,
    method: str | MethodChoice = "auto",
    M: int | float | str = 4096,
    n: int | str | DegreeRule | None = None,
    seed: Any = None,
    **method_options: Any,
) -> Design:
    """The points at which a method would evaluate f; `Domain.to_user` gives their x."""
    domain, choice = Domain(domain), choose_method(method, **method_options)
    if domain.volume == 0:
        raise InputError("domain has an axis of length 0, so the integral is 0 without a design.")
    design = choice.run(checked_task(choice, domain, M, n, seed))
    if not isinstance(design, Design):
        raise InputError(f"{choice.label} chooses points as it goes, so it has no design.")
    for status, message in domain.doubts.items():
        warn(f"{status}: {message}")
    return design


def estimate_design(
    design: Design,
    y: Any,
    domain: Any,
    level: float = 0.95,
    method: str = "",
    allow_failed: float = 0.0,
) -> Result:
    """The result for the values y of f at a design's points, in the design's order."""
    domain = Domain(domain)
    integrand = recorded_values(y, design.points, domain, allow_failed)
    estimate = estimate_recorded(design, integrand)
    return to_result(estimate, integrand, domain, confidence_level(level), method, design)
