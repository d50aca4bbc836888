"""Multilevel integration: E f_L = E f_0 + Σ E (f_l − f_(l−1)), with any method for each term.

The differences are small, so the fine and costly levels need few points. Each step doubles a term
or adds a level, whichever removes the most error for its work. If each difference is q times the
last, those after a difference m sum to m q/(1 − q), which bounds the bias of the finest level.

M. B. Giles, Multilevel Monte Carlo path simulation, Operations Research 56 (2008) 607-617.
A.-L. Haji-Ali, F. Nobile, R. Tempone, S. Wolfers, Multilevel weighted least squares polynomial
approximation, ESAIM M2AN 54 (2020) 649-677.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from scipy.special import bdtrc

from mcls.domain import Domain
from mcls.errors import InputError, IntegrandError, LimitError, TooFewSamples
from mcls.evaluation.evaluator import Evaluator, Imputer, PointIndex, SignedLogs, signed_log_sum
from mcls.evaluation.failures import Interruption, TooManyFailures
from mcls.evaluation.model import Model
from mcls.methods.design import ROUNDING_FLOOR, Estimate, satterthwaite, t_quantile
from mcls.methods.registry import UNLISTED, Method, MethodChoice, choose_method
from mcls.methods.running import run_method, task_for
from mcls.methods.tails import CONCENTRATED, HEAVY_TAIL, effective_share
from mcls.methods.task import Stop, Task
from mcls.parsing.arguments import at_least, list_items, positive_number, whole_number
from mcls.parsing.formula import Formula
from mcls.parsing.spec import options_of
from mcls.status import Status, first_of

# The limits by default: of the work, in runs of level 0, and of the level.
_USUAL_WORK, _USUAL_FINEST = 2**24, 20
# Two differences give the first ratio.
FIRST_LEVELS = 3
# Fewer points say too little about their own error.
_FIRST_SIZE = 16
# On a peak the first size grows until its values are worth this many equal ones, or to this size.
_POINTS_ON_A_PEAK, _LARGEST_FIRST_SIZE = 8, 2**13
# A mean is told from noise by this many standard errors.
_SIGNIFICANT = 3
# A difference that is zero at all but this many points has not shown its spread.
_FEW_NONZERO = 2
# This many values of a batch show whether an output takes only a few.
_SAMPLE = 64
# The ratio drifts as the leading order takes over, and the bias must err on the safe side.
_MARGIN = 1.5
# Two ratios in a row that agree this well show an order of convergence.
_AGREEMENT = 1.25
# Until then, no faster decay than first order is believed.
_LEAST_UNSETTLED_RATIO = 0.5
# Relative to the integral, a difference or an error this small is rounding.
_ROUNDED_DIFFERENCE, _ROUNDING = 1e-13, 1e-14
# Coarse levels may misbehave, so it takes five differences to say that there is no convergence.
_FEWEST_TO_GIVE_UP, _SPAN, _LEAST_SHRINKAGE = 5, 3, 0.8
# A bias above this share of the tolerance leaves too little for sampling.
_MOST_BIAS = 0.8
# Neither part of the error is worked on while the other is this many times as large.
_IMBALANCE = 4
# A term this far above the tolerance will need more than one doubling, so it takes two at once.
_FAR = 8
# A term with less than this share of the variance is not worth any work.
_LEAST_SHARE = 0.01
# Stopping once the error bar is small favours those that are small by chance. So the t quantile is
# that for this share of the allowed probability of a miss.
_SHARE_OF_MISSES = 1 / 3
# More runs are taken while the failed ones exceed `allow_failed` with at least this chance.
_BAD_LUCK = 1e-3
_SIGNS = np.array([[1.0], [-1.0]])  # of a level and the one below


class OutOfWork(Interruption):
    """More points would pass the limit of work."""


class Levels(Evaluator):
    """The door to a model with levels. `count` is their number, if the last is the truth itself."""

    def __init__(
        self,
        model_at: Callable[[int], Model],
        domain: Domain,
        log: bool,
        imputer: Imputer | None,
        count: int | None,
        cost: Any,
        limit: Any,
    ) -> None:
        self._model_at, self.count = functools.cache(model_at), count
        self.cost_of, self.last_costed = _costs(cost, count)
        self.limit = _USUAL_WORK * self.cost_of(0) if limit is None else positive_number(limit, "M")
        super().__init__(self._model_at(0), domain, log, imputer)
        self.work = 0.0
        # Of the widest gap seen in each output that takes only a few values, as an indicator does.
        self.log_jump: Any = -np.inf
        self.log_unit: Any = -np.inf  # that all terms share

    def at_level(self, level: int, x: np.ndarray) -> np.ndarray:
        last, model = self.model, self._model_at(level)
        model.plan(math.ceil(self.limit / self.cost_of(0)), is_ceiling=True)
        self.model, model.failures = model, last.failures
        try:
            y = self.at_user(x)
        except Exception as error:
            error.add_note(f"mcls: this happened at level {level}.")
            raise
        finally:
            self.work += len(x) * self.cost_of(level)
        model.shape = last.shape if model.shape is None else model.shape
        if last.shape not in (None, model.shape):
            raise IntegrandError(
                f"f returned shape {model.shape} per point at level {level}, and {last.shape} at "
                "another. Every level must return the same quantities."
            )
        some = np.sort(y[:_SAMPLE], axis=0)
        is_stepped = np.count_nonzero(some[1:] > some[:-1], axis=0) < len(some) / 2
        ends = np.array([np.fmax.reduce(some), some[0]])
        with np.errstate(divide="ignore"):
            gap = (
                signed_log_sum(_SIGNS, ends[None])[1][0] if self.log else np.log(ends[0] - ends[1])
            )
        self.log_jump = np.fmax(self.log_jump, np.where(is_stepped, gap, -np.inf))
        return y


class LevelPair:
    """f at one level, and at the level below unless `alone`. No point is paid for twice."""

    def __init__(self, levels: Levels, level: int, alone: bool) -> None:
        self.levels, self.level = levels, level
        self._both = [level] if alone else [level, level - 1]
        self.cost = sum(map(levels.cost_of, self._both))
        self.index, self._values = PointIndex(), np.empty((0, len(self._both), 1))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """As (points, levels, outputs)."""
        rows, levels = self.index.rows_of(x), self.levels
        if count := np.count_nonzero(is_new := rows < 0):
            if levels.work + count * self.cost > levels.limit:
                raise OutOfWork
            columns = np.broadcast_arrays(*(levels.at_level(own, x[is_new]) for own in self._both))
            rows[is_new], new = len(self.index) + np.arange(count), np.stack(columns, axis=1)
            shape = np.broadcast_shapes(self._values.shape[1:], new.shape[1:])
            parts = [np.broadcast_to(part, (len(part), *shape)) for part in (self._values, new)]
            self._values = np.concatenate(parts)
            self.index.add(x[is_new])
        return self._values[rows]


class Difference(Evaluator):
    """The finer level of a pair less the coarser one, for one run of a method."""

    def __init__(self, pair: LevelPair) -> None:
        levels, self._pair = pair.levels, pair
        super().__init__(levels.model, levels.domain, levels.log, levels.imputer)

    def _columns(self, x: np.ndarray) -> np.ndarray:
        return np.subtract.reduce(self._pair(x), axis=1)

    def _signed_columns(self, x: np.ndarray) -> SignedLogs:
        if not self.log:
            return super()._signed_columns(x)
        logs = self._pair(x)
        return signed_log_sum(_SIGNS[: logs.shape[1]], logs)


class Term:
    """The mean of a `Difference`. It runs the method again at each larger M, from one seed.

    Sequences then repeat their earlier points, whose values `pair` remembers.
    """

    def __init__(
        self, pair: LevelPair, choice: MethodChoice, task_of: Callable[[int], Task], size: int
    ) -> None:
        self.pair, self._choice, self._task_of = pair, choice, task_of
        self.size, self.is_spent = size, False
        while True:
            try:
                self._estimate, self.evaluator = self._run(self.size)
                break
            except TooFewSamples:
                self.size *= 2
        while np.isnan(self.estimate.stderr).any():
            self._grow(2)

    @property
    def estimate(self) -> Estimate:
        return self._in_shared_unit(self._estimate)

    @property
    def spread(self) -> np.ndarray:
        """The root mean square of the values, which a few points measure better than their mean."""
        return np.asarray(self.estimate.magnitude)

    @property
    def is_clear(self) -> np.ndarray:
        """For each output, whether the mean stands out from its noise."""
        return np.abs(self.estimate.value) > _SIGNIFICANT * self.estimate.stderr

    @property
    def work_to_double(self) -> float:
        return self.size * self.pair.cost

    def worth(self) -> float:
        """The number of equal values that its own are worth. A search has found the mass."""
        values = self.evaluator.values
        return math.inf if self.estimate.is_focused else effective_share(values) * len(values)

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
        size, evaluator, before = self.size, self.evaluator, self.evaluator.evaluations
        # A tensor rule keeps its points until M pays for one more on every axis.
        while evaluator.evaluations == before:
            size *= factor
            estimate, evaluator = self._run(size)
            if not np.isnan(estimate.stderr).any():
                break
        if np.isnan(estimate.stderr).any():  # the change stands in for a missing error bar
            change = np.abs(estimate.value - self.estimate.value)
            estimate = replace(estimate, stderr=change, dof=math.inf)
        # A method that declines to use a larger M has reached rounding.
        self.is_spent = evaluator.evaluations <= before < size / 8
        self.size, self._estimate, self.evaluator = size, estimate, evaluator

    def _run(self, size: int) -> tuple[Estimate, Difference]:
        levels, evaluator = self.pair.levels, Difference(self.pair)
        # The points of a discrete input repeat, cost nothing, and would never exhaust the work.
        if size * self.pair.cost > 2 * levels.limit:
            raise OutOfWork
        try:
            estimate = run_method(self._choice, self._task_of(size), evaluator)[0]
        except TooManyFailures as error:
            raise TooManyFailures(f"at level {self.pair.level}, {error}") from None
        values, count = evaluator.values, evaluator.evaluations
        if not estimate.is_focused:
            spread = np.hypot.reduce(np.abs(values), axis=0) / math.sqrt(count)
            estimate = replace(estimate, magnitude=spread, expansion=None)
        if estimate.log_unit is not None:
            own = np.where(estimate.magnitude == 0, -np.inf, estimate.log_unit)
            levels.log_unit = np.maximum(levels.log_unit, own)
            estimate = self._in_shared_unit(estimate)
        if estimate.is_focused or estimate.is_exhaustive:
            return estimate, evaluator
        # An indicator's levels seldom differ, and its replicates can agree by chance. Either way a
        # few points show no spread, though the mean is known only to about one jump in all of them.
        is_blind = (np.count_nonzero(values, axis=0) <= _FEW_NONZERO) | (estimate.stderr == 0)
        jump = np.exp(levels.log_jump - (0 if estimate.log_unit is None else estimate.log_unit))
        return replace(
            estimate, stderr=np.maximum(estimate.stderr, is_blind * jump / count)
        ), evaluator

    def _in_shared_unit(self, estimate: Estimate) -> Estimate:
        if estimate.log_unit is None:
            return estimate
        unit = np.nan_to_num(self.pair.levels.log_unit, neginf=0)
        factors = np.exp(np.minimum(estimate.log_unit - unit, 0))
        return replace(estimate.times(factors), log_unit=unit)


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
    is_stuck = (shrinkage > _LEAST_SHRINKAGE) & (spreads[-1] > _SIGNIFICANT * noise[-1])
    return Bias(
        np.where(is_rounding, upper[-1], bound),
        np.where(is_rounding, 0, ratio),
        np.where((latest > upper[-1]) & (ratio < 1), -2, -1),
        len(differences) >= _FEWEST_TO_GIVE_UP and bool((is_stuck & ~is_rounding).any()),
    )


class Hierarchy:
    """The terms so far, and what they say about the integral.

    `new_term(level, alone, size)` starts the difference at a level, or the level alone. There are
    levels up to `finest`, which is the truth itself if `is_complete`. With `single` the estimate
    comes from the finest level alone, and the differences serve only to bound its bias.
    """

    def __init__(
        self,
        new_term: Callable[[int, bool, int], Term],
        finest: int,
        is_complete: bool,
        single: bool,
        stop: Stop,
    ) -> None:
        self._new_term, self._finest, self._is_complete = new_term, finest, is_complete
        self._single, self._stop, self._is_out_of_work = single, stop, False
        top = finest if is_complete else FIRST_LEVELS - 1
        self._base = new_term(top if single else 0, True, _FIRST_SIZE)
        wanted = () if single and is_complete else range(1, top + 1)
        self.differences = [new_term(level, False, _FIRST_SIZE) for level in wanted]
        self._levels, self._first_size = self._base.pair.levels, _FIRST_SIZE
        self.misses_a_peak = False
        worths = [worth for term in self.terms if (worth := term.worth())]  # zeros say nothing
        if np.median(worths or [0]) < CONCENTRATED * _FIRST_SIZE:
            self._find_the_peak()

    def _find_the_peak(self) -> None:
        """A difference whose points miss a peak would pass for a tiny and certain one."""
        base = self._base
        while base.worth() < _POINTS_ON_A_PEAK and not self.misses_a_peak:
            base.refine(2)
            self.misses_a_peak = base.is_spent or base.size > _LARGEST_FIRST_SIZE
        self._first_size = base.size
        for term in self.differences:
            if term.size < base.size:
                term.refine(base.size // term.size)
            self.misses_a_peak |= term.size < base.size

    @property
    def terms(self) -> list[Term]:
        return [self._base] if self._single else [self._base, *self.differences]

    def estimate(self) -> Estimate:
        parts = [term.estimate for term in self.terms]
        errors = np.transpose([part.stderr for part in parts])
        stderr = np.maximum(np.hypot.reduce(errors, axis=1), ROUNDING_FLOOR * self._base.spread)
        dofs = np.transpose([np.broadcast_to(part.dof, stderr.shape) for part in parts])
        dof = satterthwaite(np.square(errors / np.where(stderr > 0, stderr, 1)[:, None]), dofs)
        level = self._stop.level
        stricter = t_quantile(1 - _SHARE_OF_MISSES * (1 - level), dof) - t_quantile(level, dof)
        value = np.sum([part.value for part in parts], axis=0)
        return Estimate(
            value, stderr, dof, extra_width=stricter * stderr, log_unit=parts[0].log_unit
        )

    def bias(self) -> Bias:
        if self._is_complete:
            zero = np.zeros(len(self._base.spread))
            return Bias(zero, zero, zero.astype(int), is_stalled=False)
        return remaining_bias(self.differences, self._base.spread)

    def improve(self) -> Status:
        """Spend until the tolerance is met, or nothing more can be done. Returns what ended it."""
        while True:
            self._outlast_bad_luck()
            estimate, bias = self.estimate(), self.bias()
            if bias.is_stalled:
                return Status.NOT_CONVERGING
            sampling = estimate.half_width(self._stop.level)
            tolerance, error = self._stop.allowed_error(estimate.value), sampling + bias.bound
            goal = np.maximum(tolerance, _ROUNDING * self._base.spread)
            if (error <= goal).all():
                return Status.OK if (error <= tolerance).all() else Status.TOLERANCE_NOT_MET
            scale = goal if tolerance.any() else self._base.spread
            worst = int(np.argmax(error / np.maximum(scale, 1e-300)))
            if not self._step(worst, sampling[worst], bias, tolerance[worst]):
                is_last = len(self.differences) == self._finest
                is_biased = is_last and bias.bound[worst] > sampling[worst]
                return Status.LEVEL_LIMIT if is_biased else Status.WORK_LIMIT

    def _outlast_bad_luck(self) -> None:
        """Few runs may pass the allowance for failures by chance, and then more will show that."""
        levels = self._levels
        while not (levels.is_within_allowance or self._base.is_spent):
            model = levels.model
            if bdtrc(len(model.failures) - 1, levels.evaluations, model.allow_failed) < _BAD_LUCK:
                break
            self._base.refine(2)
        levels.require_allowed()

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
        level, cost = len(self.differences) + 1, self._levels.cost_of
        work = math.inf
        if level <= self._finest and not self._is_out_of_work:
            work = self._first_size * (cost(level) + cost(level - 1))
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
            difference = self._new_term(level, False, self._first_size)
            if self._single:
                self._base = self._new_term(level, True, self._first_size)
        except OutOfWork:
            self._is_out_of_work = True
        else:
            self.differences.append(difference)


def _inner_method(value: Any, name: str) -> Any:
    choose_method(value)
    return value


def multilevel(
    task: Task,
    *,
    method: Annotated[Any, _inner_method] = "auto",
    max_level: Annotated[int | None, at_least(FIRST_LEVELS - 1)] = None,
    single: bool = False,
) -> Estimate:
    """The limit of a model's integral as its levels grow finer."""
    levels, choice = task.integrand, choose_method(method)
    if not isinstance(levels, Levels):
        raise InputError(
            "multilevel needs a model with levels, f(x, level). Call mcls.multilevel, run "
            "`mcls multilevel`, or give the problem `levels: true` in config.yaml."
        )
    if choice.tolerances:
        raise InputError(f"give the tolerance to multilevel itself, and not to {choice.label}.")
    if levels.count is not None and max_level is not None:
        raise InputError("a list of models ends with its last. Leave max_level out.")
    finest = whole_number(
        _USUAL_FINEST if max_level is None else max_level, "max_level", FIRST_LEVELS - 1
    )
    finest = levels.count - 1 if levels.count else min(finest, levels.last_costed)
    entropy = int(task.rng.integers(2**63))

    def new_term(level: int, alone: bool, size: int) -> Term:
        stream = np.random.SeedSequence([entropy, level, alone])

        def task_of(size: int) -> Task:
            return task_for(choice, task.domain, size, task.n_rule, stream, level=task.level)

        return Term(LevelPair(levels, level, alone), choice, task_of, size)

    try:
        hierarchy = Hierarchy(new_term, finest, levels.count is not None, single, task.stop)
    except OutOfWork:
        raise TooFewSamples(
            f"the work M = {levels.limit:g} does not pay for the first {_FIRST_SIZE} or more "
            f"points on each of levels 0 to {finest if levels.count else FIRST_LEVELS - 1}. "
            "Raise M."
        ) from None
    status, message = first_of(_concerns(hierarchy, hierarchy.improve(), levels, task.stop))
    estimate, bias = hierarchy.estimate(), hierarchy.bias()
    bound = np.where(bias.is_stalled, np.inf, bias.bound)
    return replace(
        estimate,
        status=status,
        message=message,
        extra_width=estimate.extra_width + bound,
        levels=_accounts(hierarchy, levels, bound),
    )


