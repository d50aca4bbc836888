"""The default method: it learns what kind of integrand it has, and spends M accordingly.

The rest of this package is imported on first use, to spare a study's other jobs the time.
"""

from dataclasses import dataclass

import numpy as np

from mcls.domain import Domain
from mcls.methods.design import Design, Estimate, Estimator
from mcls.methods.registry import register
from mcls.methods.task import Task


@register("auto", unbiased=False, exact_degree=1, slope=None, takes_tolerance=True)
def auto(task: Task) -> Design | Estimate:
    """The most accurate answer it can find for M evaluations, or the first within a tolerance."""
    from mcls.methods.auto.choice import adaptively
    from mcls.methods.auto.fixed_design import fixed_points

    task.require(2)
    if task.integrand is not None:
        return adaptively(task)
    points, block = fixed_points(task)
    return Design(points, CrossFitted(block))


@dataclass(frozen=True)
class CrossFitted(Estimator):
    """Four Sobol' sequences, one after another, made of blocks of this many points."""

    block: int

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        from mcls.methods.auto.fixed_design import from_fixed_points

        return from_fixed_points(design.points, self.block, values, domain)
