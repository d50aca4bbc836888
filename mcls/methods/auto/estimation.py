"""From evaluated random points to an estimate: the fits, their mixture, and the error bar."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.approximation.surrogate import Expansion, HeldOutSample
from mcls.domain import Domain
from mcls.domain.measures import Measure
from mcls.methods.design import Estimate
from mcls.methods.tails import HEAVY_TAIL, has_heavy_tail, tail_index
from mcls.surrogates import FITS
from mcls.surrogates.cross_validation import Folds
from mcls.surrogates.interface import (
    ROUNDING,
    Fit,
    Key,
    PolynomialFit,
    Sample,
    Training,
    fitting_measures,
    joined,
    one_thread,
    unit_scale,
)
from mcls.surrogates.kernel import KernelFit, Shape, fit_kernel, kernel_axes
from mcls.surrogates.linked_sum import LinkedSum
from mcls.surrogates.sparse import MOST_SEPARATE_OUTPUTS

if TYPE_CHECKING:
    from mcls.methods.auto.gauss import Grid

# Nodes, weights and coefficients carry roundings of their own, which raise the error bar's floor.
ROUNDINGS = 8
# The fits share training points and the mixture has seen them all, which no spread shows.
SHARED_POINTS = 1.15
# Fits that disagree beyond the outermost points also share an error there.
UNSEEN_IN_FITS = 3.5
# A residual that dwarfs the rest has larger ones beyond it.
UNSEEN_BEYOND_OUTLIER = 1.5
# The blocks of one sequence fill each other's gaps, so their mean errs less than they suggest.
ONE_SEQUENCE_MARGIN = 0.8
# The kernel's error is this multiple of a blend of its posterior and left-out errors, in which the
# posterior has this exponent, times this power of the largest residual's share, over this power of
# the number of points.
KERNEL_MARGIN = 6.4
POSTERIOR_EXPONENT = 0.86
OUTLIER_EXPONENT = 0.68
POINTS_EXPONENT = 0.1
# The posterior may be far off where f is skewed, so the largest residual counts by itself too.
LARGEST_RESIDUAL_MARGIN = 1.0
# From this tail index on, the kernel misses a share of the tail beyond the points. The share grows
# with the square of the excess, times this margin.
LIGHT_TAIL = 0.4
TAIL_MARGIN = 2.5
# That tail is infinite from the index 1 on, which a bounded peak can show too.
HEAVIEST_TAIL = 0.9
# A kernel that predicts f to less than this share of its spread has found its form, tail and all.
SURE_TO_EXTRAPOLATE = 1e-3
# Multiplications that a first fit may spend per training point: about a second at M = 4096.
EFFORT = 2e6
# A refit starts near its goal, so it gets this share of the effort.
REFIT_EFFORT = 0.4
# These two keep a fit within a minute and 2 GB. Further points only average the residual.
MOST_TRAINING_POINTS = 16_384
MOST_TRAINING_COORDINATES = 2**21
# A kind of fit whose first error is this many times the best seldom catches up.
OUT_OF_THE_RACE = 1.5
# Nor does one whose first error is this many times that of the kernel.
BEHIND_THE_KERNEL = 3
# A refit costs twice a first fit, so it must be nearer still.
REFIT_BEHIND_THE_KERNEL = 1.3
# Its factorisation takes about a second at this size, and eight times as long at twice the size.
MOST_KERNEL_POINTS = 4096
# Up to this size it is cheaper than refitting the other fits.
CHEAP_KERNEL_POINTS = 1024
# Rounding keeps its error above this share of the spread of f.
KERNEL_FLOOR = 1e-6
# With fewer points, or more inputs, its shape cannot be learnt.
FEWEST_KERNEL_POINTS = 16
MOST_KERNEL_INPUTS = 64


# The standard error of a mean over Sobol' points, with a margin for what no point has seen.
#
# It treats the four folds as independent. benchmarks/auto/margins.py derives the margins.


def degrees_of_freedom(layout: Folds) -> int:
    return min(layout.blocks - 1, 6)


class Spread(NamedTuple):
    """The parts of the error of a mean, before their margins."""

    sampling: float
    # A good fit errs most beyond the outermost points, and in the same direction in every fold.
    between_fits: float = 0.0
    outlier: float = 0.0
    digits_gained: float = 0.0
    known: float = 0.0  # an error that needs no margin

    @property
    def stderr(self) -> float:
        # One residual that dwarfs the rest is the edge of a tail, the steeper the better the fit.
        return math.hypot(
            SHARED_POINTS * self.sampling,
            UNSEEN_IN_FITS * self.between_fits,
            (UNSEEN_BEYOND_OUTLIER + self.digits_gained) * self.outlier,
            self.known,
        )


def spread_of(terms: np.ndarray, plain: np.ndarray, layout: Folds) -> Spread:
    """For the mean of `terms`, which are the `plain` ones after a control variate."""
    terms, count, folds = terms - terms.mean(), layout.count, len(layout.spans)
    means = np.array([terms[span].mean() for span in layout.spans])
    # The variance of the mean that the spread of the folds implies.
    between = (layout.lengths @ np.square(means)) / (folds - 1) / count
    sampling = math.sqrt(_sampling_variance(terms, between, layout.block))
    residuals = terms - np.repeat(means, layout.lengths)
    if count == folds or not residuals.any():
        return Spread(sampling)
    # Folds that differ by more than their residuals explain have fits that differ out there.
    explained = _variance_of_runs(residuals, max(layout.block // 8, 1)) * count / (count - folds)
    largest = np.abs(residuals).max()
    return Spread(
        sampling,
        math.sqrt(max(between - 2 * explained, 0.0) * folds),
        largest / count * largest / (np.linalg.norm(residuals) + 1e-300),
        np.log10(np.clip(plain.std() / (residuals.std() + 1e-300), 1, 1e3)),
    )


def _sampling_variance(terms: np.ndarray, between: float, block: int) -> float:
    # Four folds alone give an unsteady variance. Their blocks give a steadier one that errs
    # on the large side, since the blocks of a sequence fill each other's gaps.
    variance = (between + _variance_of_runs(terms, block)) / 2
    if block < 8:
        return variance
    # Across a jump along an axis all blocks can agree by chance. Their eighths cannot, and no
    # variance falls much faster than this from eighths to wholes.
    return max(variance, _variance_of_runs(terms, block // 8) / 8**1.5)


def _variance_of_runs(terms: np.ndarray, length: int) -> float:
    """The variance of the mean, were runs of this length independent."""
    means = terms.reshape(-1, length).mean(axis=1)
    return float(means.var(ddof=1)) / len(means)


# The mixture of unbiased estimates that varies least: shrinkage, where a switch would lose.


def mixture_shares(candidates: np.ndarray, layout: Folds) -> np.ndarray:
    """One share per candidate, from one row of terms per candidate.

    The shares are chosen on all the points. Shares from the other folds would leave no bias,
    but would not see a fit that goes wild on its own fold.
    """
    shares, is_finite = np.zeros(len(candidates)), np.isfinite(candidates).all(axis=1)
    centred = candidates[is_finite] - candidates[is_finite].mean(axis=1, keepdims=True)
    # What counts is the error of a block's mean, not that of a single point. Halves and quarters
    # add evidence, scaled as if errors fell like 1/length.
    errors = [
        centred.reshape(len(centred), -1, length).mean(axis=2) * length / layout.block
        for length in sorted({max(layout.block // parts, 1) for parts in (1, 2, 4)})
    ]
    shares[is_finite] = _least_convex_combination(np.hstack(errors))
    return shares


def _least_convex_combination(rows: np.ndarray) -> np.ndarray:
    """There are so few rows that every face of the simplex can be tried."""
    norms = np.linalg.norm(rows, axis=1)
    best = np.eye(len(rows))[norms.argmin()]
    least = norms.min()
    for size in range(2, len(rows) + 1) if least > 0 else ():
        for face in map(list, itertools.combinations(range(len(rows)), size)):
            # In units of each row's norm, since those may differ by sixteen orders.
            unit, scales = rows[face] / norms[face, None], norms.min() / norms[face]
            weights = scales * np.linalg.solve(unit @ unit.T + 1e-9 * np.eye(size), scales)
            shares = np.zeros(len(rows))
            shares[face] = weights / weights.sum()
            if (shares >= 0).all() and (norm := np.linalg.norm(shares @ rows)) < least:
                best, least = shares, norm
    return best


# What each fit leaves on the fold that it never saw, and the estimate that follows.


GRID = "interpolation"
_PREDICTION_ROWS = 4096

Fits = dict[Key, Fit]


class Blend(NamedTuple):
    """Of the plain mean and the corrected ones, for one output."""

    held_out: float  # each fit corrected on its own fold alone
    overall: float  # each fit corrected on all the points
    spread: Spread


class HeldOut:
    """For each kind of fit and each output, the residuals and the exact mean in every fold."""

    def __init__(self, measures: Sequence[Measure], sample: Sample, layout: Folds) -> None:
        self._measures, self._sample, self._layout = measures, sample, layout
        self.fits: list[Fits] = [{} for _ in layout.spans]
        self.residuals: dict[Key, np.ndarray] = {}
        self._means: dict[Key, np.ndarray] = {}
        self._grid_error = np.zeros(0)
        self._judged = 0  # the rows of the folds that have been recorded

    def record(self, fold: int, fits: Fits) -> None:
        self.fits[fold] |= fits
        span = self._layout.spans[fold]
        self._judged = max(self._judged, span.stop)
        for key in fits.keys() - self.residuals.keys():
            # A kind of fit that some fold lacks is zero there.
            self.residuals[key] = self._sample.values[:, key[1]].copy()
            self._means[key] = np.zeros(len(self._sample))
        for key, residuals in self._left_by(fits, self._sample[span]).items():
            self.residuals[key][span], self._means[key][span] = residuals, fits[key].mean()

    def record_grid(self, grid: "Grid", scale: np.ndarray) -> None:
        """The sample's values are the grid's divided by `scale`."""
        self._grid_error = grid.error / scale
        residuals = self._sample.values - grid.interpolate(self._sample.z) / scale
        for output, mean in enumerate(grid.mean / scale):
            self.residuals[GRID, output] = residuals[:, output]
            self._means[GRID, output] = np.full(len(residuals), mean)

    def errors(self, output: int) -> dict[Key, float]:
        """The root mean square of each kind's weighted residuals, the least first."""
        errors = {
            key: math.sqrt(np.square(residuals * self._sample.weights)[: self._judged].mean())
            for key, residuals in sorted(self.residuals.items())
            if key[1] == output
        }
        return dict(sorted(errors.items(), key=lambda item: np.nan_to_num(item[1], nan=np.inf)))

    def drop_hopeless(self, rivals: dict[int, float]) -> set[str]:
        """Forget the kinds that trail the kernel on every output, and return their names.

        The first kind stays, since the others start from it and some polynomial must remain.
        """
        names = {name for name, _ in self.fits[0]} - {next(iter(self.fits[0]))[0]}
        for output in range(self._sample.values.shape[1]):
            bar = BEHIND_THE_KERNEL * rivals.get(output, math.inf)
            names -= {name for (name, _), error in self.errors(output).items() if error < bar}
        tables: list[dict] = [self.residuals, self._means, *self.fits]
        for table in tables:
            for key in [key for key in table if key[0] in names]:
                del table[key]
        return names

    def still_racing(self, rivals: dict[int, float]) -> set[Key]:
        """The fits that deserve a refit. `rivals` holds the errors of any kernel fits."""
        racing = set()
        for output, column in enumerate(self._sample.values.T):
            errors = self.errors(output)
            least = min(errors.values())
            rounding = ROUNDING * math.sqrt(np.square(column * self._sample.weights).mean())
            if rounding < least < REFIT_BEHIND_THE_KERNEL * rivals.get(output, math.inf):
                racing |= {key for key in errors if errors[key] < OUT_OF_THE_RACE * least}
        return racing

    def mixture(self, output: int) -> Blend:
        weights, ranking = self._sample.weights, list(self.errors(output))
        plain = self._sample.values[:, output] * weights
        corrected = [self._means[key] + weights * self.residuals[key] for key in ranking]
        candidates = np.array([plain, *corrected])
        shares = mixture_shares(candidates, self._layout)
        terms = shares[shares > 0] @ candidates[shares > 0]
        overall = shares[0] * plain.mean() + sum(
            share * self._overall_mean(key)
            for key, share in zip(ranking, shares[1:], strict=True)
            if share > 0
        )
        # What a grid misses may lie in a corner too small for any random point.
        missed = self._grid_error[output] if ranking[0][0] == GRID else 0.0
        spread = spread_of(terms, plain, self._layout)._replace(known=missed)
        return Blend(terms.mean(), overall, spread)

    def _overall_mean(self, key: Key) -> float:
        sample = self._sample
        if key[0] == GRID:
            return self._means[key][0] + (sample.weights * self.residuals[key]).mean()
        distinct = {id(fits[key]): fits[key] for fits in self.fits if key in fits}.values()
        means = [
            fit.mean() + (sample.weights * self._left_by({key: fit}, sample)[key]).mean()
            for fit in distinct
        ]
        return float(np.mean(means))

    def _left_by(self, fits: Fits, sample: Sample) -> dict[Key, np.ndarray]:
        residuals = {key: sample.values[:, key[1]].copy() for key in fits}
        for start in range(0, len(sample), _PREDICTION_ROWS):
            rows = slice(start, start + _PREDICTION_ROWS)
            polynomials = Polynomials(self._measures, sample.z[rows])
            for key, fit in fits.items():
                residuals[key][rows] -= fit.values(polynomials)
        return residuals


