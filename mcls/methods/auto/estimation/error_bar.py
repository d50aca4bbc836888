"""The standard error of a mean over Sobol' points, with a margin for what no point has seen.

It treats the four folds as independent. benchmarks/auto/margins.py derives the margins.
"""

import math

import numpy as np

from mcls.methods.auto import tuning
from mcls.methods.auto.sequences import Layout


def degrees_of_freedom(layout: Layout) -> int:
    return min(layout.blocks - 1, 6)


def standard_error(terms: np.ndarray, plain: np.ndarray, layout: Layout) -> float:
    """Of the mean of `terms`, which are the `plain` ones after a control variate."""
    terms = terms - terms.mean()
    means = np.array([terms[span].mean() for span in layout.spans])
    # The variance of the mean that the spread of the folds implies.
    between = (layout.lengths @ np.square(means)) / (len(means) - 1) / layout.count
    variance = tuning.SHARED_POINTS**2 * _sampling_variance(terms, between, layout.block)
    residuals = terms - np.repeat(means, layout.lengths)
    if layout.count > len(means) and residuals.any():
        variance += _unseen_variance(residuals, plain, between, layout)
    return math.sqrt(variance)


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


def _unseen_variance(
    residuals: np.ndarray, plain: np.ndarray, between: float, layout: Layout
) -> float:
    """A good fit errs most beyond the outermost points, and in the same direction in every fold."""
    count, folds = layout.count, len(layout.spans)
    # Folds that differ by more than their residuals explain have fits that differ out there.
    explained = _variance_of_runs(residuals, max(layout.block // 8, 1)) * count / (count - folds)
    unexplained = max(between - 2 * explained, 0.0) * folds
    # One residual that dwarfs the rest is the edge of a tail, the steeper the better the fit.
    largest = np.abs(residuals).max()
    outlier = largest / count * largest / (np.linalg.norm(residuals) + 1e-300)
    digits_gained = np.log10(np.clip(plain.std() / (residuals.std() + 1e-300), 1, 1e3))
    beyond_outlier = (tuning.UNSEEN_BEYOND_OUTLIER + digits_gained) * outlier
    return tuning.UNSEEN_IN_FITS**2 * unexplained + beyond_outlier**2
