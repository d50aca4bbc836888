"""`multilevel`: the integral of a simulation in the limit of a fine step size."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from mcls.errors import InputError
from mcls.integration.problem import problem_of
from mcls.integration.result import MultilevelResult
from mcls.integration.solve import checked_method, checked_seed, solve
from mcls.methods import MethodLike, choose_method
from mcls.methods.task import Stop
from mcls.parsing.arguments import positive_number

__all__ = ["MultilevelResult", "multilevel"]


def multilevel(
    f: Any,
    domain: Any,
    rtol: float | None = None,
    atol: float | None = None,
    *,
    method: MethodLike = "auto",
    cost: Callable[[int], float] | Sequence[float] | str | None = None,
    M: float | str | None = None,
    max_level: int | None = None,
    single: bool = False,
    n: int | str | None = None,
    seed: Any = None,
    level: float = 0.95,
    vectorized: bool = True,
    workers: Any = 1,
    cache: str | os.PathLike[str] | None = None,
    log: bool = False,
    args: tuple[Any, ...] = (),
    recheck: bool = True,
    allow_failed: float = 0.0,
    retry_failed: bool = False,
    rng: Any = None,
    **method_options: Any,
) -> MultilevelResult:
    """The integral of f(x, level) as the level goes to infinity, mostly from the coarse levels.

    The integral at the finest level is that at level 0, plus those of the differences between
    levels. The differences are small, so they need few points. mcls adds levels and points until
    the sampling error and the remaining bias together are within the tolerance.

    Parameters
    ----------
    f
        The model, `f(x, level)` for level = 0, 1, 2, ..., each finer than the last. It may be any
        function that `integrate` takes, with the level after its inputs, a formula that uses
        `level`, or a `Program` with the placeholder `{level}`. It may also be a list of models of
        x alone, from coarse to fine; the answer is then the integral of the last, without a bias.
    domain
        As for `integrate`.
    rtol, atol
        Stop once the half-width of the interval is within `rtol` × |value|, or within `atol`.
        Without either, the answer is the most accurate one for the work `M`.
    method
        The method for each term. If it has no error bar, its change with M stands in for one.
    cost
        The cost of one evaluation: a function of the level, a formula in `level`, or a list. Only
        ratios matter, apart from `M`. The default is 2**level.
    M
        The limit of work, in the units of `cost`. The default is 2**24 times the cost of level 0.
    max_level
        The finest level that may be used. The default is 20, or the last that `cost` lists.
    single
        Estimate from the finest level alone, for comparison. The differences then only bound
        its bias.
    args
        Further arguments of f. They follow the level, unless f's last parameter is called `level`.
    log
        With True, f returns its logarithm, and the result describes that of the integral.
    allow_failed, retry_failed
        As for `integrate`. The share is that of the runs at all levels together.
    n, seed, rng, level, vectorized, workers, cache, recheck, **method_options
        As for `integrate`; `level` is the confidence level. A number of `workers` starts that
        many processes per level of the model, whereas all levels share an executor.

    Returns
    -------
    MultilevelResult
        A `Result` that also has `bias`, `work`, `levels` and `rates`, and prints them with
        `table()`. Its status is "work-limit" or "level-limit" if that limit came before the
        tolerance, "not-converging" if the differences do not shrink, and "levels-alike" if f seems
        to ignore the level.

    References
    ----------
    M. B. Giles, Multilevel Monte Carlo path simulation, Operations Research 56 (2008) 607-617.

    Examples
    --------
    Euler's method for y' = -k y, with an uncertain k. The mean of y(1) is 1 - 1/e = 0.63212.

    >>> def decay(x, level):
    ...     steps = 2 * 2**level
    ...     return (1 - x[:, 0] / steps) ** steps
    >>> result = multilevel(decay, [(0, 1)], rtol=1e-3, method="sobol", seed=0)
    >>> result.status, result.interval[0] < 0.63212 < result.interval[1]
    ('ok', True)
    """
    options = {"method": checked_method(method, method_options), "single": single}
    choice = choose_method("multilevel", **options).with_default("max_level", max_level)
    if rtol is None and atol is None and M is None:
        raise InputError("multilevel needs to know when to stop. Give rtol, atol, or the work M.")
    rtol = positive_number(rtol, "rtol") if rtol else None
    atol = positive_number(atol, "atol") if atol else None
    calls = vectorized, cache, args, recheck, allow_failed, retry_failed
    problem = problem_of(f, domain, calls, log=log, at_level=f, cost=cost)
    stop, seed = Stop.checked(M, rtol, atol, level), checked_seed(seed, rng, cache)
    result = solve(problem, choice, stop, n, seed, workers)
    assert isinstance(result, MultilevelResult)
    return result
