"""An integral from evaluations that exist already."""

import dataclasses
import math
from typing import Any

import numpy as np

from mcls import limits
from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.least_squares import fit
from mcls.domain import Discrete, Domain
from mcls.errors import InputError, explaining_lack_of_memory
from mcls.evaluation.integrand import recorded_values
from mcls.integration.failed_runs import estimate_recorded
from mcls.integration.mismatch import why_no_sample
from mcls.integration.to_result import to_result, zero_result
from mcls.methods import Design, Estimate
from mcls.methods.design import safe_scale
from mcls.methods.fit_estimators import ConstantTerm
from mcls.parsing.arguments import confidence_level
from mcls.parsing.n_rules import DegreeRule
from mcls.result import Result

# Cross-validation gives up after this many degrees in a row that do not help.
_PATIENCE = 4
_MOST_TERMS = 2000
# An error bar below this share of f is rounding, which no other fit would lower.
_EXACT = 1e-14
_FEWEST_FOR_AUTO = 32


@explaining_lack_of_memory()
def from_samples(
    x: Any, y: Any, domain: Any, n: Any = None, level: float = 0.95, *, allow_failed: float = 0.0
) -> Result:
    """The integral from values y at points x that were drawn independently from the domain.

    Parameters
    ----------
    x : array_like, dict or data frame
        The points, with one row per point and one column per input. Columns that have the names
        of the inputs are taken by name.
    y : array_like
        The value of f at each point. Further axes hold several outputs.
    domain : list, dict or Domain
        Where the points were drawn, written as for `integrate`.
    n : int or str, optional
        The degree of the fitted polynomial, or a formula in the number of points M. By default,
        cross-validation chooses it, and the fits of `auto` take over where they are more accurate.
    level : float
        The confidence level of the interval.
    allow_failed : float
        The share of the values that may be NaN. A fit stands in for them, the interval widens,
        and the status is "failed-runs".

    Returns
    -------
    Result
        As from `integrate`; `help(mcls.Result)` describes its fields. The status is
        "domain-mismatch" if the points plainly do not follow the domain.

    Examples
    --------
    >>> x = np.random.default_rng(0).random((200, 1))
    >>> round(from_samples(x, x[:, 0] ** 3, [(0, 1)]).value, 12)
    0.25
    """
    domain, level = Domain(domain), confidence_level(level)
    x = _points(x, domain)
    if domain.volume == 0:
        return zero_result(domain, level, "mcls-c0", len(x))
    z = _standard_points(x, domain)
    impossible = np.flatnonzero(~np.isfinite(z).all(axis=1))
    if len(impossible):
        raise InputError(
            f"x[{impossible[0]}] = {x[impossible[0]].tolist()} is no point of {domain.describe()}."
        )
    integrand = recorded_values(y, z, domain, allow_failed)
    known = ~integrand.failed
    mismatch = why_no_sample(x, z, domain)
    estimator = BestFit if n is None and not mismatch else ConstantTerm
    if n is None:
        n = _cross_validate(z[known], integrand.values[known], domain) if known.any() else 0
    design = Design(z, estimator(DegreeRule(n)(len(x)), len(x)))
    estimate = estimate_recorded(design, integrand)
    if mismatch:
        message = (
            f"the points do not follow the domain: {mismatch}. The result holds only if the "
            "polynomial fits f over the whole domain. Check the domain and the order of its axes."
        )
        if estimate.status == "ok":
            estimate = dataclasses.replace(estimate, status="domain-mismatch", message=message)
        else:
            estimate = dataclasses.replace(estimate, message=f"{estimate.message} Also, {message}")
    return to_result(estimate, integrand, domain, level, "mcls-c0", None if mismatch else design)


@dataclasses.dataclass(frozen=True)
class BestFit(ConstantTerm):
    """The polynomial's estimate, or that of the fits of `auto` if its error bar is narrower."""

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        from mcls.methods.auto.estimation import from_points_in_any_order

        polynomial = super().__call__(design, values, domain)
        is_exact = (polynomial.stderr <= _EXACT * np.abs(values).max(axis=0)).all()
        if is_exact or len(values) < _FEWEST_FOR_AUTO:
            return polynomial
        other = from_points_in_any_order(domain, design.points, values)
        if np.log((other.stderr + 1e-300) / (polynomial.stderr + 1e-300)).mean() >= 0:
            return polynomial
        return dataclasses.replace(other, n=self.n, details={"fit": other.details["fit"]})


def _points(x: Any, domain: Domain) -> np.ndarray:
    """A dict or a data frame gives its columns by name, where it has those of the domain."""
    width = len(domain.names)
    try:
        if hasattr(x, "keys") and set(domain.names) <= set(x.keys()):
            x = np.column_stack([x[name] for name in domain.names])
        points = np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "x must be an array of numbers with one row per point, or a table with the columns "
            f"{', '.join(domain.names)}."
        ) from None
    if points.ndim == 1 and width == 1:
        points = points[:, None]
    if points.ndim != 2 or points.shape[1] != width or not len(points):
        raise InputError(
            f"x must have shape (m, {width}), with one column per input, not {points.shape}."
        )
    return points


def _standard_points(x: np.ndarray, domain: Domain) -> np.ndarray:
    """A discrete value is put anywhere in its cell, so that z is a sample of its measure."""
    with np.errstate(all="ignore"):
        z = domain.to_standard(x)
    rng = np.random.default_rng(0)
    for column, axis in zip(z.T, domain.axes, strict=True):
        if isinstance(axis, Discrete):
            spread = axis.cells.place(axis.cells.locate(column)[0], rng.random(len(z)))
            column[:] = np.where(np.isnan(column), column, spread)
    return z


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
