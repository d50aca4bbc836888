"""Sobol' points that grow in stages, and three ways to aim them once a pilot has been fitted.

- Importance sampling follows |residual|, the best density, one axis at a time. An axis is drawn
  from a defensive mixture: the uniform density, which bounds the weights, three broad bumps, and
  at each end a spike (u + offset)^(power - 1), which gives a singular end a finite variance.
- A linked sum errs most beyond the outermost point, so far points along the sum train it there.
- Where a fit is all but exact, a wide search draws normal scores several times as wide. A region at
  the distance β holds Φ(-β) of the probability but Φ(-β/width) of these points, in any dimension.

T. Hesterberg, Weighted average importance sampling and defensive mixture distributions,
Technometrics 37 (1995) 185-194.
"""

import copy
import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mcls.domain import Domain
from mcls.domain.measures import Measure, Normal, Uniform, converted, inside_unit
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.estimation import Analysis, Options, analysed
from mcls.methods.design import Estimate
from mcls.methods.task import Task
from mcls.sampling.points import SobolSequence, uniform_points
from mcls.surrogates.interface import Sample, fitting_measures, has_tail, joined
from mcls.surrogates.interpolant import Interpolant
from mcls.surrogates.linked_sum import LinkedSum

REACH = 7.9  # a normal input lies beyond so many deviations with a probability near rounding
FIRST_STAGE = 128  # with fewer points, too much of f is unseen to justify stopping
POINTS_TO_COMPARE = 256  # of a new call of f, with the latest fit
# The density.
SPIKE_POWER = 0.25  # tames singular ends up to about u^-0.85
SPIKE_OFFSET = 1e-12  # keeps the points distinct from the end
OFFSET_IN_TAIL = 1e-4  # further out lie inputs that few models survive, such as a negative length
LEAST_UNIFORM_SHARE = 0.25  # bounds the weights by 4 an axis
CAPPED_RESIDUALS = 5  # the largest count alike, or one point would decide the density
EM_STEPS = 30  # the shares need not be exact
EVIDENCE = 4.0  # an axis leaves the uniform density for this log-likelihood, which is seldom luck
WORTHWHILE_VARIANCE = 0.4  # the mean loses the pilot's points, and weights upset Sobol' balance
# Like normal scores a quarter wider, but within the reach of a sample ten times as large:
WIDENED_SHARE, WIDENED_OFFSET = 0.2, 1e-3
# Beyond the sample.
POOL_PER_POINT = 64  # far points come from a pool this many times the sample
MOST_POOL_COORDINATES = 2**22  # bounds its memory
SEARCH_WIDTH = 2.8  # one score in 200 then passes REACH
USUAL_MISS = 10  # up to this many times the largest held-out residual, the bar has counted a miss


@dataclass(frozen=True)
class AxisDensity:
    shares: np.ndarray
    offset: float

    def pdf(self, u: np.ndarray) -> np.ndarray:
        return self.shares @ _components(u, self.offset)

    def cdf(self, u: np.ndarray) -> np.ndarray:
        foot, v = self.offset**SPIKE_POWER, 1 - u
        total = (1 + self.offset) ** SPIKE_POWER - foot
        low, high = (((side + self.offset) ** SPIKE_POWER - foot) / total for side in (u, v))
        return self.shares @ [u, low, 1 - high, 1 - v * v * v, u * u * (3 - 2 * u), u * u * u]

    def ppf(self, t: np.ndarray) -> np.ndarray:
        # Newton's method, from a table that is graded towards both ends.
        half = np.geomspace(self.offset / 100, 0.5, 1000)
        table = np.concatenate([[0], half, 1 - half[-2::-1], [1]])
        u = np.interp(t, self.cdf(table), table)
        for _ in range(3):
            u = inside_unit(u - (self.cdf(u) - t) / self.pdf(u))
        return u


Density = dict[int, AxisDensity]  # the axes that are not uniform


