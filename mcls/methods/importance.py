"""The mean of f/q under a proposal density q (Kahn and Marshall, 1953)."""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from mcls.domain import Domain
from mcls.domain.axes import Axis, RandomInput
from mcls.errors import InputError
from mcls.methods.design import Design, Mean, mean_of_groups
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.parsing.arguments import positive_number
from mcls.parsing.formula import FUNCTIONS, CoordinateFormula
from mcls.parsing.lists import list_items
from mcls.sampling.points import mapped_points_slope, uniform_points
from mcls.sampling.rejection import density_values, sample_by_rejection

Density = Callable[[np.ndarray], np.ndarray]
_CHECK_REPLICATES = 8


@register(
    "importance",
    points="iid",
    exact_degree=None,
    slope=mapped_points_slope,
    example={"proposal": "beta(a=0.9, b=0.8)"},
)
def importance(
    task: Task, *, proposal: Any, envelope: Annotated[float | None, positive_number] = None
) -> Design:
    """The mean of f/q, with q a distribution for each axis, or a density under an envelope."""
    if envelope is not None:
        return _from_density(task, proposal, envelope)
    source, draws = _distributions(proposal, task.domain), task.draw()
    x = source.to_user(source.from_cube(draws.u))
    return _design(task.domain, x, source.density(x), draws.groups)


def _design(domain: Domain, x: np.ndarray, q: np.ndarray, groups: int, **details: float) -> Design:
    with np.errstate(all="ignore"):
        weights = domain.density(x) / q
    invalid = np.flatnonzero(~np.isfinite(weights))
    if len(invalid):
        raise InputError(
            f"the weight at x = {x[invalid[0]].tolist()} is not finite: widen proposal."
        )
    return Design(domain.to_standard(x), Mean(groups), weights, details=details)


def _distributions(proposal: Any, domain: Domain) -> Domain:
    is_formula = isinstance(proposal, str) and _is_formula(proposal)
    if is_formula or (callable(proposal) and not hasattr(proposal, "cdf")):
        raise InputError("a proposal given as a density needs envelope=, a bound on its height.")
    if isinstance(proposal, str):
        proposal = list_items(proposal) or proposal
    entries = list(proposal) if isinstance(proposal, list | tuple) else [proposal] * domain.d
    try:
        source = Domain(entries)
    except InputError as error:
        raise InputError(str(error).replace("domain", "proposal", 1)) from None
    if source.d != domain.d or not all(isinstance(axis, RandomInput) for axis in source.axes):
        raise InputError(f"proposal must be one distribution, or {domain.d}: one per axis.")
    for number, (q, axis) in enumerate(zip(source.axes, domain.axes, strict=True), 1):
        for end, wanted, outward in ((q.low, axis.low, -1), (q.high, axis.high, 1)):
            finite_ends = [abs(e) for e in (axis.low, axis.high) if math.isfinite(e)]
            if not math.isclose(end, wanted, abs_tol=1e-14 * max(finite_ends, default=0)):
                fault = (
                    "is not normalised on" if outward * (end - wanted) > 0 else "is zero on part of"
                )
                raise InputError(
                    f"proposal {q.text} {fault} axis {number} ({axis.text}): its support is "
                    f"{q.low:g} to {q.high:g}. Give it the same support as the axis."
                )
    return source


def _is_formula(text: str) -> bool:
    name, bracket, _ = text.strip("[ ").partition("(")
    return not (bracket and name.isidentifier()) or (name in FUNCTIONS and name != "gamma")


def _from_density(task: Task, proposal: Any, envelope: float) -> Design:
    if task.points != "iid":
        raise InputError(
            f"rejection would destroy points={task.points}. Give proposal as a distribution."
        )
    task.require(1)
    if isinstance(proposal, str | int | float):
        density = _checked_formula(str(proposal), task.domain.axes)
    elif callable(proposal) and not hasattr(proposal, "cdf"):
        density = _checked(proposal, task.domain)
    else:
        raise InputError("envelope goes with a density; a distribution as proposal needs none.")
    sample = sample_by_rejection(density, task.M, task.domain, envelope, seed=task.rng)
    q = density_values(density, sample.points)
    return _design(task.domain, sample.points, q, task.M, acceptance_rate=sample.acceptance_rate)


@functools.lru_cache(maxsize=8)
def _checked_formula(text: str, axes: tuple[Axis, ...]) -> Density:
    """Cached, since a study asks again for every cell."""
    return _checked(CoordinateFormula(text, len(axes)), Domain(axes))


def _checked(density: Density, domain: Domain) -> Density:
    """`density`, once it is seen to be positive and to integrate to 1; either fault is a bias."""
    count = 2**15 if domain.d <= 8 else 2**11
    u = uniform_points("sobol", count, domain.d, np.random.default_rng(0), True, _CHECK_REPLICATES)
    x = domain.to_user(domain.from_cube(u))
    ratios = density_values(density, x) / domain.density(x)
    if not ratios.all():
        raise InputError(
            f"proposal is zero on part of the domain, as at x = {x[ratios.argmin()].tolist()}. "
            "It must be positive everywhere."
        )
    total = mean_of_groups(ratios[:, None], _CHECK_REPLICATES)
    # A jump can fall on one side of a point in every replicate, and so show no spread.
    if abs(total.value[0] - 1) > 7 * total.stderr[0] + 2 * ratios.max() / count:
        raise InputError(
            f"proposal is not normalised: it integrates to {total.value[0]:.6g} over the domain. "
            "Divide it by its integral."
        )
    return density
