"""Cross-fitting: each fit is judged, and its mean corrected, on points that it has not seen.

A fit g with a known mean is a control variate: E g + w (f - g) has the mean of f at a point of
weight w. Every kind of fit is first grown on one pair of folds and tried on the other pair. The
kinds that stay in the race are then refitted on three folds each. A rival, such as the kernel,
brings its own leave-one-out residuals, and kinds that trail it are dropped.

V. Chernozhukov et al., Double/debiased machine learning, Econom. J. 21 (2018) C1-C68.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.domain.measures import Measure
from mcls.surrogates.interface import (
    ROUNDING,
    Fit,
    Fits,
    Key,
    LeastSquaresFit,
    Sample,
    Training,
    joined,
)

FOLDS = 4
FEWEST_BLOCKS = 7  # not 8, so that a budget just below a power of two keeps the larger block
EFFORT = 2e6  # multiplications a training point for a first fit: about a second at M = 4096
REFIT_EFFORT = 0.4  # the share of that for a refit, which starts near its goal
# These keep a fit within a minute and 2 GB. Further points only average the residual.
MOST_POINTS, MOST_COORDINATES = 16_384, 2**21
OUT_OF_THE_RACE = 1.5  # a kind whose first error is this many times the best seldom catches up
BEHIND_A_RIVAL = 3  # nor does one with this many times the rival's
REFIT_BEHIND_A_RIVAL = 1.3  # a refit costs twice a first fit, so it must be nearer still
PREDICTION_ROWS = 4096  # bounds the memory of the shared polynomials


@dataclass(frozen=True)
class Folds:
    """`blocks` runs of `block` points, a power of two, shared evenly among the folds."""

    block: int
    blocks: int

    @classmethod
    def within(cls, budget: int) -> "Folds":
        block = 2 ** max((budget // FEWEST_BLOCKS).bit_length() - 1, 0)
        return cls(block, budget // block)

    @property
    def count(self) -> int:
        return self.block * self.blocks

    @property
    def lengths(self) -> list[int]:
        folds = range(min(FOLDS, self.blocks))
        return [self.block * len(range(first, self.blocks, FOLDS)) for first in folds]

    @property
    def spans(self) -> list[slice]:
        """The rows of each fold, when one follows another."""
        ends = np.cumsum(self.lengths).tolist()
        return [slice(end - length, end) for end, length in zip(ends, self.lengths, strict=True)]


class CrossFit:
    """The held-out residuals of every fit to a sample. The `extra` points only train the fits."""

    def __init__(
        self, measures: Sequence[Measure], sample: Sample, layout: Folds, extra: Sample
    ) -> None:
        self._measures, self.sample, self.layout, self._extra = measures, sample, layout, extra
        self.fits: list[Fits] = [{} for _ in layout.spans]
        self.residuals: dict[Key, np.ndarray] = {}
        self.means: dict[Key, np.ndarray] = {}  # of each control variate, at each point
        self._given: dict[Key, Fit] = {}  # those that serve all folds
        self._rivals = [math.inf] * sample.values.shape[1]  # their errors, by output
        self._judged = 0  # the rows of the folds that have been recorded

    def start(self, half: int, kinds: Sequence[type[LeastSquaresFit]]) -> None:
        """First fits of these kinds, to be judged on the first or the second half of the folds."""
        folds = range(len(self.fits))
        cut = 2 if len(folds) == 4 else 1
        judges = folds[cut:] if half else folds[:cut]
        training = self._without(judges, 1.0)
        fits: Fits = {}
        for kind in kinds:
            fits |= {(kind.name, k): fit for k, fit in kind.start(training, fits).items()}
        for fold in judges:
            self.record(fold, fits)

    def refit(self) -> None:
        racing = set()
        for output, column in enumerate(self.sample.values.T):
            errors = self.errors(output)
            least = min(errors.values())
            if ROUNDING * self.rms(column) < least < REFIT_BEHIND_A_RIVAL * self._rivals[output]:
                racing |= {key for key in errors if errors[key] < OUT_OF_THE_RACE * least}
        for fold, first in enumerate(self.fits if racing else ()):
            training = self._without([fold], REFIT_EFFORT)
            fits: Fits = {}
            for key, fit in first.items():
                if key in racing and key not in fits:
                    fits |= {(fit.name, k): own for k, own in fit.refit(training, key[1]).items()}
            self.record(fold, fits)

    def record(self, fold: int, fits: Fits) -> None:
        self.fits[fold] |= fits
        span = self.layout.spans[fold]
        self._judged = max(self._judged, span.stop)
        for key in fits.keys() - self.residuals.keys():
            # A kind of fit that some fold lacks is zero there.
            self.residuals[key] = self.sample.values[:, key[1]].copy()
            self.means[key] = np.zeros(len(self.sample))
        for key, residuals in self._left_by(fits, self.sample[span]).items():
            self.residuals[key][span], self.means[key][span] = residuals, fits[key].mean()

    def add(self, fit: Fit, output: int, residuals: np.ndarray, is_rival: bool = False) -> None:
        """A fit with held-out residuals of its own. A rival is no control variate, only a bar."""
        key = fit.name, output
        self._given[key], self.residuals[key] = fit, residuals
        if is_rival:
            self._rivals[output] = self.rms(residuals)
        else:
            self.means[key] = np.full(len(residuals), fit.mean())

    def drop_hopeless(self) -> set[str]:
        """Forget the kinds that trail the rival on every output, and return their names.

        The first kind stays, since the others start from it and some polynomial must remain.
        """
        names = {name for name, _ in self.fits[0]} - {next(iter(self.fits[0]))[0]}
        for output, rival in enumerate(self._rivals):
            errors = self.errors(output)
            names -= {key[0] for key in errors if errors[key] < BEHIND_A_RIVAL * rival}
        tables: list[dict] = [self.residuals, self.means, *self.fits]
        for table in tables:
            for key in [key for key in table if key[0] in names]:
                del table[key]
        return names

    def rms(self, values: np.ndarray, rows: int | None = None) -> float:
        return math.sqrt(np.square(values * self.sample.weights)[:rows].mean())

    def errors(self, output: int) -> dict[Key, float]:
        """Of the control variates, the least first."""
        keys = sorted(key for key in self.means if key[1] == output)
        errors = {key: self.rms(self.residuals[key], self._judged) for key in keys}
        return dict(sorted(errors.items(), key=lambda item: np.nan_to_num(item[1], nan=np.inf)))

    def best(self, output: int) -> Fit:
        fits = {**self.fits[-1], **self._given}
        errors = {key: self.rms(self.residuals[key]) for key in fits if key[1] == output}
        return fits[min(errors, key=lambda key: np.nan_to_num(errors[key], nan=np.inf))]

    def overall_mean(self, key: Key) -> float:
        """With each fold's fit corrected on all the points."""
        sample = self.sample
        if key in self._given:
            return self.means[key][0] + (sample.weights * self.residuals[key]).mean()
        distinct = {id(fits[key]): fits[key] for fits in self.fits if key in fits}.values()
        means = [
            fit.mean() + (sample.weights * self._left_by({key: fit}, sample)[key]).mean()
            for fit in distinct
        ]
        return float(np.mean(means))

    def _without(self, held_out: Sequence[int], effort: float) -> Training:
        parts = [self.sample[own] for i, own in enumerate(self.layout.spans) if i not in held_out]
        if len(self._extra):
            # Each fold reaches less far than the last, so that an error out there shows as spread.
            parts.append(self._extra[2 * held_out[0] :])
        d = len(self._measures)
        most = min(MOST_POINTS, MOST_COORDINATES // d)
        sample = joined([part[: most // len(parts)] for part in parts])
        roots, polynomials = np.sqrt(sample.weights), Polynomials(self._measures, sample.z)
        # More points, and more axes, call for more parameters.
        larger = max(1, len(sample) / 8192) * min(max(1, d / 12), 4)
        effort *= EFFORT * len(sample) * larger
        return Training(polynomials, roots, sample.values.T * roots, effort)

    def _left_by(self, fits: Fits, sample: Sample) -> dict[Key, np.ndarray]:
        residuals = {key: sample.values[:, key[1]].copy() for key in fits}
        for start in range(0, len(sample), PREDICTION_ROWS):
            rows = slice(start, start + PREDICTION_ROWS)
            polynomials = Polynomials(self._measures, sample.z[rows])
            for key, fit in fits.items():
                residuals[key][rows] -= fit.values(polynomials)
        return residuals
