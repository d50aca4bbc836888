"""Runs any method on a model whose runs may fail.

The method sees stand-ins in place of the failed runs. Their errors may all have one sign, so their
sum, weighted by the share of the domain that each failed run speaks for, is added to the standard
error.
"""

import copy
import dataclasses
from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from mcls.errors import TooFewSamples
from mcls.evaluation.failures import (
    TooManyFailures,
    permitted_failures,
    show_point,
    too_many_failures,
)
from mcls.evaluation.integrand import Integrand
from mcls.methods import Design, Estimate, MethodChoice, Task

_SHOWN = 3
_FIRST_DESIGN = 64
# Shares of the domain are counted with this many points, for up to this many runs.
_SHARE_POINTS, _MOST_RUNS_FOR_SHARES = 4096, 2**15


class _AdaptingIsUnsafe(BaseException):
    """Leaves `auto`, which forgives any Exception at a far point."""


def run_method(
    choice: MethodChoice, task: Task, integrand: Integrand
) -> tuple[Estimate, Design | None]:
    """The method's estimate, and its design if it has one.

    Afterwards all of `integrand.values` are finite.
    """
    unused_rng = copy.deepcopy(task.rng) if integrand.allow_failed else task.rng

    def on_failure() -> None:
        # auto would take a stand-in's error for a feature of f, and spend its runs where they fail.
        if choice.method.name == "auto" and integrand.evaluations <= max(task.M / 2, _FIRST_DESIGN):
            raise _AdaptingIsUnsafe
        _stand_in(integrand)

    integrand.on_failure = on_failure
    try:
        outcome = choice.run(task)
    except _AdaptingIsUnsafe:
        outcome = None
    integrand.on_failure = None
    if outcome is None:
        return _by_designs(choice, dataclasses.replace(task, rng=unused_rng), integrand), None
    if isinstance(outcome, Design):
        integrand(outcome.points, outcome.closed)
        return estimate_recorded(outcome, integrand, slice(-len(outcome.points), None)), outcome
    if not integrand.failures:
        return outcome, None
    _require_allowed(integrand, slice(None))
    return _widened(outcome, integrand, slice(None), _stand_in(integrand)), None


def estimate_recorded(
    design: Design, integrand: Integrand, rows: slice | np.ndarray = slice(None)
) -> Estimate:
    """A design's estimate, once these rows of the integrand hold its values."""
    if not integrand.failures:
        return design.estimate(integrand.values[rows], integrand.domain)
    _require_allowed(integrand, rows)
    # hit-or-miss refuses any value outside the range that it was promised.
    errors = _stand_in(integrand, afresh=True, within_range=not design.estimator.scales_with_f)
    estimate = design.estimate(integrand.values[rows], integrand.domain)
    return _widened(estimate, integrand, rows, errors)


def _by_designs(choice: MethodChoice, task: Task, integrand: Integrand) -> Estimate:
    """Spends the rest of M on the method's fixed design, which grows if there is a tolerance."""
    has_tolerance = task.rtol is not None or task.atol is not None
    for size in _doubling(task.M) if has_tolerance else [task.M]:
        design = _affordable_design(choice, task, size, integrand)
        rows = _rows_of(design.points, integrand)
        if (rows < 0).any():
            integrand(design.points[rows < 0], design.closed)
            rows = _rows_of(design.points, integrand)
        # A small design may pass the allowance by chance, so only the last one is held to it.
        if size < task.M and not _is_allowed(integrand, rows):
            continue
        estimate = estimate_recorded(design, integrand, rows)
        tolerance = np.maximum(task.atol or 0, (task.rtol or 0) * np.abs(estimate.value))
        half_width = stdtrit(estimate.dof, (1 + task.level) / 2) * estimate.stderr
        if not has_tolerance or (half_width <= tolerance).all():
            return estimate
    message = f"{estimate.message} Also, the interval is wider than the tolerance at M = {task.M}."
    return dataclasses.replace(estimate, message=message)


def _doubling(last: int) -> Iterator[int]:
    size = _FIRST_DESIGN
    while size < last:
        yield size
        size *= 2
    yield last


def _affordable_design(choice: MethodChoice, task: Task, size: int, integrand: Integrand) -> Design:
    """The largest design up to `size` whose new points fit in what is left of M."""
    while True:
        fixed = dataclasses.replace(
            task, M=size, rng=copy.deepcopy(task.rng), integrand=None, rtol=None, atol=None
        )
        design = choice.run(fixed)
        assert isinstance(design, Design)
        new = int((_rows_of(design.points, integrand) < 0).sum())
        excess = integrand.evaluations + new - task.M
        if excess <= 0:
            return design
        size = len(design.points) - excess
        if size < 2:
            raise TooFewSamples(f"M = {task.M} leaves no room for failed runs. Raise M.")


