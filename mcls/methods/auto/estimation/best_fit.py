"""The surrogate: each output's best fit, and the best polynomial beside it."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.approximation.expansion import Expansion, HeldOutSample
from mcls.domain.measures import Measure
from mcls.methods.auto.fits.interface import Fit, PolynomialFit

_ROWS_AT_ONCE = 8192

Function = Callable[[np.ndarray], np.ndarray]


def expansion_of(
    measures: Sequence[Measure],
    polynomials: list[PolynomialFit],
    best: list[Fit | Function],
    means: np.ndarray,
    held_out: HeldOutSample,
) -> Expansion:
    """All outputs share one set of terms, and have their estimates as the constants."""
    terms = [fit.terms(len(measures)) for fit in polynomials]
    row_of = {np.zeros(len(measures), dtype=np.int32).tobytes(): 0}
    rows = [[row_of.setdefault(index.tobytes(), len(row_of)) for index in own] for own, _ in terms]
    coefficients = np.zeros((len(row_of), len(polynomials)))
    for output, (_, own) in enumerate(terms):
        coefficients[rows[output], output] = own
    coefficients[0] = means
    indices = np.frombuffer(b"".join(row_of), dtype=np.int32).reshape(len(row_of), -1)
    if all(isinstance(fit, PolynomialFit) for fit in best):
        return Expansion(measures, indices, coefficients, held_out=held_out)
    functions = [
        functools.partial(_values, fit, measures) if isinstance(fit, Fit) else fit for fit in best
    ]
    return Expansion(measures, indices, coefficients, functions, np.eye(len(best)), held_out)


def worst_cond(polynomials: list[PolynomialFit]) -> float:
    spectra = map(np.linalg.eigvalsh, {id(fit.gram): fit.gram for fit in polynomials}.values())
    return max(math.sqrt(own[-1] / own[0]) if own[0] > 0 else math.inf for own in spectra)


def _values(fit: Fit, measures: Sequence[Measure], z: np.ndarray) -> np.ndarray:
    blocks = np.array_split(z, len(z) // _ROWS_AT_ONCE + 1)
    return np.concatenate([fit.values(Polynomials(measures, block)) for block in blocks])
