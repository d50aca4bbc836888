"""Integrals from values that were computed elsewhere: at a design's points, or at plain samples."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import ndtri

from mcls import limits
from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.least_squares import fit
from mcls.domain import Discrete, Domain
from mcls.errors import InputError, warn
from mcls.evaluation.evaluator import Evaluator, Recorded
from mcls.integration.problem import Problem
from mcls.integration.result import Result
from mcls.integration.solve import checked_method, solve
from mcls.methods import Design, Estimate, Method, MethodChoice, MethodLike, Task
from mcls.methods.design import safe_scale
from mcls.methods.least_squares import ConstantTerm
from mcls.methods.running import task_for
from mcls.methods.task import Stop
from mcls.parsing.arguments import true_or_false
from mcls.parsing.n_rules import DegreeRule
from mcls.status import Status

# Cross-validation gives up after this many degrees in a row that do not help.
_PATIENCE = 4
_MOST_TERMS = 2000
# An error bar below this share of f is rounding, which no other fit would lower.
_EXACT = 1e-14
_FEWEST_FOR_AUTO = 32
# How often points that do follow the domain may be said not to, for each of the two tests.
_FALSE_ALARM = 1e-5
# A file's rounding may carry a point this far off, as a share of its input's range.
_SLACK = 1e-6
_SLACK_OF_A_SURFACE = 1e-2
# Arguments of `integrate` that a design cannot have, and where each belongs.
_ELSEWHERE = {
    "rtol atol": "it is fixed before any value is known, so it cannot stop at a tolerance. "
    "Estimate it, and extend it if its interval is too wide",
    "allow_failed level": "give that to `estimate`, once the values are in",
    "workers cache recheck retry_failed vectorized args": "only `integrate` calls the model",
}


def refuse_misplaced(arguments: Iterable[str]) -> None:
    for name in arguments:
        for names, reason in _ELSEWHERE.items():
            if name in names.split():
                raise InputError(f"a design takes no {name}: {reason}.")


def design_method(method: MethodLike, options: dict[str, Any]) -> MethodChoice:
    try:
        choice = checked_method(method, options)
    except InputError:  # only then, since a user's method may have an option of such a name
        refuse_misplaced([*options, *re.findall(r"(\w+) *=", str(method))])
        raise
    refuse_misplaced(choice.tolerances)
    return choice


def draw_design(
    domain: Any,
    method: str | MethodChoice = "auto",
    M: int | float | str = 4096,
    n: int | str | DegreeRule | None = None,
    seed: Any = None,
    *,
    log: bool = False,
    **method_options: Any,
) -> Design:
    """The points at which a method would evaluate f; `Domain.to_user` gives their x."""
    domain, choice = Domain(domain), design_method(method, method_options)
    Problem("", None, domain, log=log).require_an_answer()
    if domain.volume == 0:
        raise InputError("domain has an axis of length 0, so the integral is 0 without a design.")
    design = choice.run(task_for(choice, domain, M, n, seed))
    if not isinstance(design, Design):
        raise InputError(f"{choice.label} chooses points as it goes, so it has no design.")
    design.require_values(log)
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
    log: bool = False,
) -> Result:
    """The result for the values y of f at a design's points, in the design's order."""
    recorded = Recorded(y, len(design.points), log, allow_failed)
    return _from_recorded(recorded, Domain(domain), method, lambda _: design, level)


def from_samples(
    x: Any,
    y: Any,
    domain: Any,
    n: Any = None,
    level: float = 0.95,
    *,
    allow_failed: float = 0.0,
    log: bool = False,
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
    log : bool
        With True, y holds logarithms, and the result describes the logarithm of the integral.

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
    domain, log = Domain(domain), true_or_false(log, "log")
    x = _points(x, domain)
    recorded = Recorded(y, len(x), log, allow_failed)
    recorded.names = domain.names if domain.is_named else ()

    def fit_to_samples(task: Task) -> Design | Estimate:
        z = _standard_points(x, domain)
        mismatch, degree = _why_no_sample(x, z, domain), n
        if n is None:
            values = Evaluator(recorded, domain, log).observe(z)
            known = ~np.isnan(values[:, 0])
            degree = _cross_validate(z[known], values[known], domain) if known.any() else 0
        estimator = BestFit if n is None and not mismatch else ConstantTerm
        design = Design(z, estimator(DegreeRule(degree)(len(x)), len(x)))
        if not mismatch:
            return design
        return design.estimate(task.evaluator(z), domain).flagged(
            Status.DOMAIN_MISMATCH,
            f"the points do not follow the domain: {mismatch}. The result holds only if the "
            "polynomial fits f over the whole domain. Check the domain and the order of its axes.",
        )

    result = _from_recorded(recorded, domain, "mcls-c0", fit_to_samples, level)
    return dataclasses.replace(result, evaluations=len(x))  # also where the volume is 0


def _from_recorded(
    y: Recorded, domain: Domain, label: str, method: Callable[[Task], Any], level: float
) -> Result:
    problem = Problem("", y, domain, log=y.log, allow_failed=y.allow_failed)
    choice = MethodChoice(Method(label, method, {}), {})
    return solve(problem, choice, Stop.checked(len(y), level=level))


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
    if len(impossible := np.flatnonzero(~np.isfinite(z).all(axis=1))):
        raise InputError(
            f"x[{impossible[0]}] = {x[impossible[0]].tolist()} is no point of {domain.describe()}."
        )
    rng = np.random.default_rng(0)
    for column, axis in zip(z.T, domain.axes, strict=True):
        if isinstance(axis, Discrete):
            column[:] = axis.cells.place(axis.cells.locate(column)[0], rng.random(len(z)))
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


def _why_no_sample(x: np.ndarray, z: np.ndarray, domain: Domain) -> str:
    """Why the points x, which are z in standard coordinates, are no sample; "" if they may be."""
    return _outside(x, z, domain) or _wrongly_spread(np.nan_to_num(domain.to_cube(z)), domain)


def _outside(x: np.ndarray, z: np.ndarray, domain: Domain) -> str:
    low, high = np.array(domain.supports).T
    slack = _SLACK * np.where(np.isfinite(high - low), high - low, 0)
    is_outside = (x < low - slack) | (x > high + slack)
    # Within those bounds a point may still be off a region, or between discrete values.
    if len(domain.groups) < len(domain.names) or any(axis.is_discrete for axis in domain.axes):
        moved = np.abs(domain.to_user(z, closed=True) - x)
        is_outside |= moved > _SLACK_OF_A_SURFACE * np.ptp(x, axis=0) + _SLACK * np.abs(x)
    rows, columns = np.nonzero(is_outside)
    if not len(rows):
        return ""
    value, name = x[rows[0], columns[0]], domain.names[columns[0]]
    return f"{name} = {value:g} lies outside {domain.text_of(columns[0])}"


def _wrongly_spread(u: np.ndarray, domain: Domain) -> str:
    count, d = u.shape
    names = [domain.names[column] for column in domain.columns]
    ordered = np.sort(u, axis=0)
    distance = np.abs(ordered - (np.arange(count)[:, None] + 0.5) / count).max(axis=0)
    # Dvoretzky, Kiefer and Wolfowitz bound the distance; an empty end is far rarer than that.
    is_far = distance > math.sqrt(math.log(2 * d / _FALSE_ALARM) / (2 * count))
    empty_end = np.maximum(ordered[0], 1 - ordered[-1])
    is_far |= (1 - empty_end) ** count < _FALSE_ALARM / (2 * d)
    if is_far.any():
        axis = int(is_far.argmax())
        return f"{names[axis]} is not spread like {domain.text_of(domain.columns[axis])}"
    scores = np.abs(np.triu((u - 0.5).T @ (u - 0.5), 1)) * 12 / math.sqrt(count)
    if scores.max() > -ndtri(_FALSE_ALARM / d**2):
        first, second = np.unravel_index(scores.argmax(), scores.shape)
        return f"{names[first]} and {names[second]} are not correlated as the domain says"
    return ""
