"""The standard error of a mean over Sobol' points, with a margin for what no point has seen.

It treats the four folds as independent. benchmarks/auto/margins.py derives the margins.
"""

import math
from typing import NamedTuple

import numpy as np

from mcls.methods.auto import tuning
from mcls.methods.auto.sequences import Layout


def degrees_of_freedom(layout: Layout) -> int:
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
            tuning.SHARED_POINTS * self.sampling,
            tuning.UNSEEN_IN_FITS * self.between_fits,
            (tuning.UNSEEN_BEYOND_OUTLIER + self.digits_gained) * self.outlier,
            self.known,
        )


def spread_of(terms: np.ndarray, plain: np.ndarray, layout: Layout) -> Spread:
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
