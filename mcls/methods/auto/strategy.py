"""Which way `auto` spends its budget: on a fixed design, on panels, or on a growing sample."""

import dataclasses

import numpy as np

from mcls.domain import Domain
from mcls.domain.measures import Uniform
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.coordinates import converted, fitting_measures
from mcls.methods.auto.cross_fit import cross_fit
from mcls.methods.auto.growth import by_growth
from mcls.methods.auto.panels import FEWEST_FOR_PANELS, by_panels
from mcls.methods.auto.sample import Sample
from mcls.methods.auto.sequences import Layout, Sequences
from mcls.methods.design import Estimate
from mcls.methods.task import Task


def fixed_points(task: Task) -> tuple[np.ndarray, int]:
    """The points of a design, and the length of its blocks."""
    layout = Layout.within(task.M)
    u = np.concatenate(Sequences(task.domain.d, task.rng).points(layout))
    return task.domain.from_cube(u), layout.block


def from_fixed_points(z: np.ndarray, block: int, values: np.ndarray, domain: Domain) -> Estimate:
    measures = fitting_measures(domain)
    sample = Sample(converted(z, domain.measures, measures), values, np.ones(len(values)))
    return cross_fit(measures, sample, Layout(block, len(values) // block)).estimate


def adaptively(task: Task) -> Estimate:
    budget = Budget(task)
    is_one_interval = fitting_measures(task.domain) == (Uniform(),)
    spend = by_panels if is_one_interval and task.M >= FEWEST_FOR_PANELS else by_growth
    estimate = spend(task, budget)
    if (
        budget.has_tolerance
        and estimate.status == "ok"
        and not budget.is_within_tolerance(estimate)
    ):
        estimate = dataclasses.replace(
            estimate,
            status="tolerance-not-met",
            message=f"the interval is still wider than the tolerance at M = {task.M}. Raise M or "
            "the tolerance; an integral near zero needs atol.",
        )
    return estimate.times(budget.scale)
