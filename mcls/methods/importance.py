"""The mean of f/q under a proposal density q (Kahn and Marshall, 1953)."""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np

from mcls.domain import Domain
from mcls.domain.axes import InfiniteInterval, Interval
from mcls.errors import InputError
from mcls.methods.design import Design, Mean, mean_of_groups
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.parsing.arguments import list_items, positive_number
from mcls.parsing.formula import FUNCTIONS, CoordinateFormula
from mcls.sampling.points import mapped_points_slope, uniform_points
from mcls.sampling.rejection import density_values, sample_by_rejection

Density = Callable[[np.ndarray], np.ndarray]
_CHECK_REPLICATES = 8
_LENGTHS = (Interval, InfiniteInterval)  # axes that are no distributions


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
    task.domain.density(
        task.domain.to_user(_centres(task.domain, 1))
    )  # refuses where there is none
    if envelope is not None:
        return _from_density(task, proposal, envelope)
    source = _distributions(proposal, task.domain)
    draws = task.draw(source.d)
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
    # A proposal may reach outside a region. Such a point counts for nothing, and f never sees it.
    z = _centres(domain, len(x))
    z[weights != 0] = domain.to_standard(x[weights != 0])
    return Design(z, Mean(groups), weights, details=details)


def _centres(domain: Domain, count: int) -> np.ndarray:
    return domain.from_cube(np.full((count, domain.d), 0.5))


def _distributions(proposal: Any, domain: Domain) -> Domain:
    is_formula = isinstance(proposal, str) and _is_formula(proposal)
    if is_formula or (callable(proposal) and not hasattr(proposal, "cdf")):
        raise InputError("a proposal given as a density needs envelope=, a bound on its height.")
    if isinstance(proposal, str):
        proposal = list_items(proposal) or proposal
    is_list, inputs = isinstance(proposal, list | tuple), len(domain.names)
    try:
        source = Domain(list(proposal) if is_list else [proposal])
        if not is_list and len(source.names) == 1:
            source = Domain([proposal] * inputs)
    except InputError as error:
        raise InputError(str(error).replace("domain", "proposal", 1)) from None
    if len(source.names) != inputs or any(isinstance(axis, _LENGTHS) for axis in source.axes):
        raise InputError(f"proposal must be one distribution, or {inputs}: one per input.")
    _check_supports(source, domain)
    return source


def _check_supports(source: Domain, domain: Domain) -> None:
    may_be_wider = len(domain.groups) < len(domain.names)  # a region fills no box
    for column, (ends, wanted_ends) in enumerate(
        zip(source.supports, domain.supports, strict=True)
    ):
        slack = 1e-14 * max((abs(end) for end in wanted_ends if math.isfinite(end)), default=0)
        for end, wanted, outward in zip(ends, wanted_ends, (-1, 1), strict=True):
            is_wider = outward * (end - wanted) > 0
            if not (math.isclose(end, wanted, abs_tol=slack) or (is_wider and may_be_wider)):
                fault = "is not normalised on" if is_wider else "is zero on part of"
                raise InputError(
                    f"proposal {source.text_of(column)} {fault} axis {column + 1} "
                    f"({domain.text_of(column)}): its support is {ends[0]:g} to {ends[1]:g}. "
                    f"Give it the support {wanted_ends[0]:g} to {wanted_ends[1]:g}."
                )


def _is_formula(text: str) -> bool:
    name, bracket, _ = text.strip("[ ").partition("(")
    return not (bracket and name.isidentifier()) or (name in FUNCTIONS and name != "gamma")


def _from_density(task: Task, proposal: Any, envelope: float) -> Design:
    if task.points != "iid":
        raise InputError(
            f"rejection would destroy points={task.points}. Give proposal as a distribution."
        )
    task.require(1)
    if isinstance(proposal, str | int | float) and task.domain.has_text:
        density = _checked_formula(str(proposal), tuple(task.domain.describe()))
    elif isinstance(proposal, str | int | float):
        density = _checked(CoordinateFormula(str(proposal), task.domain.names), task.domain)
    elif callable(proposal) and not hasattr(proposal, "cdf"):
        density = _checked(proposal, task.domain)
    else:
        raise InputError("envelope goes with a density; a distribution as proposal needs none.")
    sample = sample_by_rejection(density, task.M, task.domain, envelope, seed=task.rng)
    q = density_values(density, sample.points)
    return _design(task.domain, sample.points, q, task.M, acceptance_rate=sample.acceptance_rate)


@functools.lru_cache(maxsize=8)
def _checked_formula(text: str, entries: tuple[str, ...]) -> Density:
    """Cached, since a study asks again for every cell."""
    domain = Domain(list(entries))
    return _checked(CoordinateFormula(text, domain.names), domain)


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
