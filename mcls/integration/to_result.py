"""From a method's estimate of a mean to the result that the user gets."""

import dataclasses
from typing import Any, TypeVar

import numpy as np
from scipy.special import stdtrit

from mcls.approximation.least_squares import EPSILON
from mcls.approximation.surrogate import Surrogate
from mcls.domain import Domain
from mcls.errors import warn
from mcls.evaluation.integrand import Integrand
from mcls.integration.answers import with_answers
from mcls.integration.indicators import as_probabilities
from mcls.methods import Design, Estimate
from mcls.result import Result

AnyResult = TypeVar("AnyResult", bound=Result)
# No error bar is below this share of the terms that were summed.
ROUNDING_FLOOR = 2 * EPSILON


def to_result(
    estimate: Estimate,
    integrand: Integrand,
    domain: Domain,
    level: float,
    method: str,
    design: Design | None = None,
) -> Result:
    """Scale by the volume, add the interval, and warn where the result needs care."""
    magnitude = estimate.magnitude
    if magnitude is None:
        magnitude = (np.abs(integrand.values) / integrand.evaluations).sum(axis=0)
    floor = ROUNDING_FLOOR * np.maximum(magnitude, np.abs(estimate.value))
    classic = np.nan * floor if estimate.stderr_classic is None else estimate.stderr_classic
    # A sum over every value of discrete inputs has missed nothing.
    is_exhaustive = estimate.details.get("rule") == "sum"
    # A logarithm's values are rescaled, and after a search for peaks they are only the pilot's.
    knows_f = not (integrand.log or estimate.details.get("rule") == "peaks")
    with np.errstate(over="ignore", invalid="ignore"):
        mean, stderr = estimate.value, np.maximum(estimate.stderr, floor)
        half_width = stdtrit(estimate.dof, (1 + level) / 2) * stderr
        numbers = np.array([mean, stderr, mean - half_width, mean + half_width])
        if knows_f and not integrand.is_complex:
            numbers = as_probabilities(
                numbers, integrand.values, domain, level, design, is_exhaustive
            )
        value, stderr, *ends = numbers * domain.volume + 0.0  # no negative zero
        lower, upper = ends if domain.volume > 0 else ends[::-1]
        classic = np.maximum(classic, floor) * abs(domain.volume)

    def per_output(columns: np.ndarray, is_size: bool = False) -> Any:
        combined = integrand.recombine(columns)
        combined = np.abs(combined) if is_size else combined
        return combined[0].item() if len(combined) == 1 else combined.reshape(integrand.shape)

    surrogate = None
    if estimate.expansion is not None:
        surrogate = Surrogate(domain, estimate.expansion.mapped(integrand.recombine))
    constant = [] if is_exhaustive else integrand.constant_outputs()
    if estimate.details.get("rule") == "peaks":  # one far probe can dwarf all other logarithms
        constant = [output for output in constant if estimate.value[output] == 0]
    result = Result(
        value=per_output(value),
        stderr=per_output(stderr, is_size=True),
        interval=(per_output(lower), per_output(upper)),
        evaluations=integrand.evaluations,
        basis_size=estimate.basis_size,
        cond=estimate.cond,
        method=method,
        n=estimate.n,
        level=level,
        stderr_classic=per_output(classic, is_size=True),
        details=estimate.details,
        surrogate=surrogate,
        names=domain.names,
    )
    result = flagged(result, domain.doubts | _concerns(estimate, integrand, value, constant))
    return with_answers(result, integrand, design, is_exhaustive) if knows_f else result


def zero_result(domain: Domain, level: float, method: str, evaluations: int = 0) -> Result:
    """The integral over a domain that has no volume."""
    zero = Result(0.0, 0.0, (0.0, 0.0), evaluations, method=method, level=level, names=domain.names)
    return flagged(zero, domain.doubts)


def flagged(result: AnyResult, concerns: dict[str, str]) -> AnyResult:
    """The result with the first of these statuses and all of their messages, after a warning."""
    if not concerns:
        return result
    status, message = next(iter(concerns)), " Also, ".join(concerns.values())
    warn(f"{status}: {message}")
    return dataclasses.replace(result, status=status, message=message)


def _concerns(
    estimate: Estimate, integrand: Integrand, value: np.ndarray, constant: list[int]
) -> dict[str, str]:
    """Status to message, the gravest first."""
    concerns = {}
    if not np.isfinite(value).all():
        concerns["overflow"] = "the integral is beyond floating point. Rescale f."
    if estimate.status != "ok":
        concerns[estimate.status] = estimate.message
    if constant:
        several = len(value) > 1 + integrand.is_complex
        subject = f"output {', '.join(map(str, constant))} of f" if several else "f"
        concerns["constant"] = (
            f"{subject} looked constant on all or nearly all of {integrand.evaluations} points. If "
            "it has a narrow peak, they missed it: narrow the domain, or raise M."
        )
        if not (integrand.log or integrand.values[:, constant].any()):
            concerns["constant"] += (
                " The interval holds if f is an indicator that was never true; "
                "mcls.probability finds rarer events."
            )
    if "heavy-tailed" in concerns:  # last, since a missed peak looks like a heavy tail too
        concerns["heavy-tailed"] = concerns.pop("heavy-tailed")
    return concerns
