"""Control variates that never saw the points they correct, and the best mixture of them.

Each of the four sequences is a fold. Every kind of fit is first grown on one pair of folds and
tried on the other pair. The kinds that stay in the race are then refitted on three folds each.
"""

from collections.abc import Sequence

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.domain.measures import Measure
from mcls.methods.auto import tuning
from mcls.methods.auto.evaluated_points import Sample, joined, unit_scale
from mcls.methods.auto.fits import FITS
from mcls.methods.auto.fits.interface import Key, Training
from mcls.methods.auto.held_out import Controls, CrossFit, HeldOut
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.sequences import Layout
from mcls.methods.auto.threads import one_thread


def cross_fit(
    measures: Sequence[Measure],
    sample: Sample,
    layout: Layout,
    earlier: Sample | None = None,
    grid: Grid | None = None,
    refit: bool = True,
) -> CrossFit:
    """The estimate from a sample in this layout.

    `earlier` points only train the fits. The interpolant of a `grid` joins them as it is.
    """
    scale = unit_scale(np.vstack([sample.values, earlier.values]) if earlier else sample.values)
    sample, earlier = sample.over(scale), earlier.over(scale) if earlier else None
    folds = [sample[span] for span in layout.spans]
    pairs = [range(len(folds))[:2], range(len(folds))[2:]]
    if len(folds) < 4:
        pairs = [range(1), range(1, len(folds))]

    def training(held_out: Sequence[int], effort: float) -> Training:
        parts = [fold for number, fold in enumerate(folds) if number not in held_out]
        if earlier is not None:
            # Each fold reaches less far than the last, so that an error out there shows as spread.
            parts.append(earlier[2 * held_out[0] :])
        return _training(measures, parts, effort)

    with one_thread():
        controls: list[Controls] = []
        for pair in pairs:
            controls += [_first_fits(training(pair, 1.0))] * len(pair)
        held_out = HeldOut(measures, sample, layout, scale)
        for number, fits in enumerate(controls):
            held_out.record(number, fits)
        if grid is not None:
            held_out.record_grid(grid)
        racing = held_out.still_racing() if refit else set()
        for number in range(len(folds)) if racing else ():
            fits = _refits(training([number], tuning.REFIT_EFFORT), controls[number], racing)
            controls[number] = controls[number] | fits
            held_out.record(number, fits)
        return held_out.outcome(controls[-1])


def _training(measures: Sequence[Measure], parts: list[Sample], effort: float) -> Training:
    most = min(tuning.MOST_TRAINING_POINTS, tuning.MOST_TRAINING_COORDINATES // len(measures))
    sample = joined([part[: most // len(parts)] for part in parts])
    roots = np.sqrt(sample.weights)
    # More points, and more axes, call for more parameters.
    larger = max(1, len(sample) / 8192) * min(max(1, len(measures) / 12), 4)
    effort *= tuning.EFFORT * len(sample) * larger
    return Training(Polynomials(measures, sample.z), roots, sample.values.T * roots, effort)


def _first_fits(training: Training) -> Controls:
    controls: Controls = {}
    for kind in FITS:
        fits = kind.start(training, controls)
        controls |= {(kind.name, output): fit for output, fit in fits.items()}
    return controls


def _refits(training: Training, first: Controls, racing: set[Key]) -> Controls:
    controls: Controls = {}
    for (name, output), control in first.items():
        if (name, output) in racing and (name, output) not in controls:
            fits = control.refit(training, output)
            controls |= {(name, number): fit for number, fit in fits.items()}
    return controls