# Fits that never saw the points on which they are judged.
#
# The sample is cut into four folds. Every kind of fit is first grown on one pair of folds and tried
# on the other pair. The kinds that stay in the race are then refitted on three folds each.


class CrossFit:
    """Of a sample in this layout. The `extra` points only train the fits."""

    def __init__(
        self, measures: Sequence[Measure], sample: Sample, layout: Folds, extra: Sample
    ) -> None:
        self._measures, self._extra = measures, extra
        self._folds = [sample[span] for span in layout.spans]
        self.held_out = HeldOut(measures, sample, layout)

    def start(self, half: int, kinds: Sequence[type[Fit]]) -> None:
        """First fits of these kinds, to be judged on the first or the second half of the folds."""
        folds = range(len(self._folds))
        cut = 2 if len(folds) == 4 else 1
        judges = folds[cut:] if half else folds[:cut]
        fits = _first_fits(self._without(judges, 1.0), kinds)
        for fold in judges:
            self.held_out.record(fold, fits)

    def refit(self, racing: set[Key]) -> None:
        for fold, first in enumerate(self.held_out.fits if racing else ()):
            training = self._without([fold], REFIT_EFFORT)
            self.held_out.record(fold, _refits(training, first, racing))

    def _without(self, held_out: Sequence[int], effort: float) -> Training:
        parts = [fold for number, fold in enumerate(self._folds) if number not in held_out]
        if len(self._extra):
            # Each fold reaches less far than the last, so that an error out there shows as spread.
            parts.append(self._extra[2 * held_out[0] :])
        return _training(self._measures, parts, effort)


