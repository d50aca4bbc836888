"""`probability`: the chance that a model's output passes a threshold, however small."""

import copy
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import stdtrit

from mcls.domain import Domain
from mcls.errors import InputError, IntegrandError, explaining_lack_of_memory
from mcls.evaluation.integrand import Integrand
from mcls.evaluation.model import Model
from mcls.integration.failed_runs import run_method
from mcls.integration.integrals import model_of
from mcls.integration.tasks import checked_method, checked_seed, checked_task, checked_tolerances
from mcls.integration.to_result import flagged, to_result
from mcls.methods import MethodLike, Task
from mcls.parsing.arguments import confidence_level, real_number
from mcls.result import Result
from mcls.sampling.scores import from_scores


@explaining_lack_of_memory()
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
        The event is f < below, or f > above. Give one of them. The default is below=0.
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
    domain, choice = _as_distribution(Domain(domain)), checked_method(method, method_options)
    level, seed = confidence_level(level), checked_seed(seed, rng, cache)
    rtol, atol = checked_tolerances(choice, rtol, atol)
    if below is not None and above is not None:
        raise InputError(
            "give below or above, not both. For the chance of leaving a range, let f return the "
            "distance to its nearer end, negative outside, with below=0."
        )
    side, threshold = (
        ("below", 0 if below is None else below) if above is None else ("above", above)
    )
    failed_runs = {"allow_failed": allow_failed, "retry_failed": retry_failed}
    model = model_of(
        f, domain, vectorized, workers, cache, args=args, recheck=recheck, **failed_runs
    )
    with model:
        event = Event(model, domain, real_number(threshold, side), is_below=side == "below")
        task = checked_task(choice, domain, M, n, seed, event, level, rtol, atol)
        model.plan(task.M)
        if choice.method.name == "auto":
            return _by_search(task, event)
        estimate, design = run_method(choice, task, event)
    return to_result(estimate, event, domain, level, choice.label, design)


class Event(Integrand):
    """The indicator of the event, as an integrand. A method that can use more calls `margin`."""

    def __init__(self, model: Model, domain: Domain, threshold: float, is_below: bool) -> None:
        super().__init__(model, domain)
        self._threshold, self._sign = threshold, 1 if is_below else -1

    def margin(self, z: np.ndarray) -> np.ndarray:
        """Negative where the event happens, and NaN for a failed run."""
        self(z)
        return self._latest_margins[:, 0]

    def _columns(self, x: np.ndarray) -> np.ndarray:
        values = super()._columns(x)
        if values.shape[1] > 1:
            raise IntegrandError(
                "probability needs one real output per point. For the chance that any of several "
                "margins is negative, return their minimum; for all of them, their maximum."
            )
        self._latest_margins = self._sign * (values - self._threshold)
        return np.heaviside(-self._latest_margins, 0)


def _as_distribution(domain: Domain) -> Domain:
    """The domain with a volume of 1, so that an integral over it is a mean."""
    if (
        domain.has_infinite_limits
        or domain.jacobian(domain.from_cube(np.full((1, domain.d), 0.5))) is not None
    ):
        raise InputError(
            "probability needs a distribution for each input, and infinite or dependent limits "
            'give none. Use one such as "norm(loc=0, scale=1)", or (low, high) for a uniform input.'
        )
    domain = copy.copy(domain)
    domain.volume = 1.0
    return domain


def _by_search(task: Task, event: Event) -> Result:
    from mcls.methods.rare.estimate import failure_probability

    domain = task.domain
    estimate = failure_probability(task, lambda u: event.margin(from_scores(u, domain.measures)))
    value, stderr, details = float(estimate.value[0]), float(estimate.stderr[0]), estimate.details
    half_width = float(stdtrit(estimate.dof, (1 + task.level) / 2)) * stderr
    if "failing_scores" in details:
        z = from_scores(details["failing_scores"][None], domain.measures)
        details = details | {"failing_point": domain.to_user(z)[0].tolist()}
    concerns = dict(domain.doubts)
    if failures := event.failures:
        details = details | {"failed": len(failures)}
        concerns["failed-runs"] = (
            f"{len(failures)} of {event.evaluations} runs failed. The fit's guess stands in for "
            "each, and the interval is widened by those near or past the threshold. If a failed "
            f"run means that the event happened, let f say so. The first: {failures[0].reason}"
        )
    if estimate.status != "ok":
        concerns[estimate.status] = estimate.message
    result = Result(
        value,
        stderr,
        (max(value - half_width, 0.0), min(value + half_width, 1.0)),
        event.evaluations,
        method=task.method,
        level=task.level,
        details=details,
        names=domain.names,
    )
    return flagged(result, concerns)
