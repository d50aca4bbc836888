"""A function of one sum, g(h_1(z_1) + ... + h_d(z_d)), with g and every h_j learnt from the data.

It holds interactions of all orders in few parameters: ridge functions, radial functions and
products of positive factors have this form. The h_j are polynomials, scaled so that their sum is
an angle θ, and g is a series in cos(kθ). So g is bounded where no point has been, and its mean
follows from the characteristic function of θ, which is a product over the axes.

This is an additive model with an unknown link function:
J. L. Horowitz, E. Mammen, Ann. Statist. 35 (2007) 2589-2619.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg

from mcls.approximation.basis import Polynomials
from mcls.approximation.index_sets import Term
from mcls.approximation.normal_equations import NormalEquations
from mcls.approximation.polynomials import orthonormal, score_rule
from mcls.domain.measures import Uniform
from mcls.surrogates.interface import ROUNDING, Fits, LeastSquaresFit, Search, Training, mean_square
from mcls.surrogates.sparse import SparsePolynomial, guides

EFFORT, REFIT_EFFORT = 0.4, 0.5  # its shares: it has few parameters
HALF_RANGE = math.pi / 4  # of θ about π/2: near 0 and π a cosine series would have to be flat
NODES = 1537  # of the rule that gives the mean
MOST_COSINES, MOST_BOUNDED_SIZE, MOST_UNBOUNDED_SIZE = 48, 32, 10  # that rule resolves no more
ROUNDS = 30  # a function of one sum reaches rounding in fewer
PATIENCE = 3  # rounds without a gain
IDLE, PROMISING = 2.0, 4.0  # t², stricter than the sparse fit's: g amplifies a wrong summand


@dataclass(frozen=True)
class LinkedSum(LeastSquaresFit):
    name = "linked-sum"

    summands: list[Term]  # the constant, then terms of one factor each
    inner: np.ndarray  # their coefficients in θ
    outer: np.ndarray  # the coefficients of cos(kθ)
    noise: float  # the mean square that it leaves

    @classmethod
    def start(cls, training: Training, earlier: Fits) -> dict[int, "LinkedSum"]:
        return {
            output: _improved(training.with_effort(EFFORT), output, additive)
            for output, sparse in guides(earlier).items()
            if (additive := _additive_part(training, sparse))
        }

    def refit(self, training: Training, output: int) -> dict[int, "LinkedSum"]:
        return {output: _improved(training.with_effort(REFIT_EFFORT), output, self)}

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
            z, weights = score_rule(self.measures[axis], NODES)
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
    # On the foot of a peak that part may be too small to divide by.
    if np.abs(sparse.coefficients[kept[1:]]).max(initial=0) < 1e-100:
        return None
    summands = [sparse.products[place] for place in kept]
    inner = sparse.coefficients[kept]
    return LinkedSum(sparse.measures, summands, inner, np.ones(2), sparse.left_out_error)


def _improved(training: Training, output: int, start: LinkedSum) -> LinkedSum:
    """Fit g by least squares, move the sum by a Gauss-Newton step, and repeat while that pays."""
    polynomials, target = training.polynomials, training.targets[output]
    search = Search(PATIENCE, floor=ROUNDING**2 * mean_square(target))
    summands, inner, best = start.summands, start.inner, start
    step, spent = 0 * inner, 0.0
    for _ in range(ROUNDS):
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
    is_bounded = training.polynomials.measures[axis] == Uniform()
    return min(
        training.largest_size(axis), MOST_BOUNDED_SIZE if is_bounded else MOST_UNBOUNDED_SIZE
    )


def _as_angle(inner: np.ndarray, rows: np.ndarray) -> np.ndarray:
    sums = inner[1:] @ rows[1:]
    scale = 2 * HALF_RANGE / (np.ptp(sums) or 1.0)
    return np.r_[np.pi / 2 - HALF_RANGE - scale * sums.min(), scale * inner[1:]]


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
    training: Training, fit: LinkedSum, angles: np.ndarray, span: np.ndarray, residual: np.ndarray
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
    keep = np.square(inner + step) > IDLE * fit.noise * equations.inverse_diagonal()
    keep[held] = True
    return [(), *itertools.compress(summands, keep)], np.r_[0, inner[keep]], np.r_[0, step[keep]]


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
    return [term for term in absent[:room] if scores[term] > PROMISING]
