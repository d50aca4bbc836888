"""`integrate`: the integral of a function that can be called here."""

import os
from collections.abc import Callable
from typing import Any

from mcls.integration.problem import problem_of
from mcls.integration.result import Result
from mcls.integration.solve import checked_method, checked_seed, solve
from mcls.methods import MethodLike
from mcls.methods.task import Stop
from mcls.parsing.n_rules import DegreeRule


def integrate(
    f: Callable[..., Any] | str,
    domain: Any,
    method: MethodLike = "auto",
    M: int | float | str = 4096,
    n: int | str | DegreeRule | None = None,
    seed: Any = None,
    level: float = 0.95,
    rtol: float | None = None,
    atol: float | None = None,
    vectorized: bool = True,
    workers: Any = 1,
    *,
    cache: str | os.PathLike[str] | None = None,
    log: bool = False,
    args: tuple[Any, ...] = (),
    recheck: bool = True,
    allow_failed: float = 0.0,
    retry_failed: bool = False,
    rng: Any = None,
    **method_options: Any,
) -> Result:
    """The integral of f over the domain, with an error bar.

    Parameters
    ----------
    f : callable, Program or str
        A function of one (m, d) array with one row per point, or a function with one parameter per
        input. It returns one value per point, which may be complex or an array of any shape. Text
        is a formula in the names of the inputs, or "file.py:function".
    domain : list, dict or Domain
        One entry per input: (low, high), a scipy.stats distribution, or a region. A dict names the
        inputs. `help(mcls.Domain)` lists all the forms.
    method : str or callable
        A name that `mcls list` shows, perhaps with options, as in "wmcls(points=sobol)", or a
        method of your own. The default, "auto", adapts to f.
    M : int
        The most evaluations of f. The methods "mcls" and "wmcls" draw two samples of this size.
    n : int or str, optional
        The polynomial degree of a least-squares method, or a formula in M such as
        "ceil(sqrt(M))". The other methods ignore it.
    seed, rng : int, SeedSequence or Generator, optional
        Two names for the source of randomness. It is fresh by default, and 0 with a cache.
    level : float
        The confidence level of the interval.
    rtol, atol : float, optional
        Stop as soon as the interval's half-width is within either. M is then a ceiling. "auto",
        "sobol", "lattice", "halton" and "mc" take them.
    vectorized : bool
        With False, f is called on one point at a time.
    workers : int, executor, map-like callable or Dask client
        Where f is evaluated: this many processes, or one per core for -1. The result is the same.
    cache : path, optional
        A folder that keeps every evaluation, so that an interrupted run can resume.
    log : bool
        With True, f returns its logarithm, which may be -inf, and the result describes the
        logarithm of the integral. `rtol` is then about the half-width of that interval.
    args : tuple
        Further arguments of f, which follow the inputs.
    recheck : bool
        Whether a few cached points are evaluated again, to notice a model that has changed.
    allow_failed : float
        The share of the runs that may raise, time out or give NaN. A fit stands in for them, the
        interval widens, and the status is "failed-runs".
    retry_failed : bool
        Whether the failed runs in the cache are tried again.
    **method_options
        Options of the method, such as points="sobol" or replicates=16.

    Returns
    -------
    Result
        `value` is the estimate, `stderr` its standard error, and `interval` its confidence
        interval. `evaluations` counts the points. `status` is "ok", or else a word that `message`
        explains. `help(mcls.Result)` describes these and the fit's fields.

    Raises
    ------
    InputError
        For an argument that cannot be used, or a value of f that is not finite.

    Examples
    --------
    >>> result = integrate(lambda x: x[:, 0] ** 2, [(0, 3)], method="mcls-c0", n=2, seed=0)
    >>> round(result.value, 12)
    9.0

    A triangle, with named inputs:

    >>> result = integrate(lambda x, y: x * y, {"x": (0, 2), "y": (0, "x")}, rtol=1e-9, seed=0)
    >>> round(result.value, 8), result.status
    (2.0, 'ok')
    """
    calls = vectorized, cache, args, recheck, allow_failed, retry_failed
    problem = problem_of(f, domain, calls, log=log)
    choice, stop = checked_method(method, method_options), Stop.checked(M, rtol, atol, level)
    return solve(problem, choice, stop, n, checked_seed(seed, rng, cache), workers)
