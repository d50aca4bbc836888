"""What each fit leaves on the fold that it never saw, and the estimate that follows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.domain.measures import Measure
from mcls.methods.auto import tuning
from mcls.methods.auto.estimation.error_bar import Spread, spread_of
from mcls.methods.auto.estimation.mixture import mixture_shares
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.fits.interface import Fit, Key
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.sequences import Layout

GRID = "interpolation"
_PREDICTION_ROWS = 4096

Fits = dict[Key, Fit]


class Mixture(NamedTuple):
    """Of the plain mean and the corrected ones, for one output."""

    held_out: float  # each fit corrected on its own fold alone
    overall: float  # each fit corrected on all the points
    spread: Spread


class HeldOut:
    """For each kind of fit and each output, the residuals and the exact mean in every fold."""

    def __init__(self, measures: Sequence[Measure], sample: Sample, layout: Layout) -> None:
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

    def record_grid(self, grid: Grid, scale: np.ndarray) -> None:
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
            bar = tuning.BEHIND_THE_KERNEL * rivals.get(output, math.inf)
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
            rounding = tuning.ROUNDING * math.sqrt(np.square(column * self._sample.weights).mean())
            if rounding < least < tuning.REFIT_BEHIND_THE_KERNEL * rivals.get(output, math.inf):
                racing |= {key for key in errors if errors[key] < tuning.OUT_OF_THE_RACE * least}
        return racing

    def mixture(self, output: int) -> Mixture:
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
        return Mixture(terms.mean(), overall, spread)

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
