"""Tensor Gauss rules, for a smooth f in few dimensions.

Along an axis, the orthonormal coefficients of such an f (its spectrum) fall geometrically, and n
nodes err by about coefficient 2n. `by_gauss_grid` reads that decay off probes along lines before
it pays for a grid. A rational (AAA) fit to a probe finds sharp peaks, and a sinh map crowds the
nodes there. The error comes from refining the roughest line along each axis. With a tolerance,
`by_small_grids` first compares grids of growing size, and gives up unless they converge fast.
Either grid must predict random points that it has not seen.

Y. Nakatsukasa, O. Sète, L. N. Trefethen, The AAA algorithm for rational approximation,
SIAM J. Sci. Comput. 40 (2018) A1494-A1522.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mcls.approximation.polynomials import gauss_rule, orthonormal, tensor_points, tensor_weights
from mcls.approximation.surrogate import Expansion, HeldOutSample
from mcls.domain.measures import Gamma, Measure, Normal, Piecewise, Truncated, Uniform, at_scores
from mcls.evaluation.failures import Probe
from mcls.methods.auto.attempt import Attempt
from mcls.methods.auto.budget import Budget, FailureInTail
from mcls.methods.auto.estimation import ROUNDINGS
from mcls.methods.auto.sobol import REACH
from mcls.methods.design import Estimate
from mcls.sampling.points import integer_root
from mcls.surrogates.interface import ROUNDING, Sample, normal_scores
from mcls.surrogates.interpolant import GridAxis, Interpolant, Stretch, along_axes, transform
from mcls.surrogates.tensor_train import SURROGATE_TERMS

# Probes.
GRID_PROMISE = 1e-8  # a fixed rule's error bar is rough, so it must win by a wide margin
PROMISE_ON_A_LINE = 1e-13  # there its rival is the panels
FEWEST_NODES, SHORTEST_PROBE = 12, 20  # with fewer, the decay of a spectrum cannot be read
LONGEST_PROBE, LONGEST_UNBOUNDED_PROBE = 384, 64  # longer transforms round above RESOLVED
RESOLVED = 2e-14  # coefficients below this share of f are the transform's rounding
TAIL = 4  # symmetry can cancel single coefficients, so a spectrum's end is read off this many
SIZEABLE = 0.01  # a line through a place where f is below this share would learn nothing
NEGLIGIBLE_TAIL = 1e-13  # a tail with less of f is left out
FURTHEST_REACH = 20  # here a normal density nears the end of floating point once f has grown
# Stretches.
MOST_PEAKS = 2  # each takes nodes from the others
NARROWEST_PEAK = 1e-4  # a pole nearer to the axis marks a kink, which no stretch cures
LEAST_RESIDUE = 1e-9  # weaker poles are artefacts of the rational fit
HARMLESS_POLE = 45  # if its error is below exp(-this), it needs no stretch
# The error.
SURPRISE = 100  # how far the grid may differ from what probes and random points lead us to expect
SLIGHT_LINE_WEIGHT = 1e-5  # a lighter line lies so far in a tail that its roughness counts less
UNRESOLVED = 0.03  # a spectrum that ends above this share of its norm has hardly begun to fall
ERROR_MARGIN = 1.3  # beside a singular corner, the missing lines would be rougher still
# Small grids.
MOST_SMALL_GRID_AXES = 3  # with more, the first grid costs more than the fits mostly need
FEWEST_FOR_SMALL_GRIDS = 512  # below this M, a failed try leaves too little for the other rules
MOST_SMALL_GRID_POINTS = 2**16  # larger grids are worth probes, which size each axis
FIRST_SMALL_GRID = 4  # fewer nodes an axis would say nothing about the decay
SMOOTH_GAIN = 6  # the interpolants of a kink gain less from one grid to the next
MISFIT_OVER_RULE_ERROR = 4  # even at a kink, a rule errs this much less than its interpolant
HIDDEN_NOISE = 100  # a formula that cancels may hide this many roundings beneath the misfit
SLOWEST_GAIN = 0.2  # the logarithm of the least gain per node that is worth following


# Probes along lines.


@dataclass(frozen=True)
class Decay:
    """A bound on the coefficients along an axis, as a share of f, carried on geometrically."""

    logs: np.ndarray
    slope: float

    @classmethod
    def of(cls, spectrum: np.ndarray) -> "Decay":
        envelope = _envelope(spectrum)
        last = int(np.clip(np.count_nonzero(envelope > RESOLVED), 1, len(spectrum) - TAIL))
        logs = np.log(np.maximum(envelope[: last + 1], RESOLVED / 100))
        return cls(logs, (logs[last] - logs[last // 2]) / (last - last // 2))

    def __call__(self, degree: int) -> float:
        last = len(self.logs) - 1
        return float(np.exp(self.logs[min(degree, last)] + self.slope * max(degree - last, 0)))


@dataclass(frozen=True)
class AxisPlan(GridAxis):
    decay: Decay

    def error(self, count: int) -> float:
        """Of `count` nodes: about coefficient 2 × count, if the decay has begun by `count`."""
        return max(self.decay(2 * count), self.decay(count - TAIL) ** 4)


def probed(
    measures: tuple[Measure, ...],
    budget: Budget,
    pilot: Sample,
    worst: int,
    length: int,
    nodes: int,
) -> list[AxisPlan]:
    """Three rounds of lines, for a grid of about `nodes` nodes an axis.

    They start at the pilot's worst-fitted point and move to the roughest place on each line, where
    they find the peaks to stretch. The last lines, through both points, measure the decay.
    """
    points, stretches = pilot.z[[worst, worst]], [Stretch()] * len(measures)
    scales = np.sqrt(np.square(pilot.values).mean(axis=0)) + 1e-300
    bounded = [axis for axis, measure in enumerate(measures) if measure == Uniform()]
    if not bounded:
        points[0] = pilot.z[worst - 1]
    for count in (length // 3, 2 * length // 3) if bounded else ():
        lines, z = _lines(measures, stretches, budget, points[:1], count), _nodes(count)
        for axis in bounded:
            spectra = _spectra(Uniform(), lines[axis], scales)
            hardest = spectra[-TAIL:].max(axis=0).argmax()
            points[0, axis] = _roughest(lines[axis][:, hardest])
            if count > length // 3 and Decay.of(spectra[:, hardest])(3 * nodes // 2) > RESOLVED:
                stretches[axis] = stretch_for(z, lines[axis][:, hardest], nodes)
    lines = _lines(measures, stretches, budget, points, length)
    return [
        AxisPlan(measure, stretch, Decay.of(_spectra(measure, line, np.tile(scales, 2)).max(1)))
        for measure, stretch, line in zip(measures, stretches, lines, strict=True)
    ]


def stretch_for(z: np.ndarray, values: np.ndarray, nodes: int) -> Stretch:
    """Around those poles of a rational fit that would keep `nodes` Gauss nodes from rounding."""
    from scipy.interpolate import AAA

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a kink has no good fit, which the next probe will show
        try:
            scaled = values / np.abs(values).max()
            rational = AAA(z, scaled, rtol=1e-11, max_terms=min(len(z) // 2, 40))
            poles = rational.poles()[np.abs(rational.residues()) > LEAST_RESIDUE]
        except ValueError:  # values that are constant in pieces have no fit at all
            return Stretch()
    # Gauss's error falls by the square of this factor with each node.
    gain_a_node = np.abs(np.arccosh(2 * poles.astype(complex) - 1).real)
    peaks: list[tuple[float, float]] = []
    for place in np.argsort(gain_a_node):
        centre = float(np.clip(poles[place].real, 0, 1))
        width = float(abs(poles[place] - centre))
        is_new = all(abs(centre - other) > 2 * width for other, _ in peaks)
        if 2 * nodes * gain_a_node[place] < HARMLESS_POLE and width > NARROWEST_PEAK and is_new:
            peaks.append((centre, width))
    return Stretch(tuple(peaks[:MOST_PEAKS]))


def _nodes(count: int) -> np.ndarray:
    return gauss_rule(Uniform(), count)[0]


def _roughest(values: np.ndarray) -> float:
    """With their decay divided out, the degrees add up in phase at the nearest singularity."""
    z, coefficients = _nodes(len(values)), transform(Uniform(), len(values)) @ values
    envelope = _envelope(np.abs(coefficients))
    count = np.count_nonzero(envelope > RESOLVED * envelope[0])
    flattened = np.hanning(count) * coefficients[:count] / envelope[:count]
    pulse = flattened @ orthonormal(Uniform(), z, len(z))[:count]
    pulse *= (z * (1 - z)) ** 0.25  # against the growth of Legendre's polynomials at the ends
    return float(z[np.argmax(np.abs(pulse) * is_sizeable(values))])


def is_sizeable(values: np.ndarray) -> np.ndarray:
    return np.abs(values) >= SIZEABLE * np.abs(values).max(axis=0)


def _envelope(spectrum: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(spectrum[::-1])[::-1]


def _lines(
    measures: tuple[Measure, ...],
    stretches: list[Stretch],
    budget: Budget,
    anchors: np.ndarray,
    length: int,
) -> np.ndarray:
    """f dz/dt along each axis, from one call: (axes, nodes, anchors × outputs)."""
    d = len(measures)
    points, slopes = np.tile(anchors, (d, length, 1, 1)), np.empty((d, length, 1))
    for axis, (measure, stretch) in enumerate(zip(measures, stretches, strict=True)):
        z = stretch.z(gauss_rule(measure, length)[0])
        points[axis, :, :, axis], slopes[axis, :, 0] = z[:, None], stretch.slope(z)
    return budget.at_nodes(points.reshape(-1, d), measures).reshape(d, length, -1) / slopes


def _spectra(measure: Measure, lines: np.ndarray, scales: np.ndarray) -> np.ndarray:
    coefficients = np.abs(transform(measure, len(lines)) @ lines)
    return coefficients / np.maximum(np.linalg.norm(coefficients, axis=0), scales)


def within_reach(
    measures: Sequence[Measure], budget: Budget, pilot: Sample, aim: float
) -> tuple[tuple[Measure, ...], np.ndarray]:
    """The measures without the tails that hold under `aim` of f, and a bound on what those hold.

    Each tail is judged by f at its cut, on a line through the pilot's largest value.
    """
    size = np.abs(pilot.values).mean(axis=0) + 1e-300
    anchor = pilot.z[(np.abs(pilot.values) / size).max(axis=1).argmax()]
    aim = max(aim, NEGLIGIBLE_TAIL)
    reach = min(-float(ndtri(aim / 100)), REACH)
    cut, lost = list(measures), np.zeros(len(size))
    pending = {axis: own for axis, own in enumerate(measures) if isinstance(own, Normal | Gamma)}
    while pending and reach < FURTHEST_REACH:
        z = np.tile(anchor, (len(pending), 2, 1))
        for pair, (axis, measure) in zip(z, pending.items(), strict=True):
            pair[:, axis] = at_scores(measure, np.array([-reach, reach]))
        values = budget.at_nodes(z.reshape(-1, len(cut)), measures).reshape(len(z), 2, -1)
        tails = np.abs(values).sum(axis=1) * ndtr(-reach)
        for axis, beyond in zip(list(pending), tails, strict=True):
            if (beyond <= aim * size).all():
                cut[axis], lost = Truncated(pending.pop(axis), reach), lost + beyond
        reach *= 1.2
    return tuple(cut), lost


# The grid's error.


def refined_length(size: int) -> int:
    """Enough nodes to see degree 2 × size, the first that the rule gets wrong."""
    return 2 * (size + TAIL)


def grid_error(plans: list[AxisPlan], values: np.ndarray, budget: Budget) -> np.ndarray:
    """As a standard error. `values` holds f dz/dt on the grid, with the output on its last axis."""
    sizes = values.shape[:-1]
    nodes = [plan.nodes(size) for plan, size in zip(plans, sizes, strict=True)]
    weights = [gauss_rule(plan.measure, size)[1] for plan, size in zip(plans, sizes, strict=True)]
    lines: list[_Lines] = []
    points = []
    for axis, plan in enumerate(plans):
        others = weights[:axis] + weights[axis + 1 :]
        lines.append(_Lines(plan.measure, np.moveaxis(values, axis, 0), others))
        place = [*lines[axis].place[:axis], 0, *lines[axis].place[axis:]]
        z = plan.nodes(refined_length(sizes[axis]))
        points.append(np.tile([own[at] for own, at in zip(nodes, place, strict=True)], (len(z), 1)))
        points[axis][:, axis] = z
    refined = stretched_values(plans, np.concatenate(points), budget)
    parts = np.split(refined, np.cumsum([len(own) for own in points])[:-1])
    errors = [own.error(part) for own, part in zip(lines, parts, strict=True)]
    return ERROR_MARGIN * np.sum(errors, axis=0)


def stretched_values(plans: list[AxisPlan], z: np.ndarray, budget: Budget) -> np.ndarray:
    """f dz/dt at these points."""
    slopes = np.prod(
        [plan.stretch.slope(own) for plan, own in zip(plans, z.T, strict=True)], axis=0
    )
    return budget.at_nodes(z, [plan.measure for plan in plans]) / slopes[:, None]


class _Lines:
    """The grid's lines along one axis. `place` indexes the roughest on the other axes."""

    def __init__(self, measure: Measure, values: np.ndarray, others: list[np.ndarray]) -> None:
        size, *shape, outputs = values.shape
        spectra = np.tensordot(transform(measure, size), values.reshape(size, -1, outputs), 1)
        weights = tensor_weights(others)
        self._measure, self._overall = measure, np.sqrt(weights @ np.square(spectra))
        self._norms = np.linalg.norm(self._overall, axis=0) + 1e-300
        tails = np.abs(spectra[-TAIL:]).max(axis=0)
        self._mean_tail = weights @ tails
        roughest = np.argmax(
            (tails / self._norms).max(axis=1) * np.minimum(weights / SLIGHT_LINE_WEIGHT, 1)
        )
        self._roughest = spectra[:, roughest]
        self.place = [int(at) for at in np.unravel_index(roughest, shape)] if shape else []

    def error(self, refined: np.ndarray) -> np.ndarray:
        """The roughest line's error, scaled by how rough all lines are beside it."""
        size, spectrum = len(self._roughest), transform(self._measure, len(refined)) @ refined
        means = [self._roughest[0]]
        for count in (size - 1, size + 1):  # one rule can be right by luck, but not three
            nodes, weights = gauss_rule(self._measure, count)
            means.append(orthonormal(self._measure, nodes, len(refined) - 1) @ weights @ spectrum)
        own_tail = np.abs(self._roughest[-TAIL:]).max(axis=0) + 1e-30 * self._norms + 1e-300
        share = self._mean_tail / own_tail
        measured = np.abs(np.array(means) - spectrum[0]).max(axis=0) * share
        # Another output may be rough elsewhere; and of unresolved lines the worst is unknown.
        is_telling = (share < 4) & (own_tail < UNRESOLVED * np.linalg.norm(spectrum, axis=0))
        extrapolated = [Decay.of(own)(2 * size) for own in (self._overall / self._norms).T]
        return np.where(is_telling, measured, extrapolated * np.linalg.norm(self._overall, axis=0))


