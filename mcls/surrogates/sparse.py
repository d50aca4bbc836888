"""A sparse polynomial chaos expansion, grown by stepwise regression.

Each round fits Σ c_j φ_j by least squares, drops the terms with a small t statistic, and adds those
that correlate best with the residual. The round with the least leave-one-out error wins.

G. Blatman, B. Sudret, J. Comput. Phys. 230 (2011) 2345-2367, with another greedy search.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.approximation.index_sets import Term, basis_size, indices_of, terms_of, total_degree
from mcls.approximation.normal_equations import NormalEquations
from mcls.surrogates.interface import ROUNDING, Fits, PolynomialFit, Search, Training, restraint

MOST_SEPARATE_OUTPUTS = 8  # beyond, only this fit, which they share, is worth its time
EFFORT = 0.3  # its share; the tensor train makes better use of the rest
IDLE, PROMISING = 1.5, 2.5  # the t² at which a term goes and comes; the gap prevents cycles
FIRST_TERMS = 130  # a whole total degree of this size is still cheap to solve
ROUNDS = 25  # each adds half as many terms again, so the effort runs out first
PATIENCE = 2  # rounds without a gain


@dataclass(frozen=True)
class SparsePolynomial(PolynomialFit):
    name = "sparse"

    products: list[Term]  # the constant first
    coefficients: np.ndarray
    gram: np.ndarray
    left_out_error: float  # mean square

    @classmethod
    def start(cls, training: Training, earlier: Fits) -> dict[int, "SparsePolynomial"]:
        return dict(enumerate(_grown(training.with_effort(EFFORT))))

    def refit(self, training: Training, output: int) -> dict[int, "SparsePolynomial"]:
        return dict(enumerate(_grown(training, self.products)))

    def values(self, polynomials: Polynomials) -> np.ndarray:
        return self.coefficients @ polynomials.products(self.products)

    def mean(self) -> float:
        return float(self.coefficients[0])

    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        return indices_of(self.products, len(self.measures)), self.coefficients


def guides(fits: Fits) -> dict[int, SparsePolynomial]:
    """The sparse fits by output, for other kinds to start from. Empty if outputs are too many."""
    found = {output: fit for (_, output), fit in fits.items() if isinstance(fit, SparsePolynomial)}
    return found if len(found) <= MOST_SEPARATE_OUTPUTS else {}


def _grown(training: Training, start: list[Term] | None = None) -> list[SparsePolynomial]:
    """One polynomial an output, all on the same terms."""
    polynomials, targets = training.polynomials, training.targets
    terms = start or _first_terms(polynomials.d, min(training.most_parameters, FIRST_TERMS))
    rows = polynomials.products(terms) * training.roots
    gram = rows @ rows.T
    rounding = ROUNDING**2 * np.square(targets).mean(axis=1) + 1e-300
    search, spent = Search(PATIENCE, floor=1.0), 0.0
    plain = NormalEquations.damped(gram).solve(rows @ targets.T)
    errors = np.square(targets - plain.T @ rows).mean(axis=1)
    for round_number in range(ROUNDS):
        equations, coefficients, residuals, errors = _solved(rows, gram, targets, errors)
        if search.improves(np.exp(np.log(np.maximum(errors / rounding, 1)).mean())):
            best = [
                SparsePolynomial(polynomials.measures, terms, row, gram, error)
                for row, error in zip(coefficients, errors, strict=True)
            ]
        spent += polynomials.count * len(terms) * (2 * len(terms) + 400)
        if search.is_over or spent > training.effort:
            break
        noise = np.square(residuals).sum(axis=1) / (polynomials.count - len(terms)) + rounding
        significance = (np.square(coefficients) / noise[:, None]).max(axis=0)
        keep = significance > IDLE * equations.inverse_diagonal()
        keep[0] = True
        # One search serves all outputs: it follows a different mixture of them in each round.
        mixture = np.cos((round_number + 1) * np.arange(len(targets)) ** 2) * (errors > rounding)
        residual = (mixture / np.sqrt(noise)) @ residuals
        wanted = min(max(20, polynomials.d, len(terms) // 2), training.most_parameters - keep.sum())
        new = _candidates(terms, rows, residual, training, wanted)
        if not new:
            break
        terms = [*itertools.compress(terms, keep), *new]
        rows, added = rows[keep], polynomials.products(new) * training.roots
        across = rows @ added.T
        gram = np.block([[gram[np.ix_(keep, keep)], across], [across.T, added @ added.T]])
        rows = np.vstack([rows, added])
    return best


def _solved(
    rows: np.ndarray, gram: np.ndarray, targets: np.ndarray, noise: np.ndarray
) -> tuple[NormalEquations, np.ndarray, np.ndarray, np.ndarray]:
    """The equations, the coefficients, the residuals and the leave-one-out errors."""
    size, count = rows.shape
    ridge = count * restraint((noise / (targets.var(axis=1) + 1e-300)).min(), size, count)
    penalties = np.r_[0, np.full(size - 1, ridge)]
    equations = NormalEquations.damped(gram + np.diag(penalties))
    coefficients, residuals = np.zeros((len(targets), size)), targets
    for _ in range(2):  # the second pass removes the error of the normal equations
        coefficients = coefficients + equations.solve(rows @ residuals.T).T
        residuals = targets - coefficients @ rows
    errors = np.square(residuals / np.maximum(1 - equations.leverages(rows), 1e-3)).mean(axis=1)
    return equations, coefficients, residuals, errors


def _first_terms(d: int, most: int) -> list[Term]:
    """A whole total degree, since a product such as x1 x2 x3 has no lower term that leads to it."""
    degree = max((n for n in range(7) if basis_size(d, n) <= most), default=0)
    return terms_of(total_degree(d, degree))


def _candidates(
    terms: list[Term], rows: np.ndarray, residual: np.ndarray, training: Training, wanted: int
) -> list[Term]:
    """The best products of a present term and one more factor, all scored by one matrix product."""
    norm = math.sqrt(residual @ residual * (1 - len(terms) / len(residual)))
    if wanted < 1 or norm == 0:
        return []
    polynomials = training.polynomials
    indices = indices_of(terms, polynomials.d)
    sizes = [
        min(degree * 3 // 2 + 3, training.largest_size(axis))
        for axis, degree in enumerate(indices.max(axis=0).tolist())
    ]
    factors = [(axis, degree) for axis, size in enumerate(sizes) for degree in range(1, size)]
    columns = np.vstack([polynomials(axis, size)[1:] for axis, size in enumerate(sizes)])
    columns *= residual / norm
    scores = np.square(rows.astype(np.float32) @ columns.T.astype(np.float32), dtype=float)
    scores[indices[:, [axis for axis, _ in factors]] > 0] = 0
    # Among so many, chance alone reaches this score; only neighbours of the set may pass below it.
    beyond_chance = 2 * math.log(scores.size) + 4
    flat = scores.ravel()
    # A score understates a term that the present ones nearly span, so try more while there is room.
    has_room = 12 * len(terms) < len(residual)
    places = np.argpartition(-flat, min(12 * wanted, len(flat) - 1))[: 12 * wanted]
    places = places[flat[places] > (0 if has_room else PROMISING)]
    present, new = set(terms), dict[Term, None]()
    for place in places[np.argsort(-flat[places])].tolist():
        parent, factor = divmod(place, len(factors))
        term = tuple(sorted((*terms[parent], factors[factor])))
        if term not in present and (flat[place] > beyond_chance or _is_neighbour(term, present)):
            new[term] = None
            if len(new) == wanted:
                break
    return list(new)


def _is_neighbour(term: Term, present: set[Term]) -> bool:
    """Whether lowering any one degree by one gives a present term."""
    return all(
        term[:place] + (((axis, degree - 1),) if degree > 1 else ()) + term[place + 1 :] in present
        for place, (axis, degree) in enumerate(term)
    )
