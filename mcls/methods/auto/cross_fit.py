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
from mcls.methods.auto.error_bar import degrees_of_freedom, standard_error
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
from mcls.methods.tails import HEAVY_TAIL, has_heavy_tail

_SPARSE, _TRAIN, _LINKED, _GRID = "sparse", "tensor-train", "linked-sum", "interpolation"
# Multiplications that a first fit may spend for each point that it is trained on.
_EFFORT = 2e6
_MOST_TRAINING_POINTS, _MOST_TRAINING_COORDINATES = 16_384, 2**21
# Past this many outputs only the sparse fit, which they share, is worth its time.
_MOST_SEPARATE_OUTPUTS = 8
# A kind of fit whose first error is this many times the best is not refitted.
_OUT_OF_THE_RACE = 1.5
_PREDICTION_ROWS = 4096

Key = tuple[str, int]  # the kind of fit, and the output
Controls = dict[Key, Control]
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


def _refits(training: Training, first: Controls, racing: set[Key]) -> Controls:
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
        self._residuals: dict[Key, np.ndarray] = {}
        self._means: dict[Key, np.ndarray] = {}
        self._grid: Grid | None = None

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
        self._grid = grid
        residuals = self._sample.values - grid.interpolate(self._sample.z)
        for output, mean in enumerate(grid.mean):
            self._residuals[_GRID, output] = residuals[:, output]
            self._means[_GRID, output] = np.full(len(residuals), mean)

    def still_racing(self) -> set[Key]:
        racing = set()
        for output, column in enumerate(self._sample.values.T):
            errors = self._errors(output)
            least = min(errors.values())
            if least > ROUNDING * _norm(column * self._sample.weights):
                racing |= {key for key in errors if errors[key] < _OUT_OF_THE_RACE * least}
        return racing

    def conclusion(self, controls: Controls) -> CrossFit:
        """The surrogate is the best polynomial among these controls."""
        plain = self._sample.values.T * self._sample.weights
        rankings = [self._ranking(output) for output in range(len(plain))]
        values, stderrs = np.transpose(list(map(self._mixed_estimate, plain, rankings)))
        shown = [
            next(fit for fit in map(controls.get, ranking) if isinstance(fit, Polynomial))
            for ranking in rankings
        ]
        expansion = _expansion(self._measures, shown, values)
        is_heavy = any(map(has_heavy_tail, plain, stderrs))
        is_heavy |= self._grid is not None and self._grid.rests_on_one_node
        estimate = Estimate(
            values,
            stderrs,
            degrees_of_freedom(self._layout),
            status="heavy-tailed" if is_heavy else "ok",
            message=HEAVY_TAIL if is_heavy else "",
            basis_size=len(expansion.indices),
            cond=max(map(_cond, {id(fit.gram): fit.gram for fit in shown}.values())),
            expansion=expansion,
            details={"rule": "sobol", "fit": "+".join(sorted({own[0][0] for own in rankings}))},
            magnitude=np.abs(plain).mean(axis=1),
        )
        return CrossFit(estimate, np.column_stack([self._residuals[own[0]] for own in rankings]))

    def _mixed_estimate(self, plain: np.ndarray, ranking: list[Key]) -> tuple[float, float]:
        weights = self._sample.weights
        corrected = [self._means[key] + weights * self._residuals[key] for key in ranking]
        terms = mixed(np.array([plain, *corrected]), self._layout)
        # What a grid misses may lie in a corner too small for any random point.
        kind, output = ranking[0]
        missed = self._grid.error[output] if self._grid and kind == _GRID else 0.0
        return terms.mean(), math.hypot(standard_error(terms, plain, self._layout), missed)

    def _ranking(self, output: int) -> list[Key]:
        errors = self._errors(output)
        return sorted(errors, key=errors.__getitem__)

    def _errors(self, output: int) -> dict[Key, float]:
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
