"""`auto` on points that were fixed before any value was known."""

import numpy as np

from mcls.domain import Domain
from mcls.domain.measures import converted
from mcls.methods.auto.estimation import Options, analysed
from mcls.methods.design import Estimate
from mcls.methods.task import Task
from mcls.sampling.points import SobolSequence
from mcls.surrogates.interface import Sample, fitting_measures


def design_points(task: Task) -> np.ndarray:
    return task.domain.from_cube(SobolSequence(task.domain.d, task.rng).points(0, task.M))


def from_points(
    domain: Domain,
    z: np.ndarray,
    values: np.ndarray,
    options: Options,
    weights: np.ndarray | None = None,
) -> Estimate:
    """For points in standard coordinates, of which every run is spread over the whole domain."""
    z = converted(z, domain.measures, fitting_measures(domain))
    sample = Sample(z, values, np.ones(len(z)) if weights is None else weights)
    return analysed(domain, sample, options).estimate


def from_points_in_any_order(
    domain: Domain, z: np.ndarray, values: np.ndarray, weights: np.ndarray | None = None
) -> Estimate:
    """As if the points were independent draws, which is cautious for evenly spread ones."""
    order = np.random.default_rng(0).permutation(len(z))
    weights = None if weights is None else weights[order]
    return from_points(domain, z[order], values[order], Options(are_independent=True), weights)
