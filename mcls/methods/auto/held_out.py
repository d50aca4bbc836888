"""What each fit leaves on the fold that it never saw, and the estimate that follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcls.approximation.basis import Expansion, Polynomials
from mcls.domain.measures import Measure
from mcls.methods.auto import tuning
from mcls.methods.auto.error_bar import degrees_of_freedom, standard_error
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.fits.interface import (
    Fit,
    Key,
    PolynomialFit,
)
from mcls.methods.auto.fits.linked_sum import LinkedSum
from mcls.methods.auto.mixture import mixed
from mcls.methods.auto.rules.gauss.grid import Grid
from mcls.methods.auto.sequences import Layout
from mcls.methods.design import Estimate
from mcls.methods.tails import HEAVY_TAIL, has_heavy_tail

_GRID = "interpolation"
_PREDICTION_ROWS = 4096

Controls = dict[Key, Fit]


@dataclass(frozen=True)
class CrossFit:
    estimate: Estimate
    residuals: np.ndarray  # (m, k): what each output's best fit leaves at points it has not seen
    leading_sum: LinkedSum | None  # one that leaves under half of what any other fit does


class HeldOut:
    """For each kind of fit and each output, the residuals and the exact mean in every fold."""

    def __init__(
        self, measures: Sequence[Measure], sample: Sample, layout: Layout, scale: np.ndarray
    ) -> None:
        """The sample's values have been divided by `scale`, and the outcome undoes that."""
        self._measures, self._sample, self._layout, self._scale = measures, sample, layout, scale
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
                self._residuals[key][rows] = sample.values[rows, key[1]] - control.values(
                    polynomials
                )
        for key, control in controls.items():
            self._means[key][span] = control.mean()

    def record_grid(self, grid: Grid) -> None:
        self._grid = grid
        residuals = self._sample.values - grid.interpolate(self._sample.z) / self._scale
        for output, mean in enumerate(grid.mean / self._scale):
            self._residuals[_GRID, output] = residuals[:, output]
            self._means[_GRID, output] = np.full(len(residuals), mean)

    def still_racing(self) -> set[Key]:
        racing = set()
        for output, column in enumerate(self._sample.values.T):
            errors = self._errors(output)
            least = min(errors.values())
            if least > tuning.ROUNDING * _norm(column * self._sample.weights):
                racing |= {key for key in errors if errors[key] < tuning.OUT_OF_THE_RACE * least}
        return racing

    def outcome(self, controls: Controls) -> CrossFit:
        """The surrogate is the best polynomial among these controls."""
        plain = self._sample.values.T * self._sample.weights
        rankings = [self._ranking(output) for output in range(len(plain))]
        values, stderrs = np.transpose(list(map(self._mixed_estimate, plain, rankings)))
        shown = [
            next(fit for fit in map(controls.get, ranking) if isinstance(fit, PolynomialFit))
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
            magnitude=tuning.ROUNDINGS * np.abs(plain).mean(axis=1),
        )
        residuals = np.column_stack([self._residuals[own[0]] for own in rankings])
        return CrossFit(
            estimate.times(self._scale), residuals * self._scale, self._leading_sum(controls)
        )

    def _leading_sum(self, controls: Controls) -> LinkedSum | None:
        for key, fit in controls.items():
            others = self._errors(key[1])
            if isinstance(fit, LinkedSum) and 2 * others.pop(key) < min(others.values()):
                return fit
        return None

    def _mixed_estimate(self, plain: np.ndarray, ranking: list[Key]) -> tuple[float, float]:
        weights = self._sample.weights
        corrected = [self._means[key] + weights * self._residuals[key] for key in ranking]
        terms = mixed(np.array([plain, *corrected]), self._layout)
        # What a grid misses may lie in a corner too small for any random point.
        kind, output = ranking[0]
        missed = (
            self._grid.error[output] / self._scale[output] if self._grid and kind == _GRID else 0.0
        )
        return terms.mean(), math.hypot(standard_error(terms, plain, self._layout), missed)

    def _ranking(self, output: int) -> list[Key]:
        errors = self._errors(output)
        return sorted(errors, key=errors.__getitem__)

    def _errors(self, output: int) -> dict[Key, float]:
        keys = sorted(key for key in self._residuals if key[1] == output)
        return {key: _norm(self._residuals[key] * self._sample.weights) for key in keys}


def _expansion(
    measures: Sequence[Measure], fits: list[PolynomialFit], means: np.ndarray
) -> Expansion:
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
