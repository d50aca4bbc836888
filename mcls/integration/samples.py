"""An integral from evaluations that exist already."""

import dataclasses
import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from mcls import limits
from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.least_squares import fit
from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.integrand import recorded_values
from mcls.integration.to_result import to_result
from mcls.methods import Design
from mcls.methods.design import safe_scale
from mcls.methods.fitted import ConstantTerm
from mcls.parsing.arguments import confidence_level
from mcls.parsing.n_rules import DegreeRule
from mcls.result import Result

# How often points that do follow the domain may be said not to, for each of the two tests.
_FALSE_ALARM = 1e-5
# Cross-validation gives up after this many degrees in a row that do not help.
_PATIENCE = 4
_MOST_TERMS = 2000


def from_samples(x: Any, y: Any, domain: Any, n: Any = None, level: float = 0.95) -> Result:
    """The integral from values y at points x that were drawn independently from the domain.

    This is `mcls-c0`. Without `n`, leave-one-out cross-validation chooses the degree.

    >>> x = np.random.default_rng(0).random((200, 1))
    >>> round(from_samples(x, x[:, 0] ** 3, [(0, 1)]).value, 12)
    0.25
    """
    domain, level = Domain(domain), confidence_level(level)
    x = _points(x, domain)
    if domain.volume == 0:
        return Result(0.0, 0.0, (0.0, 0.0), len(x), method="mcls-c0", level=level)
    z = domain.to_standard(x)
    impossible = np.flatnonzero(~np.isfinite(z).all(axis=1))
    if len(impossible):
        raise InputError(
            f"x[{impossible[0]}] = {x[impossible[0]].tolist()} is no point of {domain.describe()}."
        )
    integrand = recorded_values(y, z, domain)
    values = integrand.values
    degree = _cross_validate(z, values, domain) if n is None else DegreeRule(n)(len(x))
    estimate = Design(z, ConstantTerm(degree, len(x))).estimate(values, domain)
    mismatch = _mismatch(x, z, domain)
    if mismatch:
        message = (
            f"the points do not follow the domain: {mismatch}. The result holds only if the "
            "polynomial fits f over the whole domain. Check the domain and the order of its axes."
        )
        if estimate.status == "ok":
            estimate = dataclasses.replace(estimate, status="domain-mismatch", message=message)
        else:
            estimate = dataclasses.replace(estimate, message=f"{estimate.message} Also, {message}")
    return to_result(estimate, integrand, domain, level, "mcls-c0")


def _points(x: Any, domain: Domain) -> np.ndarray:
    try:
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise InputError("x must be an array of numbers, a row a point.") from None
    if points.ndim == 1 and domain.d == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != domain.d or not len(points):
        raise InputError(
            f"x must have shape (m, {domain.d}), a column for each axis of the domain, "
            f"not {points.shape}."
        )
    return points


def _cross_validate(z: np.ndarray, values: np.ndarray, domain: Domain) -> int:
    """The degree with the least leave-one-out error, as a geometric mean over the outputs."""
    values = values / safe_scale(values)
    rounding = 1e-30 * np.square(values).mean(axis=0) + 1e-300
    most_terms = min(len(z) // 2, _MOST_TERMS)
    best, best_score, failures, n = 0, math.inf, 0, 0
    while (
        basis_size(domain.d, n) <= most_terms
        and n <= limits.DISTRIBUTION_DEGREE
        and failures < _PATIENCE
    ):
        result = fit(total_degree_basis(domain.measures, n), z, values)
        if result.residuals is None or result.cond > 1e5:
            break
        errors = result.residuals.left_out_squares / len(z)
        score = float(np.log(errors + rounding).mean())
        # A gain of under 2% is as likely luck, and more terms bring more bias.
        if score < best_score - 0.02:
            best, best_score, failures = n, score, 0
        else:
            failures += 1
        n += 1
    return best


def _mismatch(x: np.ndarray, z: np.ndarray, domain: Domain) -> str:
    """Why the points plainly are no sample of the domain, or "" if they may be one."""
    count, d = x.shape
    spans = np.where(np.isfinite(domain.high - domain.low), domain.high - domain.low, 0)
    slack = 1e-6 * spans  # a file's rounding may carry a point just over the edge
    rows, axes = np.nonzero((x < domain.low - slack) | (x > domain.high + slack))
    if len(rows):
        value, axis = x[rows[0], axes[0]], axes[0]
        return f"x{axis + 1} = {value:g} lies outside {domain.axes[axis].text}"
    u = np.nan_to_num(domain.to_cube(z))
    ordered = np.sort(u, axis=0)
    distance = np.abs(ordered - (np.arange(count)[:, None] + 0.5) / count).max(axis=0)
    # Dvoretzky, Kiefer and Wolfowitz bound the distance; an empty end is far rarer than that.
    is_far = distance > math.sqrt(math.log(2 * d / _FALSE_ALARM) / (2 * count))
    empty_end = np.maximum(ordered[0], 1 - ordered[-1])
    is_far |= (1 - empty_end) ** count < _FALSE_ALARM / (2 * d)
    if is_far.any():
        axis = int(is_far.argmax())
        return f"x{axis + 1} is not spread like {domain.axes[axis].text}"
    scores = np.abs(np.triu((u - 0.5).T @ (u - 0.5), 1)) * 12 / math.sqrt(count)
    if scores.max() > -ndtri(_FALSE_ALARM / d**2):
        first, second = np.unravel_index(scores.argmax(), scores.shape)
        return f"x{first + 1} and x{second + 1} are correlated"
    return ""
