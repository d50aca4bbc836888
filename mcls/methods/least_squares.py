"""Fit a polynomial p, integrate it exactly, and sample only what is left: I = ∫p + ∫(f − p).

Nakatsukasa (2018) calls this Monte Carlo with least squares. The weighted forms draw from the
optimal density of Cohen and Migliorati (2017); Migliorati and Nobile (2022) analyse the unbiased
estimate from two samples.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mcls.approximation.basis import Basis, total_degree_basis
from mcls.approximation.index_sets import basis_size
from mcls.approximation.least_squares import Solution, check_memory, fit
from mcls.approximation.surrogate import Expansion
from mcls.domain import Domain
from mcls.errors import InputError
from mcls.methods.design import Design, Estimate, Estimator, mean_of_groups
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.sampling.optimal import OptimalDensity
from mcls.sampling.points import mapped_points_slope
from mcls.status import Status

Sampler = Literal["rejection", "joint-rejection", "inversion"]
# Without n, a fit stays this small, so that it is quick.
_DEFAULT_BASIS_SIZE, _DEFAULT_DEGREE = 500, 60
# Beyond this, neither the value nor its error bar is reliable.
ILL_CONDITIONED = 1e6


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


# The estimators that rest on a least-squares fit, with their error bars.


@dataclass(frozen=True)
class ConstantTerm(Estimator):
    """c_0 of one fit to all the rows, which come in `groups` independent runs."""

    n: int
    groups: int

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        basis, count = total_degree_basis(domain.measures, self.n), len(values)
        is_iid = self.groups == count
        result = fit(basis, design.points, values, design.weights, leverages=is_iid)
        estimate, residuals = _without_error_bar(basis, self.n, result, count), result.residuals
        if residuals is None or count == basis.size:
            return estimate
        estimate = dataclasses.replace(
            estimate,
            stderr_classic=np.sqrt(residuals.weighted_squares / (count - basis.size) / count),
            magnitude=residuals.influence * np.sqrt(_sum_of_squares(values, design.weights)),
        )
        if not is_iid:
            return self._with_jackknife(estimate, basis, design, values)
        variance, fourth = residuals.change_squares, residuals.change_fourth_powers
        dof = _degrees_of_freedom(variance, fourth, count, count - basis.size)
        return dataclasses.replace(estimate, stderr=np.sqrt(variance), dof=dof)

    def _with_jackknife(
        self, estimate: Estimate, basis: Basis, design: Design, values: np.ndarray
    ) -> Estimate:
        """The error bar from leaving out one replicate at a time."""
        if self.groups == 1:
            return estimate
        group_of = np.arange(len(values)) // (len(values) // self.groups)
        if np.count_nonzero(group_of) < basis.size:
            return dataclasses.replace(
                estimate,
                status=Status.UNDERDETERMINED,
                message=f"without one of its {self.groups} replicates the sample is too small for "
                f"{basis.size} basis functions, so there is no error bar. Lower n or raise M.",
            )
        constants = []
        for group in range(self.groups):
            kept = group_of != group
            weights = None if design.weights is None else design.weights[kept]
            result = fit(basis, design.points[kept], values[kept], weights, leverages=False)
            constants.append(result.coefficients[0])
        stderr = np.std(constants, axis=0) * math.sqrt(self.groups - 1)
        return dataclasses.replace(estimate, stderr=stderr, dof=self.groups - 1)


@dataclass(frozen=True)
class CorrectedFit(Estimator):
    """A fit to the first half of the rows; its mean residual on the second corrects c_0."""

    n: int
    groups: int  # in the second half

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        basis, count = total_degree_basis(domain.measures, self.n), len(values) // 2
        weights = np.ones(len(values)) if design.weights is None else design.weights
        first_weights = None if design.weights is None else weights[:count]
        result = fit(basis, design.points[:count], values[:count], first_weights, leverages=False)
        terms = values[count:] - basis.combine(result.coefficients, design.points[count:])
        terms *= weights[count:, None]
        correction = mean_of_groups(terms, self.groups)
        estimate = _without_error_bar(basis, self.n, result, count, needs_spare_points=False)
        estimate = dataclasses.replace(estimate, value=estimate.value + correction.value)
        if result.residuals is None:
            return estimate
        dof = correction.dof
        if self.groups == count > 1:
            squares = np.square(terms - correction.value)
            fourth = _sum_of_squares(squares, None)
            dof = _degrees_of_freedom(squares.sum(axis=0), fourth, count, count - 1)
        return dataclasses.replace(
            estimate,
            stderr=correction.stderr,
            dof=dof,
            stderr_classic=mean_of_groups(terms, count).stderr,
            magnitude=np.sqrt(_sum_of_squares(values, weights) / len(values)),
        )


def _sum_of_squares(columns: np.ndarray, weights: np.ndarray | None) -> np.ndarray:
    if weights is None:
        return np.einsum("ik,ik->k", columns, columns)
    return np.einsum("i,ik,ik->k", weights, columns, columns)


def _degrees_of_freedom(
    squares: np.ndarray, fourth_powers: np.ndarray, count: int, most: int
) -> np.ndarray:
    """Satterthwaite's count for a variance that is a sum of squares, from two sums over its terms.

    A few large residuals, as at the ends of an interval, make that sum far less sure than the
    number of points suggests. Normal residuals give about their number.
    """
    excess = fourth_powers / np.where(squares > 1e-150, squares, np.inf) ** 2 - 1 / count
    return np.clip(2 / np.maximum(excess, 1e-300), 1, most)


def _without_error_bar(
    basis: Basis, n: int, result: Solution, count: int, needs_spare_points: bool = True
) -> Estimate:
    status, message = Status.OK, ""
    if count < basis.size + needs_spare_points:
        status = Status.UNDERDETERMINED
        message = (
            f"{count} points are too few for the {basis.size} basis functions of degree {n}, "
            "so there is no error bar. Lower n or raise M."
        )
    elif result.rank < basis.size:
        status = Status.UNDERDETERMINED
        message = (
            f"the points determine only {result.rank} of the {basis.size} basis functions of "
            f"degree {n}, so there is no error bar. Lower n."
        )
    elif result.cond > ILL_CONDITIONED:
        status = Status.ILL_CONDITIONED
        message = (
            f"the fit has condition number {result.cond:.1e}, so neither the value nor its error "
            "bar is reliable. Lower n, raise M, or use a weighted method such as wmcls-c0."
        )
    value = result.coefficients[0]
    return Estimate(
        value,
        np.full(len(value), np.nan),
        status=status,
        message=message,
        n=n,
        basis_size=basis.size,
        cond=result.cond,
        expansion=Expansion(basis.measures, basis.indices, result.coefficients),
    )
