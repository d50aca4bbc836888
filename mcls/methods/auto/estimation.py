"""From evaluated Sobol' points to an estimate, its error bar and a surrogate.

The plain mean and each cross-fitted control variate give an estimate. They are stacked: mixed in
the convex combination that varies least, which shrinks where a switch would lose. Its error comes
from the spread of folds and blocks, with margins for what no point has seen. The kernel's estimate
then gets the share 1/(1 + (its error / the mixture's)⁴).

L. Breiman, Stacked regressions, Mach. Learn. 24 (1996) 49-64.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mcls.approximation.surrogate import Expansion, HeldOutSample
from mcls.domain import Domain
from mcls.domain.measures import converted
from mcls.methods.design import Estimate
from mcls.methods.tails import HEAVY_TAIL, has_heavy_tail, tail_index
from mcls.status import Status
from mcls.surrogates import FITS
from mcls.surrogates.cross_validation import CrossFit, Folds
from mcls.surrogates.interface import (
    Fit,
    LeastSquaresFit,
    PolynomialFit,
    Sample,
    fitting_measures,
    joined,
    one_thread,
    unit_scale,
)
from mcls.surrogates.interpolant import Interpolant, InterpolantFit
from mcls.surrogates.kernel import KernelFit, Shape, fit_kernel, kernel_axes
from mcls.surrogates.linked_sum import LinkedSum
from mcls.surrogates.sparse import MOST_SEPARATE_OUTPUTS

ROUNDINGS = 8  # of nodes, weights and coefficients, which raise the error bar's floor
# The margins, most of which benchmarks/auto/margins.py derives.
SHARED_POINTS = 1.15  # the fits share points and the mixture has seen them, which no spread shows
UNSEEN_IN_FITS = 3.5  # fits that disagree beyond the outermost points also share an error there
UNSEEN_BEYOND_OUTLIER = 1.5  # a residual that dwarfs the rest has larger ones beyond it
ONE_SEQUENCE_MARGIN = 0.8  # its blocks fill each other's gaps, so they overstate the error
KERNEL_MARGIN = 6.4  # on the blend of the kernel's posterior and left-out errors
POSTERIOR_EXPONENT = 0.86  # the posterior knows how the points are spread, but trusts its shape
OUTLIER_EXPONENT = 0.68  # it is less right where one residual stands out: f is rougher there
POINTS_EXPONENT = 0.1  # and with few points, since the shape has then been fitted to chance
LARGEST_RESIDUAL_MARGIN = 1.0  # it may be far off where f is skewed
LIGHT_TAIL, TAIL_MARGIN = 0.4, 2.5  # from this index on, the kernel misses a share of the tail
HEAVIEST_TAIL = 0.9  # that tail is infinite from 1 on, which a bounded peak can show too
SURE_TO_EXTRAPOLATE = 1e-3  # a kernel this close to f has found its form, tail and all
# When the kernel runs.
MOST_KERNEL_POINTS = 4096  # the factorisation takes a second, and grows as the cube
CHEAP_KERNEL_POINTS = 1024  # up to here, it is cheaper than refitting the other fits
KERNEL_FLOOR = 1e-6  # rounding keeps its error above this share of the spread of f
FEWEST_KERNEL_POINTS, MOST_KERNEL_INPUTS = 16, 64  # beyond these, its shape cannot be learnt


# The error of a mean, as if the folds were independent.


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


# Mixing the estimates.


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


class Blend(NamedTuple):
    """Of the plain mean and the corrected ones, for one output."""

    held_out: float  # each fit corrected on its own fold alone
    overall: float  # each fit corrected on all the points
    spread: Spread


def blend_of(fits: CrossFit, output: int, grid_error: float = 0.0) -> Blend:
    weights, ranking = fits.sample.weights, list(fits.errors(output))
    plain = fits.sample.values[:, output] * weights
    corrected = [fits.means[key] + weights * fits.residuals[key] for key in ranking]
    candidates = np.array([plain, *corrected])
    shares = mixture_shares(candidates, fits.layout)
    terms = shares[shares > 0] @ candidates[shares > 0]
    overall = shares[0] * plain.mean() + sum(
        share * fits.overall_mean(key)
        for key, share in zip(ranking, shares[1:], strict=True)
        if share > 0
    )
    # What a grid misses may lie in a corner too small for any random point.
    missed = grid_error if ranking[0][0] == InterpolantFit.name else 0.0
    spread = spread_of(terms, plain, fits.layout)._replace(known=missed)
    return Blend(terms.mean(), overall, spread)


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
        share = POSTERIOR_EXPONENT
        blend = self.posterior_error**share * self.left_out_error ** (1 - share)
        doubt = self.largest_share**OUTLIER_EXPONENT / self.points**POINTS_EXPONENT
        # Neither error sees f go on rising beyond the points, where the fit levels off.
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
        value, error = self.mixture.held_out, self.mixture.spread.stderr
        if not self.are_independent:
            # A fold of one sequence lies in the gaps of the others, and alone would overcorrect.
            value, error = self.mixture.overall, ONE_SEQUENCE_MARGIN * error
        if self.kernel is None or not error > 0:
            return value, error
        # The two errors are far from independent, so an even mixture gains little over the better.
        share = 1 / (1 + min(self.kernel.stderr / error, 1e50) ** 4)
        value += share * (self.kernel.value - value)
        return value, error + share * (self.kernel.stderr - error)


# Running the fits.


def expansion_of(
    polynomials: list[PolynomialFit], best: list[Fit], means: np.ndarray, held_out: HeldOutSample
) -> Expansion:
    """All outputs share one set of terms, and have their estimates as the constants."""
    measures, terms = polynomials[0].measures, [fit.terms() for fit in polynomials]
    row_of = {np.zeros(len(measures), dtype=np.int32).tobytes(): 0}
    rows = [[row_of.setdefault(index.tobytes(), len(row_of)) for index in own] for own, _ in terms]
    coefficients = np.zeros((len(row_of), len(polynomials)))
    for output, (_, own) in enumerate(terms):
        coefficients[rows[output], output] = own
    coefficients[0] = means
    indices = np.frombuffer(b"".join(row_of), dtype=np.int32).reshape(len(row_of), -1)
    if all(isinstance(fit, PolynomialFit) for fit in best):
        return Expansion(measures, indices, coefficients, held_out=held_out)
    return Expansion(measures, indices, coefficients, best, np.eye(len(best)), held_out)


def worst_cond(polynomials: list[PolynomialFit]) -> float:
    spectra = map(np.linalg.eigvalsh, {id(fit.gram): fit.gram for fit in polynomials}.values())
    return max(math.sqrt(own[-1] / own[0]) if own[0] > 0 else math.inf for own in spectra)


@dataclass(frozen=True)
class Options:
    kinds: Sequence[type[LeastSquaresFit]] = tuple(FITS)
    refit: bool = True
    kernel: bool = True
    shapes: Mapping[int, Shape] = field(default_factory=dict)  # of earlier kernels, by output
    grid: Interpolant | None = None  # it joins the fits as it is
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
    everything = replace(everything, values=everything.values / scale)
    with one_thread():
        return _Fits(domain, everything, len(sample), scale, options).analysis()


class _Fits:
    def __init__(
        self, domain: Domain, everything: Sample, count: int, scale: np.ndarray, options: Options
    ) -> None:
        self._domain, self._scale, self._options = domain, scale, options
        self._layout = Folds.within(count)
        sample = self._sample = everything[: self._layout.count]
        # The far points that come first among the earlier ones must come first here too.
        extra = joined([everything[count:], everything[len(sample) : count]])
        fits = self._fits = CrossFit(fitting_measures(domain), sample, self._layout, extra)
        fits.start(0, options.kinds)
        if grid := options.grid:
            for output, own in enumerate((sample.values - grid.interpolate(sample.z) / scale).T):
                fits.add(InterpolantFit(grid, output, scale[output]), output, own)
        self._kernels: dict[int, KernelFit] = {}
        # The cheaper of the two goes first, since it may make the other needless.
        if len(everything) <= CHEAP_KERNEL_POINTS:
            self._fit_kernels(everything)
        hopeless = fits.drop_hopeless()
        fits.start(1, [kind for kind in options.kinds if kind.name not in hopeless])
        if options.refit:
            fits.refit()
        if len(everything) > CHEAP_KERNEL_POINTS:
            self._fit_kernels(everything)

    def analysis(self) -> Analysis:
        sample, outputs, grid = self._sample, range(len(self._scale)), self._options.grid
        values, stderrs = np.transpose([self._evidence(output).weighed() for output in outputs])
        best = list(map(self._fits.best, outputs))
        polynomials = list(map(self._polynomial, outputs))
        names = [fit.name for fit in best]
        residuals = np.column_stack([self._fits.residuals[names[k], k] for k in outputs])
        held_out = HeldOutSample(sample.z, sample.values, sample.values - residuals, sample.weights)
        expansion = expansion_of(polynomials, best, values, held_out)
        plain = sample.values.T * sample.weights
        is_heavy = any(map(has_heavy_tail, plain, stderrs))
        is_heavy |= grid is not None and grid.rests_on_one_node
        estimate = Estimate(
            values,
            stderrs,
            degrees_of_freedom(self._layout),
            status=Status.HEAVY_TAILED if is_heavy else Status.OK,
            message=HEAVY_TAIL if is_heavy else "",
            basis_size=len(expansion.indices),
            cond=worst_cond(polynomials),
            expansion=expansion,
            details={"rule": "sobol", "fit": "+".join(sorted(set(names)))},
            magnitude=ROUNDINGS * np.abs(plain).mean(axis=1),
        )
        estimate, residuals = estimate.times(self._scale), residuals * self._scale
        return Analysis(estimate, residuals, self._leading_sum(), self._kernels)

    def _fit_kernels(self, everything: Sample) -> None:
        """For the outputs that the other fits have not already taken beyond a kernel's reach."""
        outputs = [
            output
            for output, column in enumerate(everything.values.T)
            if min(self._fits.errors(output).values()) > KERNEL_FLOOR * column.std() > 0
        ]
        is_affordable = self._domain.d <= MOST_KERNEL_INPUTS
        is_affordable &= len(self._scale) <= MOST_SEPARATE_OUTPUTS
        is_learnable = len(everything) >= FEWEST_KERNEL_POINTS
        if not (outputs and self._options.kernel and is_affordable and is_learnable):
            return
        # Each doubling of the points costs as much as several more outputs.
        training = everything[: MOST_KERNEL_POINTS // (1 if len(outputs) < 3 else 2)]
        axes, shapes = kernel_axes(self._domain), self._options.shapes
        for output in outputs:
            if np.ptp(values := training.values[:, output]) > 0:
                kernel = fit_kernel(axes, training.z, values, shapes.get(output))
                if kernel.is_finite:
                    self._kernels[output] = kernel
                    residuals = kernel.held_out(self._sample.z, self._sample.values[:, output])
                    self._fits.add(kernel, output, residuals, is_rival=True)

    def _evidence(self, output: int) -> Evidence:
        kernel = self._kernel_evidence(output) if output in self._kernels else None
        grid = self._options.grid
        blend = blend_of(
            self._fits, output, grid.error[output] / self._scale[output] if grid else 0.0
        )
        return Evidence(blend, kernel, self._options.are_independent)

    def _kernel_evidence(self, output: int) -> KernelEvidence:
        kernel, sample = self._kernels[output], self._sample
        column = sample.values[:, output]
        terms = self._fits.residuals[kernel.name, output] * sample.weights
        trained, rest = np.split(terms, [len(kernel.left_out)])
        norm = float(np.linalg.norm(trained)) + 1e-300
        untrained = (
            spread_of(terms, column * sample.weights, self._layout).stderr if len(rest) else 0
        )
        deviations = np.abs(column - np.median(column))
        extreme = (deviations * sample.weights)[deviations.argmax()] / len(terms)
        misfit = terms.std() / (self._fits.rms(deviations) + 1e-300)
        share = len(trained) / len(terms)
        return KernelEvidence(
            kernel.mean() + rest.sum() / len(terms),
            len(kernel.left_out),
            share * kernel.posterior_error,
            share * norm / math.sqrt(len(trained) * len(kernel.left_out)),
            np.abs(trained).max() / norm,
            tail_index(deviations, int(np.clip(len(terms) // 16, 4, 12)), sample.weights),
            extreme * min(misfit / SURE_TO_EXTRAPOLATE, 1),
            untrained * math.sqrt(1 - share),
        )

    def _polynomial(self, output: int) -> PolynomialFit:
        ranked = map(self._fits.fits[-1].get, self._fits.errors(output))
        return next(fit for fit in ranked if isinstance(fit, PolynomialFit))

    def _leading_sum(self) -> LinkedSum | None:
        fits = self._fits
        for key, fit in fits.fits[-1].items():
            if isinstance(fit, LinkedSum):
                errors = {k: fits.rms(own) for k, own in fits.residuals.items() if k[1] == key[1]}
                if 2 * errors.pop(key) < min(np.nan_to_num([*errors.values()], nan=np.inf)):
                    return fit
        return None


# Points that were fixed before any value was known.


def from_points(
    domain: Domain,
    z: np.ndarray,
    values: np.ndarray,
    options: Options,
    weights: np.ndarray | None = None,
) -> Estimate:
    """For points in standard coordinates, of which every run is spread over the whole domain."""
    z = converted(z, domain.measures, fitting_measures(domain))
    sample = Sample(z, values, np.ones(len(z)) if weights is None else weights)
    return analysed(domain, sample, options).estimate


def from_points_in_any_order(
    domain: Domain, z: np.ndarray, values: np.ndarray, weights: np.ndarray | None = None
) -> Estimate:
    """As if the points were independent draws, which is cautious for evenly spread ones."""
    order = np.random.default_rng(0).permutation(len(z))
    weights = None if weights is None else weights[order]
    return from_points(domain, z[order], values[order], Options(are_independent=True), weights)