# The grid, and the two rules.


class Grid(Interpolant):
    @property
    def _norms(self) -> np.ndarray:
        return _norms(self.coefficients)

    def misfit(self, sample: Sample) -> np.ndarray:
        return np.sqrt(np.square(self.interpolate(sample.z) - sample.values).mean(axis=0))

    def is_trusted(self, sample: Sample) -> bool:
        """Whether the grid keeps the probes' promise, and predicts points that it has not seen."""
        tails = sum(
            _norms(np.moveaxis(self.coefficients, axis, 0)[-TAIL:])
            for axis in range(len(self.plans))
        )
        is_predicted = self.misfit(sample) <= SURPRISE * (tails + RESOLVED * self._norms)
        return bool((is_predicted & (self.error <= SURPRISE * GRID_PROMISE * self._norms)).all())

    def estimate(self, unseen: Sample) -> Estimate:
        matrices = []
        for axis, plan in enumerate(self.plans):
            size = self.coefficients.shape[axis] * (2 if plan.stretch.peaks else 1)
            basis = self._basis(axis, gauss_rule(plan.measure, size)[0])
            matrices.append(transform(plan.measure, size) @ basis.T)
        measures = [plan.measure for plan in self.plans]
        held_out = HeldOutSample(
            unseen.z, unseen.values, self.interpolate(unseen.z), unseen.weights
        )
        tensor = along_axes(matrices, self.coefficients)
        expansion = largest_terms(measures, tensor, self.mean, held_out)
        return Estimate(
            self.mean,
            self.error,
            basis_size=len(expansion.indices),
            cond=1.0,
            expansion=expansion,
            details={"rule": "gauss", "fit": "interpolation"},
            has_fixed_nodes=True,
            magnitude=ROUNDINGS * self._norms,
        )


