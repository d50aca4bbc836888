"""From a method's estimate of a mean to the result that the user gets."""

import dataclasses
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from mcls.approximation.residuals import EPSILON
from mcls.approximation.surrogate import Surrogate
from mcls.domain import Domain
from mcls.errors import IntegrationWarning
from mcls.evaluation.integrand import Integrand
from mcls.methods import Estimate
from mcls.result import Result

# No error bar is below this share of the terms that were summed.
ROUNDING_FLOOR = 2 * EPSILON


def to_result(
    estimate: Estimate, integrand: Integrand, domain: Domain, level: float, method: str
) -> Result:
    """Scale by the volume, add the interval, and warn where the result needs care."""
    magnitude = estimate.magnitude
    if magnitude is None:
        magnitude = (np.abs(integrand.values) / integrand.evaluations).sum(axis=0)
    floor = ROUNDING_FLOOR * np.maximum(magnitude, np.abs(estimate.value))
    classic = np.nan * floor if estimate.stderr_classic is None else estimate.stderr_classic
    with np.errstate(over="ignore", invalid="ignore"):
        value = estimate.value * domain.volume + 0.0  # no negative zero
        stderr = np.maximum(estimate.stderr, floor) * abs(domain.volume)
        classic = np.maximum(classic, floor) * abs(domain.volume)
        half_width = stdtrit(estimate.dof, (1 + level) / 2) * stderr
        lower, upper = value - half_width, value + half_width

    def per_output(columns: np.ndarray, is_size: bool = False) -> Any:
        combined = integrand.recombine(columns)
        combined = np.abs(combined) if is_size else combined
        return combined[0].item() if len(combined) == 1 else combined

    surrogate = None
    if estimate.expansion is not None:
        coefficients = integrand.recombine(estimate.expansion.coefficients)
        expansion = dataclasses.replace(estimate.expansion, coefficients=coefficients)
        surrogate = Surrogate(domain, expansion)
    concerns = _concerns(estimate, integrand, value)
    result = Result(
        value=per_output(value),
        stderr=per_output(stderr, is_size=True),
        interval=(per_output(lower), per_output(upper)),
        evaluations=integrand.evaluations,
        basis_size=estimate.basis_size,
        cond=estimate.cond,
        status=next(iter(concerns), "ok"),
        message=" Also, ".join(concerns.values()),
        method=method,
        n=estimate.n,
        level=level,
        stderr_classic=per_output(classic, is_size=True),
        details=estimate.details,
        surrogate=surrogate,
    )
    if concerns:
        warnings.warn(f"{result.status}: {result.message}", IntegrationWarning, _callers_level())
    return result


def _concerns(estimate: Estimate, integrand: Integrand, value: np.ndarray) -> dict[str, str]:
    """Status to message, the gravest first."""
    concerns = {}
    if not np.isfinite(value).all():
        concerns["overflow"] = "the integral is beyond floating point. Rescale f."
    if estimate.status != "ok":
        concerns[estimate.status] = estimate.message
    constant = integrand.constant_outputs()
    if constant:
        several = len(value) > 1 + integrand.is_complex
        subject = f"output {', '.join(map(str, constant))} of f" if several else "f"
        concerns["constant"] = (
            f"{subject} looked constant on all or nearly all of {integrand.evaluations} points. If "
            "it has a narrow peak, they missed it: narrow the domain, or raise M."
        )
    if "heavy-tailed" in concerns:  # last, since a missed peak looks like a heavy tail too
        concerns["heavy-tailed"] = concerns.pop("heavy-tailed")
    return concerns


def _callers_level() -> int:
    """The stack level of the first frame outside this package, where a warning belongs."""
    package, level, frame = f"{Path(__file__).parents[1]}{os.sep}", 1, sys._getframe(1)
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    return level
