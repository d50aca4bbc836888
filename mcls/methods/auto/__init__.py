"""The default method: it learns what kind of integrand it has, and spends M accordingly."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from mcls.domain import Domain
from mcls.measures import Uniform
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.coordinates import converted, fitting_measures
from mcls.methods.auto.cross_fit import cross_fit
from mcls.methods.auto.growth import by_growth
from mcls.methods.auto.panels import FEWEST_FOR_PANELS, by_panels
from mcls.methods.auto.sample import Sample
from mcls.methods.auto.sequences import Layout, Sequences
from mcls.methods.design import Design, Estimate, Estimator
from mcls.methods.registry import register
from mcls.methods.task import Task


@register("auto", unbiased=False, exact_degree=1, slope=None, takes_tolerance=True)
def auto(task: Task) -> Design | Estimate:
    """The most accurate answer it can find for M evaluations, or the first within a tolerance."""
    task.require(2)
    if task.integrand is None:
        layout = Layout.within(task.M)
        u = np.concatenate(Sequences(task.domain.d, task.rng).points(layout))
        return Design(task.domain.from_cube(u), CrossFitted(layout.block))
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


@dataclass(frozen=True)
class CrossFitted(Estimator):
    """Four Sobol' sequences, one after another, made of blocks of this many points."""

    block: int

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        measures = fitting_measures(domain)
        z = converted(design.points, domain.measures, measures)
        sample = Sample(z, values, np.ones(len(values)))
        layout = Layout(self.block, len(values) // self.block)
        return cross_fit(measures, sample, layout).estimate
