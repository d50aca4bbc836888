"""The default method: it learns what kind of integrand it has, and spends M accordingly.

The rest of this package is imported on first use, to spare a study's other jobs the time.
"""

from dataclasses import dataclass

import numpy as np

from mcls.domain import Domain
from mcls.methods.design import Design, Estimate, Estimator
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.sampling.points import SobolSequence


@register("auto", unbiased=False, exact_degree=1, slope=None, takes_tolerance=True)
def auto(task: Task) -> Design | Estimate:
    """The most accurate answer it can find for M evaluations, or the first within a tolerance."""
    if task.integrand is not None and task.integrand.is_event:
        from mcls.methods.rare.estimate import failure_probability

        return failure_probability(task)
    from mcls.methods.auto.choice import adaptively

    task.require(2)
    if task.integrand is None:
        return sobol_design(task)
    estimate = adaptively(task)
    if estimate.log_unit is not None:  # for a user's method that passes on only the numbers
        task.integrand.shift, task.integrand.overflowed = estimate.log_unit, False
    return estimate


def sobol_design(task: Task) -> Design:
    u = SobolSequence(task.domain.d, task.rng).points(0, task.M)
    return Design(task.domain.from_cube(u), FittedSequence())


@dataclass(frozen=True)
class FittedSequence(Estimator):
    """The start of one scrambled Sobol' sequence, in its order."""

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        from mcls.methods.auto.estimation import Options, from_points

        return from_points(domain, design.points, values, Options())


@dataclass(frozen=True)
class CrossFitted(Estimator):
    """Four Sobol' sequences, one after another, made of blocks of this many points.

    `auto` does not draw these, but design files of version 1 may hold them.
    """

    block: int
    kernel: bool = False  # off in a stored design, so that it keeps its result

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        from mcls.methods.auto.estimation import Options, from_points

        options = Options(kernel=self.kernel, are_independent=True)
        return from_points(domain, design.points, values, options)
