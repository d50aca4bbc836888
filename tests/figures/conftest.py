import functools
import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats
from threadpoolctl import threadpool_limits

import mcls
from mcls.problems import builtin_problem

FITZHUGH_NAGUMO = 0.1175444495070526


@dataclass
class Runs:
    """The results of one cell over its seeds."""

    results: list
    exact: float

    def field(self, name):
        return np.array([getattr(result, name) for result in self.results])

    @property
    def errors(self):
        return np.abs(self.field("value") - self.exact)

    @property
    def median(self):
        return np.median(self.errors)

    @property
    def rmse(self):
        return np.sqrt(np.mean(self.errors**2))

    @property
    def cond(self):
        return np.median(self.field("cond"))

    @property
    def variance(self):
        """Of one evaluation, from the error bars."""
        return np.mean(self.field("stderr") ** 2 * self.field("evaluations"))

    def has_mse(self, expected, rounding=0.03):
        """Within the 99.9% range of the sampling error, and the rounding of the known value."""
        low, high = stats.chi2(len(self.results)).interval(0.999)
        squares = np.sum(self.errors**2) / expected
        return low * (1 - rounding) < squares < high * (1 + rounding)


@functools.cache
def _runs(problem, method, M, n=None, seeds=32):
    problem = builtin_problem(problem)
    # Fits this small are slower on several threads.
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore", mcls.IntegrationWarning)
        results = [
            mcls.integrate(problem.f, problem.domain, method, M, n, seed=1000 * M + seed)
            for seed in range(seeds)
        ]
    return Runs(results, FITZHUGH_NAGUMO if problem.exact is None else problem.exact)


@pytest.fixture(scope="session")
def runs():
    return _runs


@pytest.fixture(scope="session")
def slope():
    def fitted(problem, method, sizes, n=None, seeds=32):
        cells = [_runs(problem, method, M, n, seeds) for M in sizes]
        costs = [cell.results[0].evaluations for cell in cells]
        return np.polyfit(np.log(costs), np.log([cell.rmse for cell in cells]), 1)[0]

    return fitted


@pytest.fixture(scope="session")
def illustration():
    """An illustration's series by name, each as its rows x, y and z."""
    from mcls.study.config.figure_kinds import choose_figure
    from mcls.study.stages.illustrations import illustration_table

    def series(kind, *problems):
        table = illustration_table(choose_figure(kind), list(map(builtin_problem, problems)), 1)
        return {name: rows[["x", "y", "z"]].to_numpy().T for name, rows in table.groupby("series")}

    return series
