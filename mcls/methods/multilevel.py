"""Multilevel integration: E f_L = E f_0 + Σ E (f_l − f_(l−1)), with any method for each term.

The differences are small, so the fine and costly levels need few points (Giles, 2008). With a
least-squares method for the terms, this is the scheme of Haji-Ali, Nobile, Tempone and Wolfers
(2020). `terms` integrates one term, `bias` bounds what lies beyond the finest level, and
`allocation` decides where to spend next.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy.special import stdtrit

from mcls.approximation.least_squares import EPSILON
from mcls.errors import InputError, LimitError, TooFewSamples
from mcls.evaluation.integrand import Integrand
from mcls.evaluation.levels import Difference, OutOfWork
from mcls.methods.design import Design, Estimate, satterthwaite
from mcls.methods.registry import UNLISTED, Method, MethodChoice, choose_method
from mcls.methods.task import Task
from mcls.parsing.arguments import at_least, positive_number
from mcls.parsing.spec import options_of


def _inner_method(value: Any, name: str) -> Any:
    choose_method(value)
    return value


def _in_a_sweep(
    task: Task,
    *,
    method: Annotated[str, _inner_method] = "auto",
    rtol: Annotated[float | None, positive_number] = None,
    atol: Annotated[float | None, positive_number] = None,
    max_level: Annotated[int | None, at_least(2)] = None,
    single: bool = False,
) -> Estimate:
    """The arguments of `mcls.multilevel`, which a study takes as the options of a method."""
    raise InputError(
        "multilevel needs a model with levels, f(x, level). Call mcls.multilevel, run "
        "`mcls multilevel`, or give the problem `levels: true` in config.yaml."
    )


UNLISTED["multilevel"] = Method("multilevel", _in_a_sweep, options_of(_in_a_sweep), unbiased=False)


# One term of the sum: the mean of a level's difference from the one below, or of a level alone.


# Fewer points say too little about their own error.
FIRST_SIZE = 16
# A mean is told from noise by this many standard errors.
SIGNIFICANT = 3
# A difference that is zero at all but this many points has not shown its spread.
_FEW_NONZERO = 2


class Term:
    """Runs the method again at each larger M, from one seed.

    Sequences then repeat their earlier points, whose values `difference` remembers.
    """

    estimate: Estimate
    integrand: Integrand

    def __init__(
        self, difference: Difference, choice: MethodChoice, task_of: Callable[[int], Task]
    ) -> None:
        self.difference, self._choice, self._task_of = difference, choice, task_of
        self.size, self.is_spent = FIRST_SIZE, False
        while True:
            try:
                self.estimate, self.integrand = self._run(self.size)
                break
            except TooFewSamples:
                self.size *= 2
        while np.isnan(self.estimate.stderr).any():
            self._grow(2)

    @property
    def spread(self) -> np.ndarray:
        """The root mean square of the values, which a few points measure better than their mean."""
        return np.hypot.reduce(self.integrand.values, axis=0) / math.sqrt(
            self.integrand.evaluations
        )

    @property
    def is_clear(self) -> np.ndarray:
        """For each output, whether the mean stands out from its noise."""
        return np.abs(self.estimate.value) > SIGNIFICANT * self.estimate.stderr

    @property
    def work_to_double(self) -> float:
        return self.size * self.difference.cost

    def refine(self, factor: int) -> None:
        """Raise M by this factor, or by less if the work left does not pay for it."""
        try:
            self._grow(factor)
        except (OutOfWork, LimitError):
            if factor > 2:
                self.refine(2)
            else:
                self.is_spent = True

    def _grow(self, factor: int) -> None:
        size, integrand = self.size, self.integrand
        # A tensor rule keeps its points until M pays for one more on every axis.
        while integrand.evaluations == self.integrand.evaluations:
            size *= factor
            estimate, integrand = self._run(size)
            if not np.isnan(estimate.stderr).any():
                break
        if np.isnan(estimate.stderr).any():  # the change stands in for a missing error bar
            change = np.abs(estimate.value - self.estimate.value)
            estimate = dataclasses.replace(estimate, stderr=change, dof=math.inf)
        # A method that declines to use a larger M has reached rounding.
        self.is_spent = integrand.evaluations <= self.integrand.evaluations < size / 8
        self.size, self.estimate, self.integrand = size, estimate, integrand

    def _run(self, size: int) -> tuple[Estimate, Integrand]:
        # The points of a discrete input repeat, cost nothing, and would never exhaust the work.
        if size * self.difference.cost > 2 * self.difference.levels.limit:
            raise OutOfWork
        task = self._task_of(size)
        integrand = Integrand(self.difference, task.domain)
        outcome = self._choice.run(dataclasses.replace(task, integrand=integrand))
        if isinstance(outcome, Design):
            outcome = outcome.estimate(integrand(outcome.points, outcome.closed), task.domain)
        # An indicator's levels seldom differ, and its replicates can agree by chance. Either way a
        # few points show no spread, though the mean is known only to about one jump in all of them.
        is_blind = np.count_nonzero(integrand.values, axis=0) <= _FEW_NONZERO
        is_blind = (is_blind | (outcome.stderr == 0)) & (outcome.details.get("rule") != "sum")
        floor = (
            is_blind * np.resize(self.difference.levels.jump, len(is_blind)) / integrand.evaluations
        )
        return dataclasses.replace(outcome, stderr=np.maximum(outcome.stderr, floor)), integrand


# What the levels beyond the finest would still add, judged by how the differences shrink.
#
# If each difference is q times the last, those after a difference m sum to m q/(1 − q).


# The ratio drifts as the leading order takes over, and the estimate must err on the safe side.
_MARGIN = 1.5
# Two ratios in a row that agree this well show an order of convergence.
_AGREEMENT = 1.25
# Until then, no faster decay than first order is believed.
_LEAST_UNSETTLED_RATIO = 0.5
# Differences this small, relative to the integral, are rounding.
_ROUNDED_DIFFERENCE = 1e-13
# Coarse levels may misbehave, so it takes five differences to say that there is no convergence.
_FEWEST_TO_GIVE_UP, _SPAN, _LEAST_SHRINKAGE = 5, 3, 0.8


@dataclass(frozen=True)
class Bias:
    """Each array has one entry per output."""

    bound: np.ndarray
    ratio: np.ndarray
    leading: np.ndarray  # the difference that the bound rests on: -1 for the last, or -2
    is_stalled: bool


def remaining_bias(differences: Sequence[Term], size: np.ndarray) -> Bias:
    """From two or more differences, coarse to fine, of an integral of this size."""
    last = differences[-_SPAN - 1 :]
    means = np.array([term.estimate.value for term in last])
    noise = np.array([term.estimate.stderr for term in last])
    spreads = np.maximum([term.spread for term in last], noise)
    is_clear = np.array([term.is_clear for term in last])
    upper = np.abs(means) + noise
    with np.errstate(all="ignore"):
        ratios = means[1:] / means[:-1]
        shrinkage = spreads[-1] / spreads[0]
        of_means = np.where(is_clear[-2:].all(axis=0), np.abs(ratios[-1]), 0)
        ratio = np.fmax(shrinkage ** (1 / (len(last) - 1)), of_means).clip(_LEAST_UNSETTLED_RATIO)
        latest = np.maximum(upper[-1], ratio * upper[-2])  # the last may be small by chance
        if len(ratios) > 1:
            drift = ratios[-1] / ratios[-2]
            is_settled = is_clear[-3:].all(axis=0) & (drift > 1 / _AGREEMENT) & (drift < _AGREEMENT)
            ratio = np.where(is_settled, np.abs(ratios[-2:]).max(axis=0), ratio)
            latest = np.where(is_settled, upper[-1], latest)
        bound = np.where(ratio < 1, _MARGIN * latest * ratio / (1 - ratio), np.inf)
    is_rounding = spreads[-2:].max(axis=0) <= _ROUNDED_DIFFERENCE * size
    is_stuck = (shrinkage > _LEAST_SHRINKAGE) & (spreads[-1] > SIGNIFICANT * noise[-1])
    return Bias(
        np.where(is_rounding, upper[-1], bound),
        np.where(is_rounding, 0, ratio),
        np.where((latest > upper[-1]) & (ratio < 1), -2, -1),
        len(differences) >= _FEWEST_TO_GIVE_UP and bool((is_stuck & ~is_rounding).any()),
    )


# Where to spend next: on the step that removes the most error for its work.


# Two differences give the first ratio.
FIRST_LEVELS = 3
# A bias above this share of the tolerance leaves too little for sampling.
_MOST_BIAS = 0.8
# Neither part of the error is worked on while the other is this many times as large.
_IMBALANCE = 4
# A term this far above the tolerance will need more than one doubling, so it takes two at once.
_FAR = 8
# A term with less than this share of the variance is not worth any work.
_LEAST_SHARE = 0.01
_ROUNDING = 1e-14


class Hierarchy:
    """The terms so far, and what they say about the integral.

    `new_term(level, alone)` starts the difference at a level, or the level alone. There are levels
    up to `finest`, which is the truth itself if `is_complete`. With `single` the estimate comes
    from the finest level alone, and the differences serve only to bound its bias.
    """

    def __init__(
        self,
        new_term: Callable[[int, bool], Term],
        finest: int,
        is_complete: bool,
        single: bool,
        confidence: float,
    ) -> None:
        self._new_term, self._finest, self._is_complete = new_term, finest, is_complete
        # Stopping once the error bar is small favours those that are small by chance. So the t
        # quantile is that for a third of the allowed probability of a miss.
        self._single, self._quantile = single, 1 - (1 - confidence) / 6
        self._is_out_of_work = False
        top = finest if is_complete else FIRST_LEVELS - 1
        self._base = new_term(top if single else 0, True)
        wanted = () if single and is_complete else range(1, top + 1)
        self.differences = [new_term(level, False) for level in wanted]

    @property
    def terms(self) -> list[Term]:
        return [self._base] if self._single else [self._base, *self.differences]

    def estimate(self) -> Estimate:
        parts = [term.estimate for term in self.terms]
        errors = np.transpose([part.stderr for part in parts])
        stderr = np.maximum(np.hypot.reduce(errors, axis=1), 2 * EPSILON * self._base.spread)
        dof = np.transpose([np.broadcast_to(part.dof, stderr.shape) for part in parts])
        shares = np.square(errors / np.where(stderr > 0, stderr, 1)[:, None])
        value = np.sum([part.value for part in parts], axis=0)
        return Estimate(value, stderr, satterthwaite(shares, dof))

    def sampling_error(self) -> np.ndarray:
        """The half-width of the interval, without the bias."""
        estimate = self.estimate()
        return stdtrit(estimate.dof, self._quantile) * estimate.stderr

    def bias(self) -> Bias:
        if self._is_complete:
            zero = np.zeros(len(self._base.spread))
            return Bias(zero, zero, zero.astype(int), is_stalled=False)
        return remaining_bias(self.differences, self._base.spread)

    def improve(self, rtol: float | None, atol: float | None) -> str:
        """Spend until the tolerance is met, or nothing more can be done. Returns what ended it."""
        while True:
            estimate, bias = self.estimate(), self.bias()
            if bias.is_stalled:
                return "stalled"
            sampling = self.sampling_error()
            tolerance = np.maximum(atol or 0, (rtol or 0) * np.abs(estimate.value))
            goal = np.maximum(tolerance, _ROUNDING * self._base.spread)
            if (sampling + bias.bound <= goal).all():
                return "met" if (sampling + bias.bound <= tolerance).all() else "rounding"
            scale = goal if tolerance.any() else self._base.spread
            worst = int(np.argmax((sampling + bias.bound) / np.maximum(scale, 1e-300)))
            if not self._step(worst, sampling[worst], bias, tolerance[worst]):
                is_last = len(self.differences) == self._finest
                return "levels" if is_last and bias.bound[worst] > sampling[worst] else "work"

    def _step(self, output: int, sampling: float, bias: Bias, tolerance: float) -> bool:
        """Take the best step for this output, if there is one."""
        bound = bias.bound[output]
        term, gain = self._best_refinement(output, sampling)
        remedy = None if self._is_complete else self._remedy_for_bias(output, bias)
        if remedy is not None and bound > sampling / _IMBALANCE:
            step, work = remedy
            is_urgent = bound > (_MOST_BIAS * tolerance or _IMBALANCE * sampling)
            if term is None or is_urgent or bound * (1 - bias.ratio[output]) / work > gain:
                step()
                return True
        if term is None or (remedy is None and bound > max(tolerance, _IMBALANCE * sampling)):
            return False
        term.refine(4 if term.estimate.stderr[output] > _FAR * tolerance > 0 else 2)
        return True

    def _best_refinement(self, output: int, sampling: float) -> tuple[Term | None, float]:
        """The term to double, and the error that this removes per unit of work."""
        errors = np.array([term.estimate.stderr[output] for term in self.terms])
        shares = np.square(errors / (np.hypot.reduce(errors) or 1))
        gains = {
            term: sampling * share / 4 / term.work_to_double
            for term, share in zip(self.terms, shares, strict=True)
            if not term.is_spent and share > _LEAST_SHARE
        }
        return max(gains.items(), key=lambda item: item[1], default=(None, 0.0))

    def _remedy_for_bias(self, output: int, bias: Bias) -> tuple[Callable[[], None], float] | None:
        """The step that lowers the bound on the bias, and its work."""
        level, cost = len(self.differences) + 1, self._base.difference.levels.cost_of
        work = math.inf
        if level <= self._finest and not self._is_out_of_work:
            work = FIRST_SIZE * (cost(level) + cost(level - 1))
            work += self._single * self._base.size * cost(level)
        # A bound that rests on noise falls with more points, and a new level would be noisier.
        # Other noise only hides the order of convergence, and is cleared if that is cheaper.
        leading = self.differences[bias.leading[output]]
        for term in (leading, *self.differences[-3:]):
            is_noisy = not (term.is_clear[output] or term.is_spent)
            if is_noisy and (term is leading or term.work_to_double < work < math.inf):
                return functools.partial(term.refine, 2), term.work_to_double
        return None if work == math.inf else (lambda: self._deepen(level), work)

    def _deepen(self, level: int) -> None:
        try:
            difference = self._new_term(level, False)
            self._base = self._new_term(level, True) if self._single else self._base
        except OutOfWork:
            self._is_out_of_work = True
        else:
            self.differences.append(difference)
