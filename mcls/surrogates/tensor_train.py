"""A polynomial whose coefficients form a tensor train of low rank.

Core j has shape (left rank, degrees, right rank). The coefficient of a multi-index is the product
of the matrices core_j[:, index_j, :], so a product of d factors has rank 1 and a sum rank 2.
From the sparse fit on, Gauss-Newton steps at fixed ranks alternate with growth in rank and degree.

I. V. Oseledets, Tensor-train decomposition, SIAM J. Sci. Comput. 33 (2011) 2295-2317.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.approximation.normal_equations import NormalEquations
from mcls.domain.measures import Uniform
from mcls.surrogates.interface import (
    ROUNDING,
    Fits,
    PolynomialFit,
    Search,
    Training,
    mean_square,
    restraint,
)
from mcls.surrogates.sparse import SparsePolynomial, guides

SURROGATE_TERMS = 4096  # a surrogate with more would be slow to call
SIGNIFICANT_GAIN = 2.0  # a new parameter must explain this multiple of the noise (Akaike)
SHARE_OF_BEST_GAIN = 0.1  # and this share of what the best one does, whose error masks the rest
FIRST_SHARE = 0.6  # of the parameters allowed, which leaves room to grow
PATIENCE = 4  # steps without a gain
STEP_LENGTHS = (1.0, 0.4, 0.1)  # of the line search
CORE_OVERHEAD = 1.5e7  # a core's calls and small arrays cost this many multiplications a step

Cores = list[np.ndarray]


@dataclass(frozen=True)
class TensorTrain(PolynomialFit):
    name = "tensor-train"

    axes: list[int]  # the axis of each core
    cores: Cores
    gram: np.ndarray

    @classmethod
    def start(cls, training: Training, earlier: Fits) -> dict[int, "TensorTrain"]:
        return {
            output: _improved(training, output, first)
            for output, sparse in guides(earlier).items()
            if (first := _first_train(training, sparse))
        }

    def refit(self, training: Training, output: int) -> dict[int, "TensorTrain"]:
        return {output: _improved(training, output, self)}

    def values(self, polynomials: Polynomials) -> np.ndarray:
        return partial_products(self.cores, self.axes, polynomials)[-1][0]

    def mean(self) -> float:
        product = np.ones(1)
        for core in self.cores:
            product = product @ core[:, 0]
        return float(product[0])

    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        # With orthonormal cores to its right, a prefix's norm is that of all terms that extend it.
        indices, prefixes = np.zeros((1, len(self.measures)), dtype=np.int32), np.ones((1, 1))
        for axis, core in zip(self.axes, right_orthonormal(self.cores), strict=True):
            prefixes = times_core(prefixes, core).reshape(-1, core.shape[2])
            energy = np.square(prefixes).sum(axis=1)
            kept = np.argsort(-energy, kind="stable")[:SURROGATE_TERMS]
            kept = kept[energy[kept] >= 1e-31 * energy.max()]
            indices, prefixes = indices[kept // core.shape[1]], prefixes[kept]
            indices[:, axis] = kept % core.shape[1]
        return indices, prefixes[:, 0]


def _first_train(training: Training, sparse: SparsePolynomial) -> TensorTrain | None:
    """A start near the sparse fit; None where even rank 1 has too many parameters."""
    most = training.most_parameters
    indices, coefficients = sparse.terms()
    importance = np.square(coefficients) @ (indices > 0)
    # Axes that interact must be close in the train, and those are mostly the important ones.
    axes = np.argsort(-importance, kind="stable")[: most // 3]
    if len(axes) < 2:
        return None
    within = indices[:, axes].sum(axis=1) == indices.sum(axis=1)
    noise = sparse.left_out_error + ROUNDING**2 * mean_square(coefficients) + 1e-300
    while True:
        cores = from_terms(indices[within][:, axes], coefficients[within], noise)
        if parameter_count(cores) <= FIRST_SHARE * most:
            break
        if all(core.shape[2] == 1 for core in cores):
            cores = [core[:, :2] for core in cores]
            break
        noise *= 4
    return TensorTrain(sparse.measures, axes.tolist(), cores, sparse.gram)


def _improved(training: Training, output: int, start: TensorTrain) -> TensorTrain:
    """The train with the least generalised cross-validation error on the way from `start`."""
    target, count = training.targets[output], len(training.roots)
    search = Search(PATIENCE, floor=ROUNDING**2 * mean_square(target))
    frame, best, spent = _Frame(training, target, start.axes, start.cores), start, 0.0
    while spent < training.effort:
        before = mean_square(frame.residual)
        frame, gram, has_converged = _newton_step(frame)
        spent += count * len(gram) * (len(gram) + 300) + len(frame.axes) * CORE_OVERHEAD
        error = mean_square(frame.residual)
        if search.improves(error / (1 - parameter_count(frame.left_cores) / count) ** 2):
            best = TensorTrain(start.measures, frame.axes, frame.left_cores, gram)
        if search.is_over:
            break
        grown = _grown(frame) if has_converged else None
        if grown is not None:
            frame = frame.moved_to(grown)
        elif error > 0.9 * before:
            break
    return best


class _Frame:
    """A train, with the orthonormal functions to the left and to the right of each core."""

    def __init__(self, training: Training, target: np.ndarray, axes: list[int], cores: Cores):
        self.training, self.target, self.axes = training, target, axes
        self.right_cores = right_orthonormal(cores)
        self.left_cores = left_orthonormal(self.right_cores)
        self.ranks = [core.shape[2] for core in self.left_cores]
        polynomials = training.polynomials
        *self.lefts, whole = partial_products(self.left_cores, axes, polynomials)
        backwards = reversed_cores(self.right_cores)[:-1]
        self.rights = partial_products(backwards, axes[:0:-1], polynomials)[::-1]
        self.residual = target - training.roots * whole[0]

    def moved_to(self, cores: Cores) -> "_Frame":
        return _Frame(self.training, self.target, self.axes, cores)

    def polynomials(self, j: int) -> np.ndarray:
        return self.training.polynomials(self.axes[j], self.left_cores[j].shape[1])

    def plus(self, changes: Cores, bridges: dict[int, tuple[np.ndarray, np.ndarray]]) -> Cores:
        """The train, plus a term for each core's change, plus one across each bridged bond."""
        blocks = []
        for j, (before, after) in enumerate(zip(self.left_cores, self.right_cores, strict=True)):
            left, size, right = before.shape
            # The three groups of states are: after the change, on a bridge, and before the change.
            block = np.zeros((2 * left + 1, size, 2 * right + 1))
            block[:left, :, :right] = after
            block[left + 1 :, :, right + 1 :] = before
            block[left + 1 :, :, :right] = changes[j] + (before if j == len(changes) - 1 else 0)
            if j in bridges:
                block[left + 1 :, :, right] = bridges[j][0].reshape(left, size)
            if j - 1 in bridges:
                block[left, :, :right] = bridges[j - 1][1].reshape(size, right)
            blocks.append(block)
        blocks[0] = blocks[0][2:]
        blocks[-1] = blocks[-1][:, :, :1]
        return blocks


