"""A polynomial on each piece of [0, 1], and how the pieces are refined."""

import math
from dataclasses import dataclass

import numpy as np

from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.approximation.residuals import EPSILON
from mcls.domain import Domain
from mcls.domain.measures import LEAST_UNIFORM, Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.coordinates import has_tail
from mcls.methods.auto.rules.gauss.probes import transform

ENDS = (0, -1)


@dataclass(frozen=True)
class Pieces:
    edges: np.ndarray
    coefficients: np.ndarray  # (piece, degree, output)

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    @property
    def norms(self) -> np.ndarray:
        return np.linalg.norm(self.coefficients, axis=1)

    @property
    def tails(self) -> np.ndarray:
        return np.abs(self.coefficients[:, -tuning.TAIL :]).max(axis=1)

    @property
    def is_flat(self) -> np.ndarray:
        """Whether a spectrum has stopped falling above rounding, as at noise or at a kink."""
        before = np.abs(self.coefficients[:, -2 * tuning.TAIL : -tuning.TAIL]).max(axis=1)
        return self.tails > np.maximum(tuning.FLAT * before, tuning.RESOLVED / 10 * self.norms)

    def errors(self) -> np.ndarray:
        """Roughly how far each polynomial is from f, times the width of its piece."""
        errors = self.tails
        # A jump between a panel's edge and its nearest node shows only as a gap to its neighbour.
        at_ends = orthonormal(Uniform(), np.array([0.0, 1.0]), tuning.PANEL_NODES - 1)
        ends = at_ends.T @ self.coefficients
        gaps = np.abs(ends[1:, 0] - ends[:-1, 1])
        gaps = np.maximum(gaps - 20 * (errors[1:] + errors[:-1]), 0) / 100
        errors[1:] += gaps
        errors[:-1] += gaps
        errors[errors < tuning.RESOLVED / 10 * self.norms] = 0
        return errors * self.widths[:, None]

    def holding(self, z: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], z, side="right")

    def __call__(self, z: np.ndarray) -> np.ndarray:
        piece = self.holding(z)
        local = (z - self.edges[piece]) / self.widths[piece]
        values = np.zeros((len(z), self.coefficients.shape[2]))
        for degree, row in enumerate(orthonormal(Uniform(), local, tuning.PANEL_NODES - 1)):
            values += row[:, None] * self.coefficients[piece, degree]
        return values

    def octaves(self, end: int) -> tuple[np.ndarray, np.ndarray]:
        """The pieces in order from this end, and where the end piece and each octave begin there.

        Every cut is a halving, so the end piece's width times 2, 4, 8 and so on are edges too.
        """
        inward = 1 if end == 0 else -1
        distances = np.abs(self.edges[::inward] - self.edges[end])
        bounds = distances[1] * 2.0 ** np.arange(round(math.log2(0.5 / distances[1])) + 1)
        return np.arange(len(self.widths))[::inward], np.searchsorted(distances, [0, *bounds])


