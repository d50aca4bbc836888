"""Runs a method on an evaluator: once, or on growing designs until a tolerance is met.

A method sees imputed values in place of failed runs. Their errors may all have one sign, so their
sum, weighted by the share of the domain that each failed run speaks for, is added to the standard
error.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mcls.domain import Domain
from mcls.errors import TooFewSamples, warn
from mcls.evaluation.evaluator import Evaluator
from mcls.methods.design import Design, Estimate
from mcls.methods.registry import MethodChoice
from mcls.methods.tails import HEAVY_TAIL
from mcls.methods.task import Task
from mcls.parsing.arguments import whole_number
from mcls.parsing.n_rules import DegreeRule
from mcls.sampling.points import generator
from mcls.status import Status

# A smaller first design says too little about its own error.
_FIRST_DESIGN = 128
# With at most this many values that stand out, the spread says little about the error.
FEW = 5
# Shares of the domain are counted with this many points, for up to this many runs.
_SHARE_POINTS, _MOST_RUNS_FOR_SHARES = 4096, 2**15
# Hardly anyone means a degree by an n this large.
_LIKE_A_SAMPLE_SIZE = 100


def task_for(choice: MethodChoice, domain: Domain, M: Any, n: Any, seed: Any, **rest: Any) -> Task:
    """From the arguments as a user wrote them."""
    size = whole_number(M, "M", minimum=1)
    rule = None if n is None else DegreeRule(n)
    degree = rule(size) if rule is not None and choice.method.uses_degree else None
    if rule and degree is None and rule.is_constant and rule(size) >= _LIKE_A_SAMPLE_SIZE:
        warn(
            f"n = {rule.label} is ignored, since n is a polynomial degree and {choice.method.name} "
            f"takes none. The sample size is M, which is {size}."
        )
    return Task(choice.label, domain, size, degree, generator(seed), n_rule=rule, **rest)


def run_method(
    choice: MethodChoice, task: Task, integrand: Evaluator
) -> tuple[Estimate, Design | None]:
    """The method's estimate, and its design if it has one."""
    task = replace(task, integrand=integrand)
    outcome: Design | Estimate
    if choice.method.grows and task.has_tolerance:
        # A stream of its own, since every size must start it afresh.
        task = replace(task, rng=generator(int(task.rng.integers(2**63))))
        estimate, design = by_growing_designs(choice.run, task, _FIRST_DESIGN, has_margin=False)
    elif isinstance(outcome := choice.run(task), Design):
        outcome.require_values(integrand.log)
        integrand.observe(outcome.points, outcome.closed)
        rows = slice(-len(outcome.points), None)
        estimate, design = estimate_recorded(outcome, integrand, rows), outcome
    else:
        estimate, design = outcome, None
        if integrand.failed.any() and not estimate.covers_failures:
            integrand.impute()
            estimate = _widened(estimate, integrand, slice(None))
    if integrand.log and estimate.log_unit is None:
        shift = np.broadcast_to(np.nan_to_num(integrand.shift), estimate.value.shape)
        estimate = replace(estimate, log_unit=shift)
        if integrand.overflowed:
            estimate = estimate.flagged(Status.HEAVY_TAILED, HEAVY_TAIL)
    return task.stop.judged(estimate), design


def estimate_recorded(
    design: Design, integrand: Evaluator, rows: slice | np.ndarray = slice(None)
) -> Estimate:
    """A design's estimate, once these rows of the evaluator hold its values."""
    integrand.rebase()
    if not integrand.failed.any():
        return design.estimate(integrand.values[rows], integrand.domain)
    # hit-or-miss refuses any value outside the range that it was promised.
    integrand.impute(afresh=True, within_range=not design.estimator.scales_with_f)
    return _widened(design.estimate(integrand.values[rows], integrand.domain), integrand, rows)


