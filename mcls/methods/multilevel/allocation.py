"""Where to spend next: on the step that removes the most error for its work."""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy.special import stdtrit

from mcls.approximation.residuals import EPSILON
from mcls.evaluation.levels import OutOfWork
from mcls.methods.design import Estimate, satterthwaite
from mcls.methods.multilevel.bias import Bias, remaining_bias
from mcls.methods.multilevel.terms import FIRST_SIZE, Term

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
