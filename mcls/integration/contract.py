"""The checks that every method should pass, run on one smooth integrand over the unit square."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import bdtr

from mcls.approximation.index_sets import total_degree
from mcls.errors import IntegrationWarning, TooFewSamples
from mcls.integration.integrals import integrate
from mcls.integration.result import Result
from mcls.methods import MethodChoice, MethodLike, choose_method
from mcls.parsing.arguments import one_of, real_number, true_or_false, whole_number

SQUARE = [(0, 1)] * 2
EXACT = math.expm1(1.0) * math.expm1(-2.0) / -2.0
_ROUNDING = 1e-13
# A sound method fails the bias check, or the coverage check, about once in 2000 tries.
_BIAS_LIMIT = 3.7
_FALSE_ALARM = 5e-4
# Intervals hold their level only in the limit of large M.
_LEAST_COVERAGE = 0.93
_SLOPE_SLACK = 0.17
_LARGEST_START = 4096


def smooth(x: np.ndarray) -> np.ndarray:
    """Between 0 and e, and without a symmetry that a method could be exact for."""
    return np.exp(x[:, 0] - 2 * x[:, 1])


@dataclass(frozen=True)
class Check:
    """`passed` is None where the check does not apply; `message` says what was measured."""

    passed: bool | None
    message: str


@dataclass(frozen=True)
class ContractReport:
    """The `checks` of one `method`, by name. It is true when none of them failed."""

    method: str
    checks: dict[str, Check]

    @property
    def passed(self) -> bool:
        return all(check.passed is not False for check in self.checks.values())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        words = {True: "passed", False: "FAILED", None: "skipped"}
        rows = [f"  {name:<10}{words[c.passed]:<9}{c.message}" for name, c in self.checks.items()]
        return "\n".join([f"{self.method}: {words[self.passed]}", *rows])


def check_method(
    method: MethodLike,
    checks: str | Iterable[str] | None = None,
    *,
    seeds: int = 400,
    unbiased: bool | None = None,
    slope: float | None = None,
    exact_degree: int | None = None,
    **method_options: Any,
) -> ContractReport:
    """Test a method as mcls tests its own, on exp(x1 - 2 x2) over the unit square.

    Parameters
    ----------
    method
        Anything that `integrate` takes: a name, a function, or "file.py:function".
    checks
        The names of the checks to run; by default, all of these.

        - "seed": the same seed gives the same numbers, and another seed gives others.
        - "count": the evaluations are counted truly, and stay within M.
        - "bias": the mean error over the seeds is compatible with zero, at a small and a large M.
        - "exactness": polynomials up to `exact_degree` are integrated to rounding.
        - "slope": the error falls at the claimed rate, or else at least like that of Monte Carlo.
        - "coverage": the 95% interval holds the integral often enough, and is not far too wide.
    seeds
        The number of runs behind a statistical check. More runs find smaller faults.
    unbiased, slope, exact_degree
        The claims to test, in place of those given to `mcls.methods.register`. A function that
        is not registered claims to be unbiased, and nothing else. `slope` is for d = 2.
    **method_options
        The method's own options.

    Returns
    -------
    ContractReport
        It prints as a table. `passed` is true unless a check failed. `checks` maps each name to an
        object with a `message`, and with `passed` true, false, or None if it did not apply.

    Examples
    --------
    >>> def mine(f, d, M, rng):
    ...     y = f(rng.random((M, d)))
    ...     return y.mean(), y.std() / M  # the square root is missing
    >>> report = check_method(mine, ["bias", "coverage"], seeds=50)
    >>> report.checks["bias"].passed, report.checks["coverage"].passed
    (True, False)
    """
    claims: dict[str, Any] = {}
    if unbiased is not None:
        claims["unbiased"] = true_or_false(unbiased, "unbiased")
    if exact_degree is not None:
        claims["exact_degree"] = whole_number(exact_degree, "exact_degree")
    if slope is not None:
        claimed = real_number(slope, "slope")
        claims["slope"] = lambda *_: claimed
    choice = choose_method(method, **method_options)
    choice = dataclasses.replace(choice, method=dataclasses.replace(choice.method, **claims))
    names = CHECKS if checks is None else [checks] if isinstance(checks, str) else checks
    names = [one_of(name, "check", CHECKS) for name in names]
    seeds = whole_number(seeds, "seeds", minimum=10)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IntegrationWarning)
        return ContractReport(choice.label, {name: CHECKS[name](choice, seeds) for name in names})


def _same_seed(choice: MethodChoice, seeds: int) -> Check:
    first, again, other = _runs(choice, _workable(choice, 300), (7, 7, 8))
    if not np.array_equal([first.value, first.stderr], [again.value, again.stderr], equal_nan=True):
        return Check(False, "one seed gave two results. Draw random numbers from rng only.")
    if choice.method.unbiased and first.value == other.value and _error(first) > _ROUNDING:
        return Check(
            False, "two seeds gave one result. Use rng, or say unbiased=False for a fixed rule."
        )
    return Check(True, "the same seed gives the same result.")


def _true_count(choice: MethodChoice, seeds: int) -> Check:
    calls: list[int] = []

    def counted(x: np.ndarray) -> np.ndarray:
        calls.append(len(x))
        return smooth(x)

    method = choice.method
    samples = 2 if method.built_in and method.uses_degree and method.unbiased else 1
    for M in (_workable(choice, 97), _workable(choice, 1000)):
        calls.clear()
        result = integrate(counted, SQUARE, choice, M, 2, seed=0)
        message = f"M = {M} took {sum(calls)} evaluations"
        if result.evaluations != sum(calls):
            return Check(False, f"{message}, but {result.evaluations} were reported.")
        if sum(calls) > samples * M:
            return Check(False, f"{message}, which is over the budget.")
    return Check(True, f"{message}.")


def _no_bias(choice: MethodChoice, seeds: int) -> Check:
    if not choice.method.unbiased:
        return Check(None, "it does not claim to be unbiased.")
    choice, scores = choice.with_default("replicates", 1), {}
    # A bias of the order of 1/M shows at the smallest M, and a constant one at a large M.
    for M, count in ((_workable(choice, 8), seeds), (_workable(choice, 1024), seeds // 8 + 20)):
        errors = np.array([run.value for run in _runs(choice, M, range(count), n=1)]) - EXACT
        scores[M] = abs(errors.mean()) / max(errors.std(ddof=1) / math.sqrt(count), _ROUNDING)
    M = max(scores, key=scores.__getitem__)
    message = f"the mean error is {scores[M]:.2g} of its standard errors from zero, at M = {M}."
    return Check(bool(scores[M] < _BIAS_LIMIT), message)


def _exactness(choice: MethodChoice, seeds: int) -> Check:
    method = choice.method
    degree = 4 if method.uses_degree and method.exact_degree is not None else method.exact_degree
    if degree is None:
        return Check(None, "it claims no degree of exactness.")
    powers = total_degree(2, degree)
    coefficients = np.random.default_rng(0).uniform(0.5, 1, len(powers))

    def polynomial(x: np.ndarray) -> np.ndarray:
        return (x[:, None, :] ** powers).prod(axis=2) @ coefficients

    value = integrate(polynomial, SQUARE, choice, _workable(choice, 600), degree, seed=1).value
    error = float(abs(value / (coefficients @ (1 / (powers + 1)).prod(axis=1)) - 1))
    return Check(error < _ROUNDING, f"the relative error at degree {degree} is {error:.1g}.")


def _slope(choice: MethodChoice, seeds: int) -> Check:
    choice, claimed, count = choice.with_default("replicates", 1), choice.slope(2), seeds // 12 + 1
    # A steep slope sets in late. These are no powers of two, at which Sobol' points do better.
    smallest, sizes, errors = _workable(choice, 20 if claimed == -0.5 else 100), [], []
    for step in range(5):
        runs = _runs(choice, smallest * 3**step, range(count * step, count * (step + 1)), n=1)
        error = np.mean([_error(run) for run in runs])
        if error < _ROUNDING:
            break
        sizes.append(np.mean([run.evaluations for run in runs]))
        errors.append(error)
    if len(sizes) < 2:
        return Check(None, f"the error is down to rounding at M = {smallest * 3**step}.")
    if len(set(sizes)) == 1:
        return Check(False, f"it takes {sizes[0]:.0f} evaluations whatever M is.")
    measured = float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])
    message = f"the error falls with slope {measured:.2f}"
    if claimed is None:
        return Check(measured < -0.5 + _SLOPE_SLACK, f"{message}; Monte Carlo has -0.5.")
    return Check(abs(measured - claimed) < _SLOPE_SLACK, f"{message}; it claims {claimed:.3g}.")


def _coverage(choice: MethodChoice, seeds: int) -> Check:
    runs = _runs(choice, _workable(choice, 512), range(seeds))
    stderr, errors = np.array([(run.stderr, _error(run)) for run in runs]).T
    if np.isnan(stderr).all():
        return Check(None, "it gives no error bar.")
    hits = sum(run.interval[0] - _ROUNDING <= EXACT <= run.interval[1] + _ROUNDING for run in runs)
    message = f"the 95% interval held in {hits} of {seeds} runs"
    is_enough = bool(bdtr(hits, seeds, _LEAST_COVERAGE) > _FALSE_ALARM)
    if errors.max() < _ROUNDING or np.ptp(errors) == 0:  # no spread to compare the stderr with
        return Check(is_enough, f"{message}.")
    ratio = math.sqrt(np.mean(stderr**2) / np.mean(errors**2))
    widest = 20 if choice.method.takes_tolerance else 2
    return Check(
        is_enough and 0.5 < ratio < widest, f"{message}; the stderr is {ratio:.2g} times the RMSE."
    )


def _runs(choice: MethodChoice, M: int, seeds: Iterable[int], n: int = 2) -> list[Result]:
    return [integrate(smooth, SQUARE, choice, M, n, seed) for seed in seeds]


def _error(run: Result) -> float:
    return abs(run.value - EXACT)


def _workable(choice: MethodChoice, M: int) -> int:
    """M, doubled until the method takes it. A user's may fail in any way on a handful of points."""
    while M < _LARGEST_START:
        with contextlib.suppress(TooFewSamples if M > 64 else Exception):
            _runs(choice, M, [0])
            break
        M *= 2
    return M


CHECKS: dict[str, Callable[[MethodChoice, int], Check]] = {
    "seed": _same_seed,
    "count": _true_count,
    "bias": _no_bias,
    "exactness": _exactness,
    "slope": _slope,
    "coverage": _coverage,
}
