"""Control variates that never saw the points they correct, and the best mixture of them.

Each of the four sequences is a fold. Every kind of fit is first grown on one pair of folds and
tried on the other pair. The kinds that stay in the race are then refitted on three folds each.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcls.approximation.basis import Expansion
from mcls.measures import Measure
from mcls.methods.auto.gauss_grid import Grid
from mcls.methods.auto.linked_sum import LinkedSum, first_linked_sum, fit_linked_sum
from mcls.methods.auto.low_rank import first_train, fit_train
from mcls.methods.auto.mixture import mixed
from mcls.methods.auto.sample import ROUNDING, Control, Polynomials, Sample, Training, joined
from mcls.methods.auto.sequences import Layout
from mcls.methods.auto.sparse import SparsePolynomial, fit_sparse
from mcls.methods.auto.tensor_train import TensorTrain
from mcls.methods.auto.threads import one_thread
from mcls.methods.design import Estimate

_SPARSE, _TRAIN, _LINKED, _GRID = "sparse", "tensor-train", "linked-sum", "interpolation"
# Multiplications that a first fit may spend for each point that it is trained on.
_EFFORT = 2.5e6
_MOST_TRAINING_POINTS, _MOST_TRAINING_COORDINATES = 16_384, 2**21
# Past this many outputs only the sparse fit, which they share, is worth its time.
_MOST_SEPARATE_OUTPUTS = 8
# A kind of fit whose first error is this many times the best is not refitted.
_OUT_OF_THE_RACE = 1.5
_PREDICTION_ROWS = 4096

Controls = dict[tuple[str, int], Control]  # by kind and output
Polynomial = SparsePolynomial | TensorTrain


@dataclass(frozen=True)
class CrossFit:
    estimate: Estimate
    residuals: np.ndarray  # (m, k): what each output's best fit leaves at points it has not seen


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
    folds = [sample[span] for span in layout.spans]
    pairs = [range(len(folds))[:2], range(len(folds))[2:]]
    if len(folds) < 4:
        pairs = [range(1), range(1, len(folds))]

    def training(held_out: Sequence[int], effort: float) -> Training:
        parts = [fold for number, fold in enumerate(folds) if number not in held_out]
        return _training(measures, parts if earlier is None else [*parts, earlier], effort)

    with one_thread():
        controls: list[Controls] = []
        for pair in pairs:
            controls += [_first_fits(training(pair, 1.0))] * len(pair)
        held_out = _HeldOut(measures, sample, layout)
        for number, fits in enumerate(controls):
            held_out.record(number, fits)
        if grid is not None:
            held_out.record_grid(grid)
        racing = held_out.still_racing() if refit else set()
        for number in range(len(folds)) if racing else ():
            fits = _refits(training([number], 0.4), controls[number], racing)
            controls[number] = controls[number] | fits
            held_out.record(number, fits)
        return held_out.conclusion(controls[-1])


def _training(measures: Sequence[Measure], parts: list[Sample], effort: float) -> Training:
    most = min(_MOST_TRAINING_POINTS, _MOST_TRAINING_COORDINATES // len(measures))
    sample = joined([part[: most // len(parts)] for part in parts])
    roots = np.sqrt(sample.weights)
    effort *= (
        _EFFORT * len(sample) * max(1, len(sample) / 8192) * min(max(1, len(measures) / 12), 4)
    )
    return Training(Polynomials(measures, sample.z), roots, sample.values.T * roots, effort)


def _first_fits(training: Training) -> Controls:
    controls: Controls = {}
    sparse_fits = fit_sparse(training.with_effort(0.3))
    for output, sparse in enumerate(sparse_fits):
        controls[_SPARSE, output] = sparse
        if len(sparse_fits) <= _MOST_SEPARATE_OUTPUTS:
            start = first_train(training, sparse)
            if start is not None:
                controls[_TRAIN, output] = fit_train(training, output, start)
            additive = first_linked_sum(training, sparse)
            if additive is not None:
                controls[_LINKED, output] = fit_linked_sum(
                    training.with_effort(0.4), output, additive
                )
    return controls


def _refits(training: Training, first: Controls, racing: set[tuple[str, int]]) -> Controls:
    controls: Controls = {}
    for (kind, output), control in first.items():
        if (kind, output) not in racing or (kind, output) in controls:
            continue
        if isinstance(control, TensorTrain):
            controls[kind, output] = fit_train(training, output, control)
        elif isinstance(control, LinkedSum):
            controls[kind, output] = fit_linked_sum(training.with_effort(0.5), output, control)
        elif isinstance(control, SparsePolynomial):
            fits = fit_sparse(training, control.products)
            controls |= {(kind, number): fit for number, fit in enumerate(fits)}
    return controls


class _HeldOut:
    """For each kind of fit and each output, the residuals and the exact mean in every fold."""

    def __init__(self, measures: Sequence[Measure], sample: Sample, layout: Layout) -> None:
        self._measures, self._sample, self._layout = measures, sample, layout
        self._residuals: dict[tuple[str, int], np.ndarray] = {}
        self._means: dict[tuple[str, int], np.ndarray] = {}

    def record(self, fold: int, controls: Controls) -> None:
        sample, span = self._sample, self._layout.spans[fold]
        for key in controls.keys() - self._residuals.keys():
            # A kind of fit that some fold lacks is zero there.
            self._residuals[key] = sample.values[:, key[1]].copy()
            self._means[key] = np.zeros(len(sample))
        for start in range(span.start, span.stop, _PREDICTION_ROWS):
            rows = slice(start, min(start + _PREDICTION_ROWS, span.stop))
            polynomials = Polynomials(self._measures, sample.z[rows])
            for key, control in controls.items():
                self._residuals[key][rows] = sample.values[rows, key[1]] - control(polynomials)
        for key, control in controls.items():
            self._means[key][span] = control.mean()

    def record_grid(self, grid: Grid) -> None:
        self._grid_errors = grid.error
        residuals = self._sample.values - grid.interpolate(self._sample.z)
        for output, mean in enumerate(grid.mean):
            self._residuals[_GRID, output] = residuals[:, output]
            self._means[_GRID, output] = np.full(len(residuals), mean)

    def still_racing(self) -> set[tuple[str, int]]:
        racing = set()
        for output, column in enumerate(self._sample.values.T):
            errors = self._errors(output)
            least = min(errors.values())
            if least > ROUNDING * _norm(column * self._sample.weights):
                racing |= {key for key in errors if errors[key] < _OUT_OF_THE_RACE * least}
        return racing

    def conclusion(self, controls: Controls) -> CrossFit:
        sample, values, stderrs, best, shown = self._sample, [], [], [], []
        for output, column in enumerate(sample.values.T):
            errors = self._errors(output)
            best.append(min(errors, key=errors.__getitem__))
            ranked = (controls.get(key) for key in sorted(errors, key=errors.__getitem__))
            shown.append(next(fit for fit in ranked if isinstance(fit, Polynomial)))
            corrected = [self._means[key] + sample.weights * self._residuals[key] for key in errors]
            terms = mixed(np.array([column * sample.weights, *corrected]), self._layout)
            values.append(terms.mean())
            # What a grid misses may lie in a corner too small for any random point.
            unseen = self._grid_errors[output] if best[-1][0] == _GRID else 0.0
            stderrs.append(math.hypot(self._layout.stderr(terms), unseen))
        expansion = _expansion(self._measures, shown, np.array(values))
        estimate = Estimate(
            np.array(values),
            np.array(stderrs),
            self._layout.dof,
            basis_size=len(expansion.indices),
            cond=max(map(_cond, {id(fit.gram): fit.gram for fit in shown}.values())),
            expansion=expansion,
            details={"rule": "sobol", "fit": "+".join(sorted({kind for kind, _ in best}))},
            magnitude=np.abs(sample.values * sample.weights[:, None]).mean(axis=0),
        )
        return CrossFit(estimate, np.column_stack([self._residuals[key] for key in best]))

    def _errors(self, output: int) -> dict[tuple[str, int], float]:
        keys = sorted(key for key in self._residuals if key[1] == output)
        return {key: _norm(self._residuals[key] * self._sample.weights) for key in keys}


def _expansion(measures: Sequence[Measure], fits: list[Polynomial], means: np.ndarray) -> Expansion:
    """All outputs on one set of terms, with the estimates as their constants."""
    terms = [fit.terms(len(measures)) for fit in fits]
    row_of = {np.zeros(len(measures), dtype=np.int32).tobytes(): 0}
    rows = [[row_of.setdefault(index.tobytes(), len(row_of)) for index in own] for own, _ in terms]
    coefficients = np.zeros((len(row_of), len(fits)))
    for output, (_, own) in enumerate(terms):
        coefficients[rows[output], output] = own
    coefficients[0] = means
    indices = np.frombuffer(b"".join(row_of), dtype=np.int32).reshape(len(row_of), -1)
    return Expansion(measures, indices, coefficients)


def _cond(gram: np.ndarray) -> float:
    eigenvalues = np.linalg.eigvalsh(gram)
    return math.sqrt(eigenvalues[-1] / eigenvalues[0]) if eigenvalues[0] > 0 else math.inf


def _norm(values: np.ndarray) -> float:
    return float(np.linalg.norm(values))
