"""A final stage of independent replicates, which go on until M or a tolerance is reached."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from mcls.methods.design import Estimate
from mcls.methods.task import Task


def mean_of_replicates(values: np.ndarray, sizes: np.ndarray) -> Estimate:
    """`values` has one row per replicate. A replicate's variance is taken to go as 1/size."""
    shares, dof = sizes / sizes.sum(), len(sizes) - 1
    value = shares @ values
    return Estimate(value, np.sqrt(shares @ (values - value) ** 2 / dof), dof)


def meets_tolerance(estimate: Estimate, task: Task) -> bool:
    """False without a tolerance, and for an estimate of exactly 0, which has found nothing yet."""
    allowed = np.maximum((task.rtol or 0) * np.abs(estimate.value), task.atol or 0)
    half_width = stdtrit(estimate.dof, (1 + task.level) / 2) * estimate.stderr
    return bool(task.has_tolerance and estimate.value.any() and (half_width <= allowed).all())


def checked_against_tolerance(estimate: Estimate, task: Task) -> Estimate:
    if not task.has_tolerance or meets_tolerance(estimate, task):
        return estimate
    return replace(
        estimate,
        status="tolerance-not-met",
        message=f"the interval is still wider than the tolerance at M = {task.M}. Raise M or the "
        "tolerance.",
    )