def by_growing_designs(
    draw: Callable[[Task], Any], task: Task, first: int, has_margin: bool
) -> tuple[Estimate, Design]:
    """Doubles a design until the tolerance is met; without one, spends what is left of M at once.

    Every size is drawn from the same random stream. So a sequence repeats its earlier points, and
    those are not evaluated again. The first error bar that is narrow enough is often narrow by
    luck. So unless it `has_margin` for that, it may fall no faster than that of Monte Carlo.
    """
    sizes = [min(first, task.budget) if task.has_tolerance else task.budget]
    while sizes[-1] < task.budget:
        sizes.append(min(2 * sizes[-1], task.budget))
    evaluator, found, earlier, design, rows = task.evaluator, None, np.inf, None, None
    for size in sizes:
        try:
            design, rows = _affordable(draw, task, size, design, rows)
        except TooFewSamples:
            if found is not None:
                break
            if size == task.budget:
                raise
            continue
        rows = evaluator.observe_once(design.points, design.closed, rows)
        # A small design may pass the allowance by chance, so only the last one is held to it.
        if size < task.budget and not evaluator.is_within_allowance:
            continue
        estimate = estimate_recorded(design, evaluator, rows)
        found, stderr, root = (estimate, design), estimate.stderr, len(rows) ** 0.5
        if not has_margin:
            # At a jump, replicates may agree exactly.
            least = (stderr == 0) * np.ptp(evaluator.values, axis=0) / len(rows)
            estimate = replace(
                estimate, stderr=np.maximum(stderr, np.maximum(least, earlier / root))
            )
        is_sound = estimate.status == Status.OK and task.stop.is_met(estimate)
        if is_sound and not evaluator.looks_constant(FEW).all():
            return estimate, design
        earlier = stderr * root
    assert found is not None
    return found


def _affordable(
    draw: Callable[[Task], Any], task: Task, size: int, last: Design | None, last_rows: Any
) -> tuple[Design, np.ndarray]:
    """The largest design up to `size` that M still pays for, and the rows that it has already."""
    evaluator = task.evaluator
    fixed = replace(task, integrand=None, rtol=None, atol=None)
    while True:
        design = draw(replace(fixed, M=size, rng=copy.deepcopy(task.rng)))
        rows = None if last is None else _continued_rows(design, last, last_rows)
        if rows is None or len(last_rows) < evaluator.evaluations:
            rows = evaluator.rows_of(design.points)
        excess = evaluator.evaluations + int(np.count_nonzero(rows < 0)) - task.budget
        if excess <= 0:
            return design, rows
        if (size := len(rows) - excess) <= (1 if last is None else len(last_rows)):
            raise TooFewSamples(f"M = {task.M} leaves no room for failed runs. Raise M.")


def _continued_rows(design: Design, last: Design, last_rows: np.ndarray) -> np.ndarray | None:
    """If each replicate goes on from the last design's. This is ten times faster than a search."""
    groups = getattr(last.estimator, "groups", 1)
    if groups == len(last_rows) or len(design.points) % groups:  # independent points are one run
        groups = 1
    shape = (groups, -1, design.points.shape[1])
    new, old = design.points.reshape(shape), last.points.reshape(shape)
    if not np.array_equal(new[:, : old.shape[1]], old):
        return None
    padding = [(0, 0), (0, new.shape[1] - old.shape[1])]
    return np.pad(last_rows.reshape(old.shape[:2]), padding, constant_values=-1).ravel()


def _widened(estimate: Estimate, evaluator: Evaluator, rows: slice | np.ndarray) -> Estimate:
    assert evaluator.errors is not None
    shares = _shares(evaluator.domain.to_cube(evaluator.points[rows]))
    # An imputed value lies on a fit, and so adds nothing to the spread that the method sees.
    stderr = estimate.stderr / (1 - evaluator.failed[rows].mean()) + shares @ evaluator.errors[rows]
    return replace(estimate, stderr=stderr, covers_failures=True)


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