def _training(measures: Sequence[Measure], parts: list[Sample], effort: float) -> Training:
    most = min(MOST_TRAINING_POINTS, MOST_TRAINING_COORDINATES // len(measures))
    sample = joined([part[: most // len(parts)] for part in parts])
    roots = np.sqrt(sample.weights)
    # More points, and more axes, call for more parameters.
    larger = max(1, len(sample) / 8192) * min(max(1, len(measures) / 12), 4)
    effort *= EFFORT * len(sample) * larger
    return Training(Polynomials(measures, sample.z), roots, sample.values.T * roots, effort)


def _first_fits(training: Training, kinds: Sequence[type[Fit]]) -> Fits:
    found: Fits = {}
    for kind in kinds:
        fits = kind.start(training, found)
        found |= {(kind.name, output): fit for output, fit in fits.items()}
    return found


def _refits(training: Training, first: Fits, racing: set[Key]) -> Fits:
    found: Fits = {}
    for (name, output), fit in first.items():
        if (name, output) in racing and (name, output) not in found:
            better = fit.refit(training, output)
            found |= {(name, number): own for number, own in better.items()}
    return found


# Weigh the kernel's estimate against that of the other fits, and give the result its error bar.


class KernelEvidence(NamedTuple):
    value: float
    points: int
    posterior_error: float  # of the value, were f drawn from the fitted process
    left_out_error: float  # what the left-out residuals would give as independent errors of a mean
    largest_share: float  # of their norm, in the largest of them
    tail_index: float  # of f, as in `mcls.methods.tails`
    tail_unit: float  # what the most extreme value of f contributes to the mean, if in doubt
    untrained_error: float  # from the points beyond those that the kernel could take

    @property
    def stderr(self) -> float:
        """The posterior knows how well the points are spread, but trusts its own shape too much.

        It is least right where one residual stands out, since f is then rougher in one place, and
        with few points, since the shape has then been fitted to chance.
        """
        share = POSTERIOR_EXPONENT
        blend = self.posterior_error**share * self.left_out_error ** (1 - share)
        doubt = self.largest_share**OUTLIER_EXPONENT / self.points**POINTS_EXPONENT
        # Neither sees a tail of f that goes on rising beyond the points, where the fit levels off.
        index = min(max(self.tail_index, LIGHT_TAIL), HEAVIEST_TAIL)
        return math.hypot(
            # For residuals that are pure noise, the blend is the error itself.
            max(KERNEL_MARGIN * doubt, 1) * blend,
            LARGEST_RESIDUAL_MARGIN * self.largest_share * self.left_out_error,
            TAIL_MARGIN * (index - LIGHT_TAIL) ** 2 / (1 - index) * self.tail_unit,
            self.untrained_error,
        )


class Evidence(NamedTuple):
    """On one output."""

    mixture: Blend
    kernel: KernelEvidence | None
    are_independent: bool

    def weighed(self) -> tuple[float, float]:
        """The estimate and its standard error."""
        if self.are_independent:
            value, error = self.mixture.held_out, self.mixture.spread.stderr
        else:
            # A fold of one sequence lies in the gaps of the others, and alone would overcorrect.
            value, error = (
                self.mixture.overall,
                ONE_SEQUENCE_MARGIN * self.mixture.spread.stderr,
            )
        if self.kernel is None or not error > 0:
            return value, error
        # The two errors are far from independent, so an even mixture gains little over the better.
        share = 1 / (1 + min(self.kernel.stderr / error, 1e50) ** 4)
        return (
            value + share * (self.kernel.value - value),
            error + share * (self.kernel.stderr - error),
        )


# The surrogate: each output's best fit, and the best polynomial beside it.


_ROWS_AT_ONCE = 8192

Function = Callable[[np.ndarray], np.ndarray]


def expansion_of(
    measures: Sequence[Measure],
    polynomials: list[PolynomialFit],
    best: list[Fit | Function],
    means: np.ndarray,
    held_out: HeldOutSample,
) -> Expansion:
    """All outputs share one set of terms, and have their estimates as the constants."""
    terms = [fit.terms(len(measures)) for fit in polynomials]
    row_of = {np.zeros(len(measures), dtype=np.int32).tobytes(): 0}
    rows = [[row_of.setdefault(index.tobytes(), len(row_of)) for index in own] for own, _ in terms]
    coefficients = np.zeros((len(row_of), len(polynomials)))
    for output, (_, own) in enumerate(terms):
        coefficients[rows[output], output] = own
    coefficients[0] = means
    indices = np.frombuffer(b"".join(row_of), dtype=np.int32).reshape(len(row_of), -1)
    if all(isinstance(fit, PolynomialFit) for fit in best):
        return Expansion(measures, indices, coefficients, held_out=held_out)
    functions = [
        functools.partial(_values, fit, measures) if isinstance(fit, Fit) else fit for fit in best
    ]
    return Expansion(measures, indices, coefficients, functions, np.eye(len(best)), held_out)


def worst_cond(polynomials: list[PolynomialFit]) -> float:
    spectra = map(np.linalg.eigvalsh, {id(fit.gram): fit.gram for fit in polynomials}.values())
    return max(math.sqrt(own[-1] / own[0]) if own[0] > 0 else math.inf for own in spectra)


def _values(fit: Fit, measures: Sequence[Measure], z: np.ndarray) -> np.ndarray:
    blocks = np.array_split(z, len(z) // _ROWS_AT_ONCE + 1)
    return np.concatenate([fit.values(Polynomials(measures, block)) for block in blocks])


# Run every fit on a sample, and put together the estimate, its error bar and the surrogate.


KERNEL = "kernel"


@dataclass(frozen=True)
class Options:
    kinds: Sequence[type[Fit]] = tuple(FITS)
    refit: bool = True
    kernel: bool = True
    shapes: Mapping[int, Shape] = field(default_factory=dict)  # of earlier kernels, by output
    grid: "Grid | None" = None  # its interpolant joins the fits as it is
    # Whether the folds are independent of each other, as the quarters of one sequence are not.
    are_independent: bool = False


@dataclass(frozen=True)
class Analysis:
    estimate: Estimate
    residuals: np.ndarray  # (m, k): what each output's best fit leaves at points it has not seen
    leading_sum: LinkedSum | None  # one that leaves under half of what any other fit does
    kernels: dict[int, KernelFit]  # by output


def analysed(
    domain: Domain, sample: Sample, options: Options, earlier: Sample | None = None
) -> Analysis:
    """The points are in the coordinates of `fitting_measures`. `earlier` ones only train fits."""
    everything = joined([sample, earlier]) if earlier else sample
    scale = unit_scale(everything.values)
    with one_thread():
        return _Fits(domain, everything.over(scale), len(sample), scale, options).analysis()


class _Fits:
    def __init__(
        self, domain: Domain, everything: Sample, count: int, scale: np.ndarray, options: Options
    ) -> None:
        self._domain, self._scale, self._options = domain, scale, options
        self._layout, self._measures = Folds.within(count), fitting_measures(domain)
        self._sample = everything[: self._layout.count]
        # The far points that come first among the earlier ones must come first here too.
        extra = joined([everything[count:], everything[self._layout.count : count]])
        cross_fit = CrossFit(self._measures, self._sample, self._layout, extra)
        self._held_out = cross_fit.held_out
        cross_fit.start(0, options.kinds)
        if options.grid is not None:
            self._held_out.record_grid(options.grid, scale)
        # The cheaper of the two goes first, since it may make the other needless.
        is_kernel_cheap = len(everything) <= CHEAP_KERNEL_POINTS
        self._fit_kernels(everything, is_kernel_cheap)
        rivals = {output: self._error(own) for output, own in self._left_by_kernel.items()}
        hopeless = self._held_out.drop_hopeless(rivals)
        cross_fit.start(1, [kind for kind in options.kinds if kind.name not in hopeless])
        if options.refit:
            cross_fit.refit(self._held_out.still_racing(rivals))
        if not is_kernel_cheap:
            self._fit_kernels(everything, True)

    def _fit_kernels(self, everything: Sample, is_wanted: bool) -> None:
        self._kernels = self._fitted_kernels(everything) if is_wanted else {}
        self._left_by_kernel = self._kernel_residuals()

    def analysis(self) -> Analysis:
        sample, outputs, grid = self._sample, range(len(self._scale)), self._options.grid
        values, stderrs = np.transpose([self._evidence(output).weighed() for output in outputs])
        names, best, columns = zip(*map(self._best_fit, outputs), strict=True)
        residuals, polynomials = np.column_stack(columns), list(map(self._polynomial, outputs))
        held_out = HeldOutSample(sample.z, sample.values, sample.values - residuals, sample.weights)
        expansion = expansion_of(self._measures, polynomials, list(best), values, held_out)
        plain = sample.values.T * sample.weights
        is_heavy = any(map(has_heavy_tail, plain, stderrs))
        is_heavy |= grid is not None and grid.rests_on_one_node
        estimate = Estimate(
            values,
            stderrs,
            degrees_of_freedom(self._layout),
            status="heavy-tailed" if is_heavy else "ok",
            message=HEAVY_TAIL if is_heavy else "",
            basis_size=len(expansion.indices),
            cond=worst_cond(polynomials),
            expansion=expansion,
            details={"rule": "sobol", "fit": "+".join(sorted(set(names)))},
            magnitude=ROUNDINGS * np.abs(plain).mean(axis=1),
        )
        estimate, residuals = estimate.times(self._scale), residuals * self._scale
        return Analysis(estimate, residuals, self._leading_sum(), self._kernels)

    def _fitted_kernels(self, everything: Sample) -> dict[int, KernelFit]:
        """For the outputs that the other fits have not already taken beyond a kernel's reach."""
        outputs = [
            output
            for output, column in enumerate(everything.values.T)
            if min(self._held_out.errors(output).values()) > KERNEL_FLOOR * column.std() > 0
        ]
        is_affordable = self._domain.d <= MOST_KERNEL_INPUTS
        is_affordable &= len(self._scale) <= MOST_SEPARATE_OUTPUTS
        is_learnable = len(everything) >= FEWEST_KERNEL_POINTS
        if not (outputs and self._options.kernel and is_affordable and is_learnable):
            return {}
        # Each doubling of the points costs as much as several more outputs.
        training = everything[: MOST_KERNEL_POINTS // (1 if len(outputs) < 3 else 2)]
        axes, shapes = kernel_axes(self._domain), self._options.shapes
        fits = {
            output: fit_kernel(axes, training.z, training.values[:, output], shapes.get(output))
            for output in outputs
            if np.ptp(training.values[:, output]) > 0
        }
        return {output: fit for output, fit in fits.items() if fit.is_finite}

    def _kernel_residuals(self) -> dict[int, np.ndarray]:
        found = {}
        for output, kernel in self._kernels.items():
            rest = self._sample[len(kernel.left_out) :]
            unseen = rest.values[:, output] - kernel(rest.z)
            found[output] = np.r_[kernel.left_out[: len(self._sample)], unseen]
        return found

    def _evidence(self, output: int) -> Evidence:
        kernel = self._kernel_evidence(output) if output in self._kernels else None
        return Evidence(self._held_out.mixture(output), kernel, self._options.are_independent)

    def _kernel_evidence(self, output: int) -> KernelEvidence:
        kernel, sample = self._kernels[output], self._sample
        terms = self._left_by_kernel[output] * sample.weights
        trained, rest = np.split(terms, [len(kernel.left_out)])
        norm, untrained = float(np.linalg.norm(trained)) + 1e-300, 0.0
        if len(rest):
            plain = sample.values[:, output] * sample.weights
            untrained = spread_of(terms, plain, self._layout).stderr
        column = sample.values[:, output]
        deviations = np.abs(column - np.median(column))
        extreme = (deviations * sample.weights)[deviations.argmax()] / len(terms)
        misfit = terms.std() / (self._error(deviations) + 1e-300)
        share = len(trained) / len(terms)
        return KernelEvidence(
            kernel.mean + rest.sum() / len(terms),
            len(kernel.left_out),
            share * kernel.posterior_error,
            share * norm / math.sqrt(len(trained) * len(kernel.left_out)),
            np.abs(trained).max() / norm,
            tail_index(deviations, int(np.clip(len(terms) // 16, 4, 12)), sample.weights),
            extreme * min(misfit / SURE_TO_EXTRAPOLATE, 1),
            untrained * math.sqrt(1 - share),
        )

    def _errors(self, output: int) -> dict[str, float]:
        errors = {name: error for (name, _), error in self._held_out.errors(output).items()}
        if output in self._kernels:
            errors[KERNEL] = self._error(self._left_by_kernel[output])
        return errors

    def _error(self, residuals: np.ndarray) -> float:
        return math.sqrt(np.square(residuals * self._sample.weights).mean())

    def _best_fit(self, output: int) -> tuple[str, Fit | Function, np.ndarray]:
        """Its name, the fit itself, and its held-out residuals."""
        errors, grid, fits = self._errors(output), self._options.grid, self._held_out.fits[-1]
        offered: dict[str, Fit | Function] = {n: f for (n, own), f in fits.items() if own == output}
        if grid is not None:
            offered[GRID] = grid.output(output, self._scale[output])
        if output in self._kernels:
            offered[KERNEL] = self._kernels[output]
        name = min(offered, key=lambda name: np.nan_to_num(errors[name], nan=np.inf))
        if name == KERNEL:
            return name, offered[name], self._left_by_kernel[output]
        return name, offered[name], self._held_out.residuals[name, output]

    def _polynomial(self, output: int) -> PolynomialFit:
        ranked = map(self._held_out.fits[-1].get, self._held_out.errors(output))
        return next(fit for fit in ranked if isinstance(fit, PolynomialFit))

    def _leading_sum(self) -> LinkedSum | None:
        for (name, output), fit in self._held_out.fits[-1].items():
            others = self._errors(output)
            if isinstance(fit, LinkedSum) and 2 * others.pop(name) < min(others.values()):
                return fit
        return None