UNLISTED["multilevel"] = Method(
    "multilevel",
    multilevel,
    options_of(multilevel),
    unbiased=False,
    takes_tolerance=True,
    needs_levels=True,
)


def _accounts(hierarchy: Hierarchy, levels: Levels, bound: np.ndarray) -> dict[str, Any]:
    """In the user's units. For a logarithm, the unit is the integral itself."""
    value = hierarchy.estimate().value
    unit = 1 / np.where(value > 1e-300, value, np.nan) if levels.log else levels.domain.volume

    def size(columns: np.ndarray) -> Any:
        return abs(levels.shaped(columns * unit))

    rows = [
        {
            "level": term.pair.level,
            "evaluations": len(term.pair.index),
            "cost": term.pair.cost,
            "mean": levels.shaped(term.estimate.value * unit),
            "stderr": size(term.estimate.stderr),
            "spread": size(term.spread),
        }
        for term in hierarchy.terms
    ]
    rates = _rates(hierarchy.differences[-4:], levels.is_complex, levels.model.shape or ())
    return {"bias": size(bound), "work": levels.work, "levels": rows, "rates": rates}


def _rates(differences: list[Term], is_complex: bool, shape: tuple[int, ...]) -> dict[str, Any]:
    if len(differences) < 2:
        return {}

    def falling(sizes: list[np.ndarray]) -> Any:
        parts = np.reshape(sizes, (len(sizes), 1 + is_complex, -1))
        steps = np.arange(len(sizes)) - (len(sizes) - 1) / 2
        with np.errstate(all="ignore"):
            rate = -steps @ np.log2(np.hypot.reduce(np.abs(parts), axis=1)) / (steps @ steps)
        return rate.item() if rate.size == 1 else rate.reshape(shape)

    first, last = (term.pair.cost for term in (differences[0], differences[-1]))
    return {
        "mean": falling([term.estimate.value for term in differences]),
        "spread": falling([term.spread for term in differences]),
        "cost": float(np.log2(last / first) / (len(differences) - 1)),
    }