class Mesh:
    def __init__(self, domain: Domain, budget: Budget, count: int) -> None:
        self._budget = budget
        reach = np.array([domain.low[0], domain.high[0]]) / (domain.volume if domain.is_box else 1)
        spacing = np.abs(np.where(np.isfinite(reach), reach, 0)) * EPSILON
        self._spacing = np.maximum(spacing, [LEAST_UNIFORM, EPSILON / 2])
        if has_tail(domain.axes[0]):  # which keeps the nodes within REACH
            self._spacing = np.maximum(self._spacing, EPSILON / 2)
        edges = np.linspace(0, 1, 2 ** int(math.log2(count)) + 1)
        self.pieces = Pieces(edges, self._fitted(edges[:-1], edges[1:]))
        # Pieces on which f is noise, and ends at which it turns to noise or fails.
        self.is_noise = np.zeros(len(edges) - 1, dtype=bool)
        self.noisy_ends: set[int] = set()

    @property
    def magnitude(self) -> np.ndarray:
        return self.pieces.widths @ self.pieces.norms

    def f(self, z: np.ndarray) -> np.ndarray:
        return self._budget.at_nodes(z[:, None], [Uniform()])

    def refine(self, affordable: int) -> bool:
        """Cut the worst pieces into at most `affordable` new ones. False if there is no need."""
        old = self.pieces
        errors, widths = old.errors(), old.widths
        value = widths @ old.coefficients[:, 0]
        aim = self._budget.allowed_error(value) / tuning.PANEL_TOLERANCE_MARGIN
        aim = np.maximum(aim, EPSILON * self.magnitude) + 1e-300
        narrowest = tuning.NARROWEST_PANEL * np.where(old.edges[:-1] == 0, *self._spacing)
        errors[(widths < 2 * narrowest) | self.is_noise] = 0
        for end in self.noisy_ends:
            errors[np.abs(old.edges[:-1] + widths / 2 - old.edges[end]) < tuning.GRADED] = 0
        excess = (errors / aim).max(axis=1)
        if excess.sum() <= 1 or affordable < 2:
            return False
        worst = np.argsort(-excess)[: affordable // 2]
        worst = worst[excess[worst] >= max(1e-3 * excess.max(), 1 / len(widths))]
        share = max(affordable // (3 * len(worst)), 2)  # later rounds need some too
        cuts = [self._cuts(piece, share, narrowest[piece]) for piece in worst]
        edges = np.unique(np.concatenate([old.edges, *cuts]))
        parents = old.holding(edges[:-1])
        is_new, coefficients = np.isin(parents, worst), old.coefficients[parents]
        try:
            coefficients[is_new] = self._fitted(edges[:-1][is_new], edges[1:][is_new])
        except (ValueError, ArithmeticError):
            # Near an end, ordinary formulas cancel to 0/0 or log 0. Another cause will show again.
            near = {e for e in ENDS if is_new[e] and np.diff(edges)[e] < tuning.FAILURE_NEAR_AN_END}
            if not near:
                raise
            self.noisy_ends |= near
            return True
        self._take(Pieces(edges, coefficients), parents, worst)
        self.noisy_ends |= {end for end in ENDS if self._turns_to_noise(end)}
        return True

    def is_rough_only_at(self, end: int) -> bool:
        """The last coefficients then share a sign at the high end, and alternate at the low."""
        tail = self.pieces.coefficients[end, -2 * tuning.TAIL :]
        tail = tail[:, (np.abs(tail).sum(axis=0) / (self.magnitude + 1e-300)).argmax()]
        return bool((np.sign(tail[1:] * tail[:-1]) == (-1 if end == 0 else 1)).all())

    def _take(self, new: Pieces, parents: np.ndarray, cut: np.ndarray) -> None:
        """Keep the cuts, but for those that only found more noise in a piece that fitted well."""
        old, is_kept = self.pieces, np.ones(len(parents), dtype=bool)
        output = (old.errors() / (self.magnitude + 1e-300)).argmax(axis=1)
        old_tails, old_norms, new_tails, is_flat = old.tails, old.norms, new.tails, new.is_flat
        for parent in cut:
            own, k = np.flatnonzero(parents == parent), output[parent]
            has_gained = (
                new.widths[own] @ new_tails[own, k] < old.widths[parent] * old_tails[parent, k] / 4
            )
            fitted_well = old_tails[parent, k] < tuning.MOST_NOISE * old_norms[parent, k]
            if fitted_well and not has_gained and is_flat[own, k].sum() > max(len(own) / 2, 2):
                self.is_noise[parent], is_kept[own[1:]] = True, False
                new.coefficients[own[0]] = old.coefficients[parent]
        self.pieces = Pieces(np.r_[new.edges[:-1][is_kept], 1], new.coefficients[is_kept])
        self.is_noise = self.is_noise[parents[is_kept]]

    def _turns_to_noise(self, end: int) -> bool:
        """Whether three octaves in a row are noisier than the outermost, and than z's rounding."""
        pieces = self.pieces
        order, starts = pieces.octaves(end)
        first = order[starts[1:-1]]
        levels = (pieces.is_flat * pieces.tails / (pieces.norms + 1e-300))[first]
        rounding = 3 * self._spacing[end] / pieces.widths[first, None]
        is_noisy = (levels > np.maximum(tuning.NOTABLE_NOISE, rounding)) & (levels < 0.01)
        is_noisy &= levels > 30 * levels[-2:].max(axis=0, initial=0)
        return bool((is_noisy[:-2] & is_noisy[1:-1] & is_noisy[2:]).any())

    def _fitted(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        z = lows[:, None] + np.outer(highs - lows, gauss_rule(Uniform(), tuning.PANEL_NODES)[0])
        return transform(Uniform(), tuning.PANEL_NODES) @ self.f(z.ravel()).reshape(*z.shape, -1)

    def _cuts(self, piece: int, pieces: int, narrowest: float) -> np.ndarray:
        """Equal pieces; or halves towards an end of the domain, if the trouble is there."""
        low, high = self.pieces.edges[piece : piece + 2]
        halvings = int(math.log2((high - low) / narrowest))
        if (low == 0 or high == 1) and self.is_rough_only_at(piece):
            steps = (high - low) / 2.0 ** np.arange(
                1, min(pieces, halvings + 1, tuning.MOST_HALVINGS)
            )
            return steps if low == 0 else 1 - steps
        return np.linspace(
            low, high, 2 ** min(int(math.log2(min(pieces, tuning.MOST_PIECES))), halvings) + 1
        )
