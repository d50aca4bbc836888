"""Fit a polynomial p, integrate it exactly, and sample only what is left: I = ∫p + ∫(f − p).

Nakatsukasa (2018) calls this Monte Carlo with least squares. The weighted forms draw from the
optimal density of Cohen and Migliorati (2017); Migliorati and Nobile (2022) analyse the unbiased
estimate from two samples.
"""

import math
from typing import Literal

import numpy as np

from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.least_squares import check_memory
from mcls.errors import InputError
from mcls.methods.design import Design
from mcls.methods.fit_estimators import ConstantTerm, CorrectedFit
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.sampling.optimal import OptimalDensity
from mcls.sampling.points import mapped_points_slope

Sampler = Literal["rejection", "joint-rejection", "inversion"]
_DEFAULT_BASIS_SIZE = 500
_DEFAULT_DEGREE = 60


@register("mcls", points="iid", uses_degree=True)
def mcls(task: Task) -> Design:
    """Fit on one sample of size M, and average the residual on a second. Unbiased."""
    n = _degree(task, weighted=False)
    first, second = task.draw(), task.draw()
    points = task.domain.from_cube(np.concatenate([first.u, second.u]))
    return Design(points, CorrectedFit(n, second.groups))


@register("mcls-c0", points="iid", uses_degree=True, unbiased=False)
def mcls_c0(task: Task) -> Design:
    """The constant term of a least-squares fit on one sample."""
    n, draws = _degree(task, weighted=False), task.draw()
    return Design(task.domain.from_cube(draws.u), ConstantTerm(n, draws.groups))


@register("qmcls", points="structured", uses_degree=True, unbiased=False)
def qmcls(task: Task) -> Design:
    """mcls-c0 on one point per stratum (d = 1), or on scrambled Sobol' points."""
    return mcls_c0(task)


@register("wmcls", points="iid", uses_degree=True, slope=mapped_points_slope)
def wmcls(task: Task, *, sampler: Sampler = "rejection") -> Design:
    """mcls on two weighted samples from the optimal density. Unbiased."""
    n = _degree(task, weighted=True)
    first, _ = _optimal_design(task, n, sampler)
    second, groups = _optimal_design(task, n, sampler)
    assert first.weights is not None and second.weights is not None
    points = np.concatenate([first.points, second.points])
    weights = np.concatenate([first.weights, second.weights])
    details = {key: (rate + second.details[key]) / 2 for key, rate in first.details.items()}
    return Design(points, CorrectedFit(n, groups), weights, details=details)


@register("wmcls-c0", points="iid", uses_degree=True, unbiased=False, slope=mapped_points_slope)
def wmcls_c0(task: Task, *, sampler: Sampler = "rejection") -> Design:
    """mcls-c0 on a weighted sample from the optimal density; stable at high degree."""
    return _optimal_design(task, _degree(task, weighted=True), sampler)[0]


def _optimal_design(task: Task, n: int, sampler: Sampler) -> tuple[Design, int]:
    density, groups = OptimalDensity(task.domain.measures, n), task.M
    can_reject = task.points == "iid" and task.domain.is_uniform
    if sampler == "joint-rejection":
        if not can_reject:
            raise InputError(
                "sampler=joint-rejection needs points=iid, and no normal, lognormal, beta or "
                "gamma input. Leave sampler out."
            )
        sample = density.by_joint_rejection(task.M, task.rng)
    elif sampler == "rejection" and can_reject:
        sample = density.by_rejection(task.M, task.rng)
    else:
        draws = task.draw()
        sample, groups = density.by_inversion(draws.u), draws.groups
    rate = sample.acceptance_rate
    details = {} if math.isnan(rate) else {"acceptance_rate": rate}
    return Design(sample.points, ConstantTerm(n, groups), sample.weights, details=details), groups


def _degree(task: Task, weighted: bool) -> int:
    """The degree asked for, or a safe one; refused here if its fit would be too large."""
    task.require(1)
    n = _default_degree(task, weighted) if task.n is None else task.n
    check_memory(task.M, total_degree_basis(task.domain.measures, n).size)
    return n


def _default_degree(task: Task, weighted: bool) -> int:
    """The largest that leaves 20 points per term and keeps the fit well conditioned."""
    if weighted:
        stable = _DEFAULT_DEGREE
    elif task.domain.is_uniform:
        stable = min(math.isqrt(task.M) // 3, _DEFAULT_DEGREE)
    else:  # without weights, an unbounded input needs exponentially many points per degree
        stable = int(math.log10(task.M))
    most_terms = max(min(task.M // 20, _DEFAULT_BASIS_SIZE), 1)
    return max(n for n in range(stable + 1) if basis_size(task.domain.d, n) <= most_terms)