def _newton_step(frame: _Frame) -> tuple[_Frame, np.ndarray, bool]:
    """The next frame, the step's Gram matrix, and whether the step did as well as it promised."""
    count, cores = len(frame.residual), frame.left_cores
    # Changes orthogonal to their own cores give an orthonormal basis of the tangent space.
    complements = [
        np.linalg.qr(core.reshape(-1, rank), mode="complete")[0][:, rank:]
        for core, rank in zip(cores[:-1], frame.ranks, strict=False)
    ] + [np.eye(cores[-1].size)]
    ends = np.cumsum([c.shape[1] * rank for c, rank in zip(complements, frame.ranks, strict=True)])
    # Single precision halves the time, and the next step corrects what it gets wrong.
    # Polynomials of unbounded inputs are too badly conditioned for that.
    are_bounded = all(measure == Uniform() for measure in frame.training.polynomials.measures)
    real: Any = np.float32 if are_bounded else np.float64
    jacobian = np.empty((ends[-1], count), dtype=real)
    for j, rows in enumerate(np.split(jacobian, ends[:-1])):
        changed = complements[j].T @ _products(frame.lefts[j], frame.polynomials(j))
        np.multiply(
            changed.astype(real)[:, None],
            (frame.rights[j] * frame.training.roots).astype(real),
            out=rows.reshape(-1, frame.ranks[j], count),
        )
    gram = (jacobian @ jacobian.T).astype(float)
    gradient = jacobian @ frame.residual.astype(real)
    noise_share = mean_square(frame.residual) / (frame.target.var() + 1e-300)
    damping = max(restraint(noise_share, len(gram), count), 8 * np.finfo(real).eps)
    step = NormalEquations.damped(gram, float(damping)).solve(gradient.astype(float))
    promised = np.square(frame.residual - step.astype(real) @ jacobian)
    # Where the basis is large at the points of large residual, the coefficients are noisier.
    reach = np.einsum("am,am->m", jacobian, jacobian).astype(float)
    noise = max(promised.mean(), promised @ reach / reach.sum()) / max(count - len(gram), 1)
    changes = [
        (complement @ part.reshape(-1, core.shape[2])).reshape(core.shape)
        for complement, part, core in zip(
            complements, np.split(step, ends[:-1]), cores, strict=True
        )
    ]
    for length in STEP_LENGTHS:
        stepped = frame.plus([length * change for change in changes], {})
        moved = frame.moved_to(rounded(stepped, frame.ranks, noise + 1e-33))
        error = mean_square(moved.residual)
        if error < 1.05 * mean_square(frame.residual) + len(gram) * noise:
            return moved, gram, error < 2 * promised.mean()
    return frame, gram, False


