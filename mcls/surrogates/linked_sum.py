"""A function of one sum, g(h_1(z_1) + ... + h_d(z_d)), with g and every h_j learnt from the data.

It holds interactions of all orders in few parameters: ridge functions, radial functions and
products of positive factors have this form. The h_j are polynomials, scaled so that their sum is
an angle θ, and g is a series in cos(kθ). So g is bounded where no point has been, and its mean
follows from the characteristic function of θ, which is a product over the axes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from mcls.approximation.basis import Polynomials
from mcls.approximation.index_sets import Term
from mcls.approximation.normal_equations import NormalEquations
from mcls.approximation.polynomials import orthonormal, score_rule
from mcls.domain.measures import Measure, Uniform
from mcls.surrogates.interface import ROUNDING, Fit, Key, Search, Training, mean_square
from mcls.surrogates.sparse import SparsePolynomial, guides

# Its share of the effort: it has few parameters.
LINKED_SUM_EFFORT = 0.4
# The points fill the middle of (0, π): near its ends a cosine series would have to be flat.
HALF_RANGE_OF_ANGLES = math.pi / 4
# The rule that gives the mean resolves no more than this.
MOST_COSINES = 48
# A function of one sum reaches rounding in fewer rounds than this.
LINKED_SUM_ROUNDS = 30
# Squared t statistics, stricter than those of the sparse fit, since g amplifies a wrong summand.
IDLE_SUMMAND = 2.0
PROMISING_SUMMAND = 4.0

_FINE_NODES = 1537


@dataclass(frozen=True)
class LinkedSum(Fit):
    name = "linked-sum"

    measures: Sequence[Measure]
    summands: list[Term]  # the constant, then terms of one factor each
    inner: np.ndarray  # their coefficients in θ
    outer: np.ndarray  # the coefficients of cos(kθ)
    noise: float  # the mean square that it leaves

    @classmethod
    def start(cls, training: Training, earlier: Mapping[Key, Fit]) -> Mapping[int, Fit]:
        return {
            output: _improved(training.with_effort(LINKED_SUM_EFFORT), output, additive)
            for output, sparse in guides(earlier).items()
            if (additive := _additive_part(training, sparse))
        }

    def refit(self, training: Training, output: int) -> Mapping[int, Fit]:
        return {output: _improved(training.with_effort(0.5), output, self)}

    def values(self, polynomials: Polynomials) -> np.ndarray:
        return chebyshev.chebval(np.cos(self.angles(polynomials)), self.outer)

    def angles(self, polynomials: Polynomials) -> np.ndarray:
        return self.inner @ polynomials.products(self.summands)

    def mean(self) -> float:
        by_axis: dict[int, dict[int, float]] = {}
        for ((axis, degree),), coefficient in zip(self.summands[1:], self.inner[1:], strict=True):
            by_axis.setdefault(axis, {})[degree] = coefficient
        characteristic = np.exp(1j * self.inner[0] * np.arange(len(self.outer)))
        for axis, own in by_axis.items():
            z, weights = score_rule(self.measures[axis], _FINE_NODES)
            h = list(own.values()) @ orthonormal(self.measures[axis], z, max(own))[list(own)]
            characteristic *= weights @ np.vander(np.exp(1j * h), len(self.outer), increasing=True)
        return float(self.outer @ characteristic.real)


def _additive_part(training: Training, sparse: SparsePolynomial) -> LinkedSum | None:
    """The additive part of the sparse fit, as a start. None if it has no such part."""
    kept = [0] + [
        place
        for place, term in enumerate(sparse.products)
        if len(term) == 1 and term[0][1] < _largest_size(training, term[0][0])
    ]
    if len(kept) < 2 or not sparse.coefficients[kept[1:]].any():
        return None
    summands = [sparse.products[place] for place in kept]
    measures, inner = training.polynomials.measures, sparse.coefficients[kept]
    return LinkedSum(measures, summands, inner, np.ones(2), sparse.left_out_error)


def _improved(training: Training, output: int, start: LinkedSum) -> LinkedSum:
    """Fit g by least squares, move the sum by a Gauss-Newton step, and repeat while that pays."""
    polynomials, target = training.polynomials, training.targets[output]
    search = Search(patience=3, floor=ROUNDING**2 * mean_square(target))
    summands, inner, best = start.summands, start.inner, start
    step, spent = 0 * inner, 0.0
    for _ in range(LINKED_SUM_ROUNDS):
        rows = polynomials.products(summands)
        moved = _as_angle(inner + step, rows)
        angles = moved @ rows
        most = min(len(best.outer) + 8, MOST_COSINES, training.most_parameters + 1)
        outer, span, residual = _link(angles, training.roots, target, most, best.noise)
        freedom = max(1 - (len(outer) + len(inner) - 2) / len(target), 0.1)
        is_best = search.improves(mean_square(residual) / freedom**2)
        if is_best:
            best = LinkedSum(
                start.measures, summands, moved, outer, mean_square(residual) / freedom
            )
        spent += len(target) * (len(inner) + 150) ** 2
        if search.is_over or spent > training.effort or len(outer) < 2:
            break
        if is_best:
            summands, inner, step = _newton_step(training, best, angles, span, residual)
        else:
            step = step / 3
    return best


def _largest_size(training: Training, axis: int) -> int:
    """Low enough that the rule for the mean still resolves cos(kθ)."""
    return min(
        training.largest_size(axis), 32 if training.polynomials.measures[axis] == Uniform() else 10
    )


def _as_angle(inner: np.ndarray, rows: np.ndarray) -> np.ndarray:
    sums = inner[1:] @ rows[1:]
    scale = 2 * HALF_RANGE_OF_ANGLES / (np.ptp(sums) or 1.0)
    return np.r_[np.pi / 2 - HALF_RANGE_OF_ANGLES - scale * sums.min(), scale * inner[1:]]


def _link(
    angles: np.ndarray, roots: np.ndarray, target: np.ndarray, most: int, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The series with the least leave-one-out error, a basis of its span, and its residual."""
    # Expecting coefficient k to be at most f/k keeps g tame beyond the points.
    penalties = max(np.sqrt(noise) / np.abs(target).max(), ROUNDING / 8) * np.arange(most)
    cosines = chebyshev.chebvander(np.cos(angles), most - 1).T * roots
    q, r = linalg.qr(np.hstack([cosines, np.diag(penalties)]).T, mode="economic")
    span = q.T[:, : len(target)]
    projections = span @ target
    residuals = target - np.cumsum(projections[:, None] * span, axis=0)
    left_out = residuals / np.maximum(1 - np.cumsum(np.square(span), axis=0), 0.05)
    size = int(np.square(left_out).sum(axis=1).argmin()) + 1
    outer = linalg.solve_triangular(r[:size, :size], projections[:size])
    return outer, span[:size], residuals[size - 1]


