"""Fits that never saw the points on which they are judged.

The sample is cut into four folds. Every kind of fit is first grown on one pair of folds and tried
on the other pair. The kinds that stay in the race are then refitted on three folds each.
"""

from collections.abc import Sequence

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.domain.measures import Measure
from mcls.methods.auto import tuning
from mcls.methods.auto.estimation.held_out import Fits, HeldOut
from mcls.methods.auto.evaluated_points import Sample, joined
from mcls.methods.auto.fits.interface import Fit, Key, Training
from mcls.methods.auto.sequences import Layout


class CrossFit:
    """Of a sample in this layout. The `extra` points only train the fits."""

    def __init__(
        self, measures: Sequence[Measure], sample: Sample, layout: Layout, extra: Sample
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
            training = self._without([fold], tuning.REFIT_EFFORT)
            self.held_out.record(fold, _refits(training, first, racing))

    def _without(self, held_out: Sequence[int], effort: float) -> Training:
        parts = [fold for number, fold in enumerate(self._folds) if number not in held_out]
        if len(self._extra):
            # Each fold reaches less far than the last, so that an error out there shows as spread.
            parts.append(self._extra[2 * held_out[0] :])
        return _training(self._measures, parts, effort)


def _training(measures: Sequence[Measure], parts: list[Sample], effort: float) -> Training:
    most = min(tuning.MOST_TRAINING_POINTS, tuning.MOST_TRAINING_COORDINATES // len(measures))
    sample = joined([part[: most // len(parts)] for part in parts])
    roots = np.sqrt(sample.weights)
    # More points, and more axes, call for more parameters.
    larger = max(1, len(sample) / 8192) * min(max(1, len(measures) / 12), 4)
    effort *= tuning.EFFORT * len(sample) * larger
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
