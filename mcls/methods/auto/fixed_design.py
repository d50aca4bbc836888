"""`auto` for a model that runs elsewhere, where no value is known before all points are."""

import numpy as np

from mcls.domain import Domain
from mcls.methods.auto.coordinates import converted, fitting_measures
from mcls.methods.auto.cross_fit import cross_fit
from mcls.methods.auto.evaluated_points import Sample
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