def _newton_step(
    training: Training,
    fit: LinkedSum,
    angles: np.ndarray,
    span: np.ndarray,
    residual: np.ndarray,
) -> tuple[list[Term], np.ndarray, np.ndarray]:
    """The next summands, their present coefficients, and the step from those."""
    slopes = chebyshev.chebval(np.cos(angles), chebyshev.chebder(fit.outer))
    slopes *= -np.sin(angles) * training.roots
    summands = fit.summands[1:] + _promising(training, fit.summands, slopes * residual)
    inner = np.r_[fit.inner[1:], np.zeros(len(summands) + 1 - len(fit.inner))]
    jacobian = training.polynomials.products(summands) * slopes
    # Scaling the sum changes nothing that g cannot undo, so the largest coefficient is held.
    held = np.abs(inner).argmax()
    absorbed = jacobian @ span.T  # what a new g would make up for
    gram, gradient = jacobian @ jacobian.T - absorbed @ absorbed.T, jacobian @ residual
    # Where g is flat the points say nothing of h, so expect its coefficients to fall like a kink's.
    degrees = np.array([term[0][1] for term in summands])
    penalties = fit.noise * np.square(degrees**2 / (4 * inner[held]))
    gram, gradient = gram + np.diag(penalties), gradient - penalties * inner
    gram[held, held] += 1e3 * gram.diagonal().max()
    equations = NormalEquations.damped(gram)
    step = equations.solve(gradient)
    keep = np.square(inner + step) > IDLE_SUMMAND * fit.noise * equations.inverse_diagonal()
    keep[held] = True
    kept = [term for term, is_kept in zip(summands, keep, strict=True) if is_kept]
    return [(), *kept], np.r_[0, inner[keep]], np.r_[0, step[keep]]


def _promising(training: Training, present: list[Term], gradient: np.ndarray) -> list[Term]:
    """Degrees that are absent, up to a little past each axis's highest, best first."""
    polynomials = training.polynomials
    scores: dict[Term, float] = {}
    highest = dict(sorted(term[0] for term in present[1:]))
    for axis in range(polynomials.d):
        size = min(highest.get(axis, 0) * 3 // 2 + 3, _largest_size(training, axis))
        table = polynomials(axis, size)
        own = np.square(table @ gradient) / (np.square(table) @ np.square(gradient) + 1e-300)
        scores |= {((axis, degree),): own[degree] for degree in range(1, size)}
    absent = sorted(scores.keys() - set(present), key=lambda term: (-scores[term], term))
    room = max(training.most_parameters - len(present), 0)
    return [term for term in absent[:room] if scores[term] > PROMISING_SUMMAND]