def largest_terms(
    measures: list[Measure], tensor: np.ndarray, mean: np.ndarray, held_out: HeldOutSample
) -> Expansion:
    """From a full tensor of coefficients whose last axis is the output."""
    coefficients = tensor.reshape(-1, tensor.shape[-1]).copy()
    coefficients[0] = mean
    sizes = (np.abs(coefficients) / (np.abs(coefficients).max(axis=0) + 1e-300)).max(axis=1)
    sizes[0] = np.inf
    kept = np.argsort(-sizes, kind="stable")[:SURROGATE_TERMS]
    kept = kept[sizes[kept] > RESOLVED / 4]
    indices = np.column_stack(np.unravel_index(kept, tensor.shape[:-1])).astype(np.int32)
    return Expansion(measures, indices, coefficients[kept], held_out=held_out)


def _norms(tensor: np.ndarray) -> np.ndarray:
    return np.linalg.norm(tensor.reshape(-1, tensor.shape[-1]), axis=0)


def gauss_grid(
    measures: tuple[Measure, ...], budget: Budget, pilot: Sample, residuals: np.ndarray
) -> Grid | None:
    """Probes cost at most as much as the pilot did. None if they do not justify a grid."""
    d, is_bounded = len(measures), all(measure == Uniform() for measure in measures)
    nodes = integer_root(budget.left - len(pilot), d)
    longest = LONGEST_PROBE if is_bounded else LONGEST_UNBOUNDED_PROBE
    # Each axis takes lines of 1/3, 2/3, 1 and 1 times this length.
    length = min(len(pilot) // (3 * d), 3 * nodes, longest)
    if nodes < FEWEST_NODES or length < SHORTEST_PROBE:
        return None
    largest = np.abs(pilot.values).max(axis=0) + 1e-300
    worst = int((np.abs(residuals) / largest * is_sizeable(pilot.values)).max(axis=1).argmax())
    aim = float((budget.allowed_error(pilot.values.mean(axis=0)) / largest).min()) / SURPRISE
    measures, in_tails = within_reach(measures, budget, pilot, min(aim, GRID_PROMISE))
    plans = probed(measures, budget, pilot, worst, length, nodes)
    promise = GRID_PROMISE if d > 1 else PROMISE_ON_A_LINE
    sizes = _sizes(plans, budget.left, longest, min(aim, promise / SURPRISE))
    if max(plan.error(size) for plan, size in zip(plans, sizes, strict=True)) > promise:
        return None
    points = tensor_points([plan.nodes(size) for plan, size in zip(plans, sizes, strict=True)])
    values = stretched_values(plans, points, budget).reshape(*sizes, -1)
    return Grid(plans, values, grid_error(plans, values, budget) + in_tails)


def _sizes(plans: list[AxisPlan], points: int, longest: int, aim: float) -> list[int]:
    """Give the axis with the largest error one more node, until `aim` or the budget is reached."""
    sizes = [TAIL + 2] * len(plans)
    while True:
        left = points - sum(refined_length(size + 1) for size in sizes)
        errors = {
            axis: plan.error(size)
            for axis, (plan, size) in enumerate(zip(plans, sizes, strict=True))
            if size < longest
            and math.prod(sizes) // size * (size + 1) <= left
            and plan.decay(size - TAIL) > RESOLVED  # by then even the surrogate is exact
            and plan.error(size) >= aim
        }
        if not errors:
            return sizes
        sizes[max(errors, key=errors.__getitem__)] += 1


def by_gauss_grid(attempt: Attempt) -> Estimate | None:
    has_cells = any(isinstance(measure, Piecewise) for measure in attempt.points.measures)
    if has_cells or attempt.is_one_interval or (pilot := attempt.unsettled_pilot) is None:
        return None
    budget, points = attempt.budget, attempt.points
    grid = attempt.grid = gauss_grid(points.measures, budget, pilot.sample, pilot.residuals)
    if grid is None or not grid.is_trusted(pilot.sample):
        return None
    estimate = grid.estimate(pilot.sample)
    # What is left of M goes on a search for whatever the grid and the pilot both missed.
    if budget.may_stop(estimate) or not points.grow(attempt.task.budget):
        return estimate
    return estimate if grid.is_trusted(points.sample) else None


def by_small_grids(attempt: Attempt) -> Estimate | None:
    task, budget, measures = attempt.task, attempt.budget, attempt.points.measures
    has_cells = any(isinstance(measure, Piecewise) for measure in measures)
    if not budget.has_tolerance or len(measures) > MOST_SMALL_GRID_AXES or has_cells:
        return None
    if task.budget < FEWEST_FOR_SMALL_GRIDS:
        return None
    checks = attempt.first_points
    # Equal values lie on a plateau, which has an edge.
    if checks is None or len(np.unique(checks.values, axis=0)) < len(checks):
        return None
    try:
        return _refined(attempt, checks)
    except FailureInTail:
        return None


class _Try(NamedTuple):
    size: int
    mean: np.ndarray
    misfit: np.ndarray  # of the interpolant, at the random points


def _refined(attempt: Attempt, checks: Sample) -> Estimate | None:
    budget, measures = attempt.budget, attempt.points.measures
    axes, d = [GridAxis(measure, Stretch()) for measure in measures], len(measures)
    kept = max(budget.left // 4, budget.left - MOST_SMALL_GRID_POINTS)
    spread = checks.values.std(axis=0) + 1e-300
    rounding = ROUNDING * np.abs(checks.values).max(axis=0) + 1e-300
    size, last = FIRST_SMALL_GRID, _Try(1, np.inf * spread, spread)
    while size > last.size + 1 and _is_within_reach(measures, size):
        with Probe() as probe:  # a node may meet a 0/0 at the centre
            values = budget.at_nodes(tensor_points([axis.nodes(size) for axis in axes]), measures)
        if probe.failure:
            return None
        grid = Grid(axes, values.reshape(*[size] * d, -1), np.zeros(len(spread)))
        misfit = np.maximum(grid.misfit(checks), rounding)
        gain, change = last.misfit / misfit, np.abs(grid.mean - last.mean)
        # Where f is smooth, the change is the last rule's error and so above this one's, unless
        # luck makes it less than the square of the misfit.
        vouched = np.maximum(change, misfit**2 / spread) + HIDDEN_NOISE * rounding
        vouched[gain < SMOOTH_GAIN] = np.inf
        grid.error = np.minimum(misfit / MISFIT_OVER_RULE_ERROR, vouched)
        if budget.may_stop(Estimate(grid.mean, grid.error)):
            return grid.estimate(checks)
        missing = np.log(3 * grid.error / np.maximum(budget.allowed_error(grid.mean), 1e-300))
        rates = np.log(gain) / (size - last.size)
        if last.size > 1 and (rates[missing > 0] < SLOWEST_GAIN).any():
            return None
        more = (missing / np.maximum(2 * rates, 2 * SLOWEST_GAIN)).max()
        most = integer_root(max(budget.left - kept, 1), d)
        if last.size > 1 and size + more > most:
            return None
        last = _Try(size, grid.mean, misfit)
        size = min(size + math.ceil(np.clip(more + 1, 2 + size // 8, 0.75 * size)), most)
    return None


def _is_within_reach(measures: tuple[Measure, ...], size: int) -> bool:
    scores = [normal_scores(measure, gauss_rule(measure, size)[0]) for measure in measures]
    return bool(np.abs(scores).max() < REACH)