def _rows_of(points: np.ndarray, integrand: Integrand) -> np.ndarray:
    """-1 for a point that has not been evaluated."""
    known = {point.tobytes(): row for row, point in enumerate(integrand.points)}
    return np.array([known.get(point.tobytes(), -1) for point in points])


def _is_allowed(integrand: Integrand, rows: slice | np.ndarray) -> bool:
    failed = integrand.failed[rows]
    return int(failed.sum()) <= permitted_failures(integrand.allow_failed, len(failed))


def _require_allowed(integrand: Integrand, rows: slice | np.ndarray) -> None:
    if not _is_allowed(integrand, rows):
        failed = integrand.failed[rows]
        failures = integrand.failures[-np.count_nonzero(failed) :]
        raise too_many_failures(failures, len(failed), integrand.allow_failed, integrand.names)


def _stand_in(integrand: Integrand, afresh: bool = False, within_range: bool = False) -> np.ndarray:
    """Gives the failed runs values, and returns their likely errors, with 0 for the other runs.

    Unless `afresh`, a stand-in that a method has seen already is kept.
    """
    from mcls.integration.failed_runs.stand_ins import FEWEST_FINISHED, stand_ins

    values, failed = integrand.values, integrand.failed
    errors = np.zeros(values.shape)
    if np.count_nonzero(~failed) < FEWEST_FINISHED:
        raise TooManyFailures(
            f"only {np.count_nonzero(~failed)} of the first {len(failed)} runs finished, too few "
            f"for a fit to stand in for the others. The first failure: "
            f"{integrand.failures[0].reason}"
        )
    if failed.any():
        best = stand_ins(integrand.points, values, failed, integrand.domain)
        used = np.where(afresh | np.isnan(values[failed]), best.values, values[failed])
        if within_range:
            used = np.clip(used, values[~failed].min(axis=0), values[~failed].max(axis=0))
        errors[failed] = best.errors + np.abs(used - best.values)
        integrand.stand_in(used)
    integrand.stand_in_errors = errors
    return errors


def _widened(
    estimate: Estimate, integrand: Integrand, rows: slice | np.ndarray, errors: np.ndarray
) -> Estimate:
    from mcls.integration.failed_runs.regions import gathering

    domain, failures = integrand.domain, integrand.failures
    z, failed = integrand.points[rows], integrand.failed[rows]
    u = domain.to_cube(z)
    # A stand-in lies on a fit, and so adds nothing to the spread that the method sees.
    stderr = estimate.stderr / (1 - failed.mean()) + _shares(u) @ errors[rows]
    region = gathering(domain.to_user(z), domain.names, u, integrand.values[rows, 0], failed)
    shown = "; ".join(show_point(point, integrand.names, 6) for point, _ in failures[:_SHOWN])
    more = f"; and {len(failures) - _SHOWN} more" if failures[_SHOWN:] else ""
    message = (
        f"{len(failures)} of {integrand.evaluations} runs failed, at {shown}{more}. A fit to the "
        "others stands in for them, and the interval is widened by its likely error. "
    )
    if region is not None:
        message += (
            f"The failures gather in one region{f' ({region})' if region else ''}, so the answer "
            "is an extrapolation: it holds only if f carries on smoothly there. "
        )
    message += f"The first failure: {failures[0].reason.rstrip('.')}."
    if estimate.status != "ok":
        message += f" Also, {estimate.status}: {estimate.message}"
    details = {
        "failed": len(failures),
        "failed_inputs": np.array([failure.point for failure in failures]),
        "failed_reasons": [failure.reason for failure in failures],
        "failures_gather": region is not None,
    }
    return dataclasses.replace(
        estimate,
        stderr=stderr,
        status="failed-runs",
        message=message,
        details=estimate.details | details,
    )


def _shares(u: np.ndarray) -> np.ndarray:
    """The share of the cube that is nearest to each point, and at least an equal share.

    Whatever the method, that is about the weight that it gives the point.
    """
    from scipy.spatial import KDTree

    equal = np.full(len(u), 1 / len(u))
    if len(u) > _MOST_RUNS_FOR_SHARES:
        return equal
    probes = np.random.default_rng(0).random((_SHARE_POINTS, u.shape[1]))
    counts = np.bincount(KDTree(u).query(probes)[1], minlength=len(u))
    return np.maximum(counts / _SHARE_POINTS, equal)
