"""`probability`: the chance that a model's output passes a threshold, however small."""

import os
from collections.abc import Callable
from typing import Any

from mcls.integration.problem import problem_of
from mcls.integration.result import Result
from mcls.integration.solve import checked_method, checked_seed, solve
from mcls.methods import MethodLike
from mcls.methods.task import Stop


def probability(
    f: Callable[..., Any] | str,
    domain: Any,
    below: float | None = None,
    above: float | None = None,
    *,
    method: MethodLike = "auto",
    M: int | float | str = 4096,
    n: int | str | None = None,
    seed: Any = None,
    level: float = 0.95,
    rtol: float | None = None,
    atol: float | None = None,
    vectorized: bool = True,
    workers: Any = 1,
    cache: str | os.PathLike[str] | None = None,
    args: tuple[Any, ...] = (),
    recheck: bool = True,
    allow_failed: float = 0.0,
    retry_failed: bool = False,
    rng: Any = None,
    **method_options: Any,
) -> Result:
    """The probability that f is below or above a threshold, with an error bar.

    It follows the values of f to the regions where the threshold is passed, so a probability of
    1e-9 costs no more than one of 1e-2. Give it the margin itself, and not an indicator.

    Parameters
    ----------
    f : callable, str or Program
        The model, in any form that `integrate` takes. It has one real output. For a system that
        fails when any of its parts does, return the smallest of their margins.
    domain : list, dict or Domain
        The random inputs, as for `integrate`. An interval (low, high) is a uniform distribution.
        Infinite limits, and limits that depend on other inputs, are refused.
    below, above : float
        The event is f < below, or f > above. The default is below=0. With both, it is that f lies
        between them if above < below, and otherwise that f is past either.
    method : str
        "auto" searches for the regions. Any other method averages the event's indicator, and so
        needs a hundred or more evaluations per unit of 1/probability.
    M : int
        The most evaluations of f. "auto" needs at least 128.
    rtol, atol : float, optional
        Stop as soon as half of the interval is within rtol times the probability, or within atol.
    allow_failed : float
        The share of the runs that may raise, time out or return NaN. The fit's guess stands in for
        each, the interval widens, and the status is "failed-runs".
    n, seed, rng, level, vectorized, workers, cache, args, recheck, retry_failed, **method_options
        As for `integrate`.

    Returns
    -------
    Result
        `value` is the probability, with its `stderr` and an `interval` within [0, 1].
        `failing_point` is the most likely input at which the event happens: the one whose normal
        scores are nearest to the origin. `details["failing_scores"]` holds those scores, whose
        length is the Hasofer-Lind reliability index. `status` is "unsettled" if the search was cut
        short, and "no-failure-found" if the event never happened. A region to which f gives no
        hint can be missed without a warning.

    Examples
    --------
    >>> inputs = {"strength": "norm(loc=10)", "load": "norm(loc=3)"}
    >>> result = probability("strength - load", inputs, below=0, M=1024, seed=0)
    >>> print(f"{result.value:.1e}", [round(x, 2) for x in result.failing_point])
    3.7e-07 [6.5, 6.5]
    """
    calls = vectorized, cache, args, recheck, allow_failed, retry_failed
    problem = problem_of(
        f, domain, calls, below=0 if below is None and above is None else below, above=above
    )
    choice, stop = checked_method(method, method_options), Stop.checked(M, rtol, atol, level)
    return solve(problem, choice, stop, n, checked_seed(seed, rng, cache), workers)