def _concerns(hierarchy: Hierarchy, ending: Status, levels: Levels, stop: Stop) -> dict[str, str]:
    """Status to message, the gravest first."""
    concerns: dict[str, str] = {}
    finest, is_unbounded = len(hierarchy.differences), np.isinf(hierarchy.bias().bound).any()
    is_last = ending == Status.LEVEL_LIMIT or not stop.has_tolerance
    largest = np.max([term.spread for term in (*hierarchy.terms, *hierarchy.differences)], axis=0)
    if levels.log and (hierarchy.estimate().value < _ROUNDED_DIFFERENCE * largest).any():
        concerns[Status.NOT_CONVERGING] = (
            "the coarse levels are so much larger than the fine ones that those are lost in their "
            "rounding. Start finer."
        )
    elif ending == Status.NOT_CONVERGING or (is_unbounded and is_last):
        concerns[Status.NOT_CONVERGING] = (
            f"the differences between levels do not shrink up to level {finest}, so nothing bounds "
            "the bias. Check that each level refines the last, and that f gives all levels the "
            "same random inputs, through x. If the coarse levels are unstable, start finer."
        )
    elif stop.has_tolerance and ending != Status.OK:
        concerns[ending] = {
            Status.LEVEL_LIMIT: f"level {finest} is the finest allowed, and its bias keeps the "
            "interval wider than the tolerance. Raise max_level, or the tolerance.",
            Status.WORK_LIMIT: f"the work M = {levels.limit:g} does not pay for the next step, and "
            "the interval is wider than the tolerance. Raise M or the tolerance; an integral near "
            "zero needs atol.",
            Status.TOLERANCE_NOT_MET: "the error is down to rounding, yet above the tolerance. "
            "Give atol, or a larger one.",
        }[ending]
    if hierarchy.differences and not any(term.spread.any() for term in hierarchy.differences):
        if hierarchy.terms[0].evaluator.looks_constant().any():
            concerns[Status.CONSTANT] = "f looked constant. The points may have missed a peak."
        concerns[Status.LEVELS_ALIKE] = (
            "every level gave the same values. Check that f uses the level."
        )
    if hierarchy.misses_a_peak:
        concerns[Status.HEAVY_TAILED] = HEAVY_TAIL
    for term in hierarchy.terms:
        if term.estimate.status != Status.OK:
            message = f"at level {term.pair.level}, {term.estimate.message}"
            concerns.setdefault(term.estimate.status, message)
    return concerns


def _costs(cost: Any, count: int | None) -> tuple[Callable[[int], float], Any]:
    """The cost of one run at each level, and the last level that has one."""
    if count == 0:
        raise InputError("f is an empty list. Give the models from coarse to fine.")
    cost, last = "2^level" if cost is None else cost, math.inf
    if isinstance(cost, str):
        cost = list_items(cost) or cost
    if isinstance(cost, list | tuple | np.ndarray):
        if len(cost) != count if count else len(cost) < FIRST_LEVELS:
            wanted = f"{count}, one per model" if count else f"at least {FIRST_LEVELS}"
            raise InputError(f"cost lists {len(cost)} numbers, but needs {wanted}.")
        last = len(cost) - 1
    elif not callable(cost):
        cost = Formula(cost, ["level"])

    def cost_of(level: int) -> float:
        if isinstance(cost, Formula):
            value = float(cost(level=float(level)))
        else:
            value = cost(level) if callable(cost) else cost[level]
        return positive_number(value, f"the cost of level {level}")

    return functools.cache(cost_of), last