def draw(density: Density, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of the cube that follow the density, from uniform ones, and their weights."""
    u, weights = t.copy(), np.ones(len(t))
    for axis, own in density.items():
        u[:, axis] = own.ppf(t[:, axis])
        weights /= own.pdf(u[:, axis])
    return u, weights


def widened(domain: Domain) -> Density:
    """More points near both ends of every axis, where a close fit errs most."""
    share = WIDENED_SHARE
    density = AxisDensity(np.array([1 - 2 * share, share, share, 0, 0, 0]), WIDENED_OFFSET)
    return dict.fromkeys(range(domain.d), density)


def fitted_density(domain: Domain, u: np.ndarray, residuals: np.ndarray) -> Density:
    """Close to |residual|; empty where that would gain little."""
    norms = np.linalg.norm(residuals, axis=0)
    if not (norms > 0).any():
        return {}
    squares = np.square(residuals[:, norms > 0] / norms[norms > 0])
    mass = np.sqrt(squares.sum(axis=1))
    # Near a singularity one or two points would hold all the mass, and say little of other axes.
    mass = np.minimum(mass, np.sort(mass[mass > 0])[-CAPPED_RESIDUALS:][0])
    mass /= mass.sum()
    effective_points = 1 / (mass @ mass)
    density, weights = {}, np.ones(len(u))
    for number, axis in enumerate(domain.axes):
        own = _most_likely(u[:, number], mass, OFFSET_IN_TAIL if has_tail(axis) else SPIKE_OFFSET)
        pdf = own.pdf(u[:, number])
        if effective_points * (mass @ np.log(pdf)) > EVIDENCE:
            density[number], weights = own, weights / pdf
    variance_ratios = weights @ squares
    return density if np.log(variance_ratios).mean() < math.log(WORTHWHILE_VARIANCE) else {}


def _most_likely(u: np.ndarray, mass: np.ndarray, offset: float) -> AxisDensity:
    """The mixture's shares, by expectation-maximisation."""
    components = _components(u, offset)
    fixed = LEAST_UNIFORM_SHARE * np.eye(len(components))[0]
    free = np.array([0.5, 0.1, 0.1, 0.1, 0.1, 0.1]) * (1 - LEAST_UNIFORM_SHARE)
    for _ in range(EM_STEPS):
        free *= components @ (mass / ((fixed + free) @ components))
        free *= (1 - LEAST_UNIFORM_SHARE) / free.sum()
    return AxisDensity(fixed + free, offset)


def _components(u: np.ndarray, offset: float) -> np.ndarray:
    v, height = 1 - u, SPIKE_POWER / ((1 + offset) ** SPIKE_POWER - offset**SPIKE_POWER)
    low, high = (height * (side + offset) ** (SPIKE_POWER - 1) for side in (u, v))
    return np.array([np.ones(len(u)), low, high, 3 * v * v, 6 * u * v, 3 * u * u])


def far_points(
    fit: LinkedSum, count: int, budget: Budget, rng: np.random.Generator
) -> Sample | None:
    """From both ends of a large pool, the outermost first. None if it would reach no further."""
    d, to_come = len(fit.measures), budget.left
    size = min(POOL_PER_POINT * to_come, MOST_POOL_COORDINATES // d)
    if size < 4 * to_come:
        return None
    pool = converted(inside_unit(rng.random((size, d))), [Uniform()] * d, fit.measures)
    order = np.argsort(fit.in_blocks(fit.angles, pool))
    # Ever sparser from each end inward. A point's weight is the share of the pool it stands for.
    gaps = np.geomspace(1, size / to_come, count // 2).astype(int)
    ranks = np.cumsum(gaps) - gaps
    z = pool[np.column_stack([order[ranks], order[-1 - ranks]]).ravel()]
    return Sample(z, budget.at_nodes(z, fit.measures), np.repeat(gaps * to_come / size, 2))


def wide_sample(
    measures: Sequence[Measure], count: int, budget: Budget, rng: np.random.Generator
) -> Sample | None:
    """None if f fails out there."""
    count, d = min(count, budget.left // 2), len(measures)
    if count < 2:
        return None
    scores = SEARCH_WIDTH * ndtri(uniform_points("sobol", count, d, rng))
    z = converted(scores.clip(-REACH, REACH), [Normal()] * d, measures)
    try:
        values = budget.at_nodes(z, measures, is_optional=True)
    except FailureInTail:
        return None
    return Sample(z, values, np.ones(count))


def allowing_for(wide: Sample, estimate: Estimate) -> Estimate:
    """With the error bar widened by what the surrogate misses at these points."""
    assert estimate.expansion is not None and estimate.expansion.held_out is not None
    seen = estimate.expansion.held_out
    usual = USUAL_MISS * np.abs(seen.values - seen.predictions).max(axis=0)
    misses = np.sort(np.abs(wide.values - estimate.expansion(wide.z)), axis=0)[::-1]
    # Each rank is raised by its noise, since a region that few points met may well be larger.
    ranks = np.arange(1, len(wide) + 1)
    shares = np.minimum((ranks + np.sqrt(ranks)) / len(wide), 0.5)
    probabilities = np.diff(ndtr(SEARCH_WIDTH * ndtri(shares)), prepend=0)
    return dataclasses.replace(
        estimate, stderr=np.hypot(estimate.stderr, probabilities @ np.maximum(misses - usual, 0))
    )


class GrowingSample:
    """One sequence, of which every evaluation is kept."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self._domain, self._budget = task.domain, budget
        self.measures = fitting_measures(task.domain)
        self._sequence = SobolSequence(task.domain.d, task.rng)
        self._density: Density = {}
        self._parts: list[Sample] = []
        self._skipped = 0  # points of the sequence that came before the present density
        self.earlier: Sample | None = None  # points that only train the fits
        self._wide: Sample | None = None
        self.latest: Analysis | None = None

    def __len__(self) -> int:
        return sum(map(len, self._parts))

    @property
    def sample(self) -> Sample:
        return joined(self._parts)

    def following(self, density: Density) -> "GrowingSample":
        """The rest of the sequence under this density. The points so far only train its fits."""
        rest = copy.copy(self)
        rest._density, rest._parts = density, []
        rest._skipped, rest.earlier = len(self), self.sample
        return rest

    def grow(self, count: int) -> bool:
        """To at most `count` points, in one call of f. False if the budget allows no more."""
        start = self._skipped + len(self)
        stop = start + min(count - len(self), self._budget.left)
        if stop <= start:
            return False
        u, weights = draw(self._density, self._sequence.points(start, stop))
        z = converted(u, [Uniform()] * len(self.measures), self.measures)
        if self._density:
            values = self._budget.at_nodes(z, self.measures, is_optional=True)
        else:
            values = self._budget.at_sample(z, self.measures)
        self._parts.append(Sample(z, values, weights))
        self._compare_with_latest_fit(self._parts[-1][:POINTS_TO_COMPARE])
        return True

    def _compare_with_latest_fit(self, new: Sample) -> None:
        if self.latest is not None and self.latest.estimate.expansion is not None:
            expected = np.sqrt(np.square(self.latest.residuals).mean(axis=0))
            expected += self.latest.estimate.stderr
            self._budget.compare(new.values, self.latest.estimate.expansion(new.z), expected)

    def fitted(self, options: Options) -> Analysis:
        kernels = self.latest.kernels if self.latest else {}
        options = dataclasses.replace(options, shapes={k: fit.shape for k, fit in kernels.items()})
        self.latest = analysed(self._domain, self.sample, options, self.earlier)
        return self._allowing_for_wide_points(self.latest)

    def search_widely(self, rng: np.random.Generator) -> Estimate:
        """The latest estimate, with an error bar that allows for what lies beyond the sample.

        Later estimates allow for it too.
        """
        assert self.latest is not None
        self._wide = wide_sample(self.measures, len(self), self._budget, rng)
        return self._allowing_for_wide_points(self.latest).estimate

    def _allowing_for_wide_points(self, analysis: Analysis) -> Analysis:
        if self._wide is None:
            return analysis
        return dataclasses.replace(analysis, estimate=allowing_for(self._wide, analysis.estimate))

    def to_the_end(self, grid: Interpolant | None = None) -> Analysis:
        """Grow until the tolerance is met or the budget is spent."""
        first = max(2 * len(self), self._skipped, FIRST_STAGE)
        *early, last = stages(self._budget, first, len(self) + self._budget.left)
        for size in early:
            self.grow(size)
            if self._budget.may_stop((analysis := self.fitted(Options(grid=grid))).estimate):
                return analysis
        self.grow(last)
        return self.fitted(Options(grid=grid))


def stages(budget: Budget, first: int, last: int) -> list[int]:
    """Sizes that double up to the last; only the last, without a tolerance to stop at."""
    doublings = ((last - 1) // first).bit_length() if budget.has_tolerance else 0
    return [first * 2**doubling for doubling in range(doublings)] + [last]