@dataclass(frozen=True)
class _Offer:
    """More degrees for a core, or one more rank for the bond after it."""

    core: int
    gains: np.ndarray  # a parameter, for each further degree or for the one rank
    noise: np.ndarray
    parameters: int  # for each of those
    bridge: tuple[np.ndarray, np.ndarray] | None = None


def _grown(frame: _Frame) -> Cores | None:
    offers = sorted(_offers(frame), key=lambda offer: -offer.gains.max())
    best = max(
        ((o.gains * (o.gains > SIGNIFICANT_GAIN * o.noise)).max() for o in offers), default=0
    )
    room = frame.training.most_parameters - parameter_count(frame.left_cores)
    sizes, bridges, is_grown = [core.shape[1] for core in frame.left_cores], {}, False
    for offer in offers:
        taken = best_count(
            offer.gains - np.maximum(SIGNIFICANT_GAIN * offer.noise, SHARE_OF_BEST_GAIN * best)
        )
        if 0 < taken * offer.parameters <= room:
            room, is_grown = room - taken * offer.parameters, True
            if offer.bridge is None:
                sizes[offer.core] += taken
            else:
                bridges[offer.core] = offer.bridge
    cores = frame.left_cores
    if bridges:
        ranks = [rank + (j in bridges) for j, rank in enumerate(frame.ranks)]
        cores = rounded(frame.plus([0 * core for core in cores], bridges), ranks, 0.0)
    padded = [np.zeros((len(c), size, c.shape[2])) for c, size in zip(cores, sizes, strict=True)]
    for larger, core in zip(padded, cores, strict=True):
        larger[:, : core.shape[1]] = core
    return padded if is_grown and parameter_count(padded) < len(frame.residual) / 2 else None


