"""Run every fit on a sample, and put together the estimate, its error bar and the surrogate."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcls.approximation.expansion import HeldOutSample
from mcls.domain import Domain
from mcls.methods.auto import tuning
from mcls.methods.auto.coordinates import fitting_measures
from mcls.methods.auto.estimation.best_fit import Function, expansion_of, worst_cond
from mcls.methods.auto.estimation.cross_fit import CrossFit
from mcls.methods.auto.estimation.error_bar import degrees_of_freedom, spread_of
from mcls.methods.auto.estimation.held_out import GRID
from mcls.methods.auto.estimation.weighing import Evidence, KernelEvidence
from mcls.methods.auto.evaluated_points import Sample, joined, unit_scale
from mcls.methods.auto.fits import FITS
from mcls.methods.auto.fits.interface import Fit, PolynomialFit
from mcls.methods.auto.fits.linked_sum import LinkedSum
from mcls.methods.auto.kernel.axes import kernel_axes
from mcls.methods.auto.kernel.fit import KernelFit, fit_kernel
from mcls.methods.auto.kernel.shape import Shape
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.sequences import Layout
from mcls.methods.auto.threads import one_thread
from mcls.methods.design import Estimate
from mcls.methods.tails import HEAVY_TAIL, has_heavy_tail, tail_index

KERNEL = "kernel"


@dataclass(frozen=True)
class Options:
    kinds: Sequence[type[Fit]] = tuple(FITS)
    refit: bool = True
    kernel: bool = True
    shapes: Mapping[int, Shape] = field(default_factory=dict)  # of earlier kernels, by output
    grid: Grid | None = None  # its interpolant joins the fits as it is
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
        self._layout, self._measures = Layout.within(count), fitting_measures(domain)
        self._sample = everything[: self._layout.count]
        # The far points that come first among the earlier ones must come first here too.
        extra = joined([everything[count:], everything[self._layout.count : count]])
        cross_fit = CrossFit(self._measures, self._sample, self._layout, extra)
        self._held_out = cross_fit.held_out
        cross_fit.start(0, options.kinds)
        if options.grid is not None:
            self._held_out.record_grid(options.grid, scale)
        # The cheaper of the two goes first, since it may make the other needless.
        is_kernel_cheap = len(everything) <= tuning.CHEAP_KERNEL_POINTS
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
            magnitude=tuning.ROUNDINGS * np.abs(plain).mean(axis=1),
        )
        estimate, residuals = estimate.times(self._scale), residuals * self._scale
        return Analysis(estimate, residuals, self._leading_sum(), self._kernels)

    def _fitted_kernels(self, everything: Sample) -> dict[int, KernelFit]:
        """For the outputs that the other fits have not already taken beyond a kernel's reach."""
        outputs = [
            output
            for output, column in enumerate(everything.values.T)
            if min(self._held_out.errors(output).values()) > tuning.KERNEL_FLOOR * column.std() > 0
        ]
        is_affordable = self._domain.d <= tuning.MOST_KERNEL_INPUTS
        is_affordable &= len(self._scale) <= tuning.MOST_SEPARATE_OUTPUTS
        is_learnable = len(everything) >= tuning.FEWEST_KERNEL_POINTS
        if not (outputs and self._options.kernel and is_affordable and is_learnable):
            return {}
        # Each doubling of the points costs as much as several more outputs.
        training = everything[: tuning.MOST_KERNEL_POINTS // (1 if len(outputs) < 3 else 2)]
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
            extreme * min(misfit / tuning.SURE_TO_EXTRAPOLATE, 1),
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