def _offers(frame: _Frame) -> list[_Offer]:
    """What the gradient of the squared residual promises for each way to grow."""
    polynomials, offers = frame.training.polynomials, []
    gradient = frame.residual * frame.training.roots / polynomials.count
    for j, core in enumerate(frame.left_cores):
        left, size, right = core.shape
        pulled = frame.lefts[j] * gradient
        spread = np.square(pulled).mean(axis=0)
        larger = min(size + max(2, size // 2), frame.training.largest_size(frame.axes[j]))
        if larger > size:
            further = polynomials(frame.axes[j], larger)[size:]
            gains = np.square(further @ _products(pulled, frame.rights[j]).T).mean(axis=1)
            noise = np.square(further) @ (spread * np.square(frame.rights[j]).mean(axis=0))
            offers.append(_Offer(j, gains, noise, left * right))
        if j == len(frame.axes) - 1:
            break
        u, v = core.reshape(-1, right), frame.right_cores[j + 1].reshape(right, -1)
        if min(len(u), v.shape[1]) > right:
            onward = _products(frame.polynomials(j + 1), frame.rights[j + 1])
            across = _products(pulled, frame.polynomials(j)) @ onward.T
            across -= u @ (u.T @ across)
            across -= (across @ v.T) @ v
            x, singular, y = np.linalg.svd(across, full_matrices=False)
            parameters = sum(across.shape) - 2 * right - 1
            noise = np.square(frame.rights[j + 1]).mean(axis=0, keepdims=True) @ spread
            bridge = (x[:, 0], singular[0] * y[0])
            offers.append(_Offer(j, singular[:1] ** 2 / parameters, noise, parameters, bridge))
    return offers


# The algebra of cores.


def partial_products(cores: Cores, axes: Sequence[int], polynomials: Polynomials) -> Cores:
    """At each point, the product of no core, of the first, of the first two, ...: (rank, m)."""
    products = [np.ones((1, polynomials.count))]
    for core, axis in zip(cores, axes, strict=True):
        left, size, right = core.shape
        matrices = core.transpose(0, 2, 1).reshape(-1, size) @ polynomials(axis, size)
        products.append(np.einsum("abm,am->bm", matrices.reshape(left, right, -1), products[-1]))
    return products


def parameter_count(cores: Cores) -> int:
    return 1 + sum(core.size - core.shape[2] ** 2 for core in cores)


def reversed_cores(cores: Cores) -> Cores:
    return [core.transpose(2, 1, 0) for core in reversed(cores)]


def left_orthonormal(cores: Cores) -> Cores:
    """The same tensor, with orthonormal columns in every core but the last."""
    cores = list(cores)
    for j in range(len(cores) - 1):
        left, size, right = cores[j].shape
        q, r = np.linalg.qr(cores[j].reshape(-1, right))
        cores[j], cores[j + 1] = q.reshape(left, size, -1), times_core(r, cores[j + 1])
    return cores


def right_orthonormal(cores: Cores) -> Cores:
    return reversed_cores(left_orthonormal(reversed_cores(cores)))


def rounded(cores: Cores, ranks: Sequence[int], noise: float) -> Cores:
    """At most these ranks, and no rank or degree whose energy is below `noise` a parameter."""
    cores = right_orthonormal(cores)
    for j, rank in enumerate(ranks):
        left, size, right = cores[j].shape
        surplus = np.square(cores[j]).sum(axis=(0, 2)) - noise * left * rank
        size -= best_count(-surplus[:1:-1])
        cores[j] = cores[j][:, :size]
        if j < len(cores) - 1:
            u, singular, vt = np.linalg.svd(cores[j].reshape(-1, right), full_matrices=False)
            parameters = left * size + cores[j + 1].shape[1] * ranks[j + 1] - 2 * rank + 1
            kept = int(np.clip((singular**2 > noise * max(parameters, 1)).sum(), 1, rank))
            cores[j] = u[:, :kept].reshape(left, size, kept)
            cores[j + 1] = times_core(singular[:kept, None] * vt[:kept], cores[j + 1])
    return cores


def best_count(gains: np.ndarray) -> int:
    """How many of the leading gains have the greatest sum."""
    return int(np.argmax(np.concatenate([[0.0], np.cumsum(gains)])))


def from_terms(indices: np.ndarray, coefficients: np.ndarray, noise: float) -> Cores:
    """The train of a sparse polynomial, without the ranks whose energy is below `noise`."""
    # Number each term's distinct tails from the right, so that no step compares whole rows.
    tails = [np.zeros(len(indices), dtype=np.intp)]
    for degrees in indices.T[:0:-1]:
        tails.append(np.unique(tails[-1] * (degrees.max() + 1) + degrees, return_inverse=True)[1])
    cores, carried = [], np.tile(coefficients, (1, 1))
    for degrees, tail in zip(indices.T, reversed(tails), strict=True):
        unfolding = np.zeros((len(carried), max(degrees.max() + 1, 2), tail.max() + 1))
        unfolding[:, degrees, tail] = carried
        u, singular, vt = np.linalg.svd(unfolding.reshape(-1, tail.max() + 1), full_matrices=False)
        kept = max(1, int((singular**2 > noise).sum()))
        cores.append(u[:, :kept].reshape(len(carried), -1, kept))
        carried = (singular[:kept, None] * vt[:kept])[:, tail]
    cores[-1] = cores[-1] * carried[0, 0]
    return cores


def times_core(matrix: np.ndarray, core: np.ndarray) -> np.ndarray:
    return (matrix @ core.reshape(len(core), -1)).reshape(len(matrix), *core.shape[1:])


def _products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Every row of the first times every row of the second."""
    return (first[:, None] * second).reshape(-1, first.shape[1])
