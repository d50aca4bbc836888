"""One dimension: adaptive Gauss panels, extrapolated at the ends and corrected by random points.

Each panel holds a polynomial interpolant, and those with the largest last coefficients are cut.
An octave reaches from some distance from an end to twice that distance. Towards a power or a
logarithm, the octaves' masses form a sum of geometric series, whose limit replaces the innermost
ones. Stratified random points then estimate the mean of f - interpolant, and give the error bar.

R. Piessens et al., QUADPACK, Springer (1983), also pairs bisection with the epsilon algorithm of
P. Wynn, Math. Tables Aids Comput. 10 (1956) 91-96.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from mcls.approximation.least_squares import EPSILON
from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.approximation.surrogate import Expansion, HeldOutSample
from mcls.domain import Domain
from mcls.domain.measures import LEAST_UNIFORM, Uniform
from mcls.evaluation.failures import Probe
from mcls.methods.auto.attempt import Attempt
from mcls.methods.auto.budget import ROUNDING_NOISE, Budget
from mcls.methods.auto.estimation import ROUNDINGS
from mcls.methods.auto.gauss import RESOLVED, TAIL, largest_terms
from mcls.methods.design import Estimate
from mcls.methods.tails import HEAVY_TAIL
from mcls.status import Status
from mcls.surrogates.interface import has_tail
from mcls.surrogates.interpolant import transform

# The mesh.
FEWEST_FOR_PANELS = 256  # pays for four panels, one refinement and the random points
PANEL_NODES = 16  # enough for rounding on a smooth piece, few enough to close in on a rough one
ROUNDS, MOST_PIECES = 10, 16  # a panel is cut into many at once, so that f gets few batches
MOST_HALVINGS = 9  # at once towards an end, so that noise shows before f breaks down
MOST_FIRST_PANELS = 256  # beyond, the random points find narrow features more cheaply
NARROWEST = 2**12  # spacings of floating-point numbers, so that the nodes keep three digits
PANEL_TOLERANCE_MARGIN = 16  # aim this far below it: no random point lowers the error at an end
SURROGATE_NODES = 256  # of the one polynomial that may replace the pieces
# The ends, and noise.
GRADED = 2.0**-6  # a narrower end panel may show a power law
DEEPLY_GRADED = 2.0**-20  # and below this width, the law is believed
MOST_SERIES = 3  # that the epsilon algorithm tells apart
DIVERGENT_RATIO = 0.995  # octaves that shrink more slowly have no sum
STEADY_RATIO = 0.05  # if their ratio changes by more, they are no geometric series
FAILURE_NEAR_AN_END = 2.0**-12  # f may fail on a narrower panel, whose nodes come within 1e-6
FLAT = 0.05  # a spectrum's end over what precedes it; an octave from a singularity gives 0.001
MOST_NOISE = 1e-4  # a flat spectrum above this share of f is a feature of f
NOTABLE_NOISE = 1e-8  # from this share on, noise that grows towards an end stops the cuts there
NOISE_MARGIN = 4  # noise can cancel in the last coefficients and add up in the mean
# The random points.
PANEL_REPLICATES = 8  # keeps the t quantile near 2
FEWEST_CORRECTIONS = 64  # each replicate needs a few strata
SKEW_MARGIN = 1.25  # beside a singularity most corrections are too small and a few too large

ENDS = (0, -1)


@dataclass(frozen=True)
class Pieces:
    """A polynomial on each piece of [0, 1]."""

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
        return np.abs(self.coefficients[:, -TAIL:]).max(axis=1)

    @property
    def is_flat(self) -> np.ndarray:
        """Whether a spectrum has stopped falling above rounding, as at noise or at a kink."""
        before = np.abs(self.coefficients[:, -2 * TAIL : -TAIL]).max(axis=1)
        return self.tails > np.maximum(FLAT * before, RESOLVED / 10 * self.norms)

    def errors(self) -> np.ndarray:
        """Roughly how far each polynomial is from f, times the width of its piece."""
        errors = self.tails
        # A jump between a panel's edge and its nearest node shows only as a gap to its neighbour.
        at_ends = orthonormal(Uniform(), np.array([0.0, 1.0]), PANEL_NODES - 1)
        ends = at_ends.T @ self.coefficients
        gaps = np.abs(ends[1:, 0] - ends[:-1, 1])
        gaps = np.maximum(gaps - 20 * (errors[1:] + errors[:-1]), 0) / 100
        errors[1:] += gaps
        errors[:-1] += gaps
        errors[errors < RESOLVED / 10 * self.norms] = 0
        return errors * self.widths[:, None]

    def holding(self, z: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], z, side="right")

    def __call__(self, z: np.ndarray) -> np.ndarray:
        piece = self.holding(z)
        local = (z - self.edges[piece]) / self.widths[piece]
        values = np.zeros((len(z), self.coefficients.shape[2]))
        for degree, row in enumerate(orthonormal(Uniform(), local, PANEL_NODES - 1)):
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
        aim = self._budget.allowed_error(value) / PANEL_TOLERANCE_MARGIN
        aim = np.maximum(aim, EPSILON * self.magnitude) + 1e-300
        narrowest = NARROWEST * np.where(old.edges[:-1] == 0, *self._spacing)
        errors[(widths < 2 * narrowest) | self.is_noise] = 0
        for end in self.noisy_ends:
            errors[np.abs(old.edges[:-1] + widths / 2 - old.edges[end]) < GRADED] = 0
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
        # Near an end, ordinary formulas cancel to 0/0 or log 0. Another cause will show again.
        near = {end for end in ENDS if is_new[end] and np.diff(edges)[end] < FAILURE_NEAR_AN_END}
        with Probe(is_optional=bool(near)) as probe:
            coefficients[is_new] = self._fitted(edges[:-1][is_new], edges[1:][is_new])
        if probe.failure:
            self.noisy_ends |= near
            return True
        self._take(Pieces(edges, coefficients), parents, worst)
        self.noisy_ends |= {end for end in ENDS if self._turns_to_noise(end)}
        return True

    def is_rough_only_at(self, end: int) -> bool:
        """The last coefficients then share a sign at the high end, and alternate at the low."""
        tail = self.pieces.coefficients[end, -2 * TAIL :]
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
            fitted_well = old_tails[parent, k] < MOST_NOISE * old_norms[parent, k]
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
        is_noisy = (levels > np.maximum(NOTABLE_NOISE, rounding)) & (levels < 0.01)
        is_noisy &= levels > 30 * levels[-2:].max(axis=0, initial=0)
        return bool((is_noisy[:-2] & is_noisy[1:-1] & is_noisy[2:]).any())

    def _fitted(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        z = lows[:, None] + np.outer(highs - lows, gauss_rule(Uniform(), PANEL_NODES)[0])
        return transform(Uniform(), PANEL_NODES) @ self.f(z.ravel()).reshape(*z.shape, -1)

    def _cuts(self, piece: int, pieces: int, narrowest: float) -> np.ndarray:
        """Equal pieces; or halves towards an end of the domain, if the trouble is there."""
        low, high = self.pieces.edges[piece : piece + 2]
        halvings = int(math.log2((high - low) / narrowest))
        if (low == 0 or high == 1) and self.is_rough_only_at(piece):
            steps = (high - low) / 2.0 ** np.arange(1, min(pieces, halvings + 1, MOST_HALVINGS))
            return steps if low == 0 else 1 - steps
        return np.linspace(
            low, high, 2 ** min(int(math.log2(min(pieces, MOST_PIECES))), halvings) + 1
        )


# The sum, with its ends extrapolated.


class PanelSum:
    """`is_settled` marks, for each piece and output, where random points must not correct it."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._errors = mesh, mesh.pieces.errors()
        self._masses = mesh.pieces.widths[:, None] * mesh.pieces.coefficients[:, 0]
        self.is_settled = np.zeros(self._masses.shape, dtype=bool)
        self.is_divergent = False
        self.error = sum(
            self._at_noisy_end(end) if end in mesh.noisy_ends else self._at_end(end) for end in ENDS
        )
        # Where only a part is noise, it grows towards some point, and random points would meet it.
        if mesh.pieces.widths @ mesh.is_noise < 0.5:
            is_noise = mesh.is_noise[:, None] & ~self.is_settled
            self.error = self.error + NOISE_MARGIN * (self._errors * is_noise).sum(axis=0)
            self.is_settled |= is_noise
        self.value = np.array([math.fsum(own) for own in self._masses.T])

    @property
    def has_unresolved_pole(self) -> bool:
        """Whether a piece is still far from f, though too narrow to matter for a bounded f."""
        errors = (self._errors * ~self.is_settled)[self._mesh.pieces.widths < 1e-4]
        return bool((errors > 1e-3 * self._mesh.magnitude).any())

    def _at_end(self, end: int) -> np.ndarray:
        # Random points seldom come near enough to a pole to show what the nodes have missed.
        misfit = self._errors[end] * self._mesh.is_rough_only_at(end)
        error = np.where(misfit > 0.01 * np.abs(self._masses[end]), misfit / 2, 0)
        width = self._mesh.pieces.widths[end]
        if width > GRADED:
            return error
        last, *octaves = self._by_octave(self._masses, end)[:4]
        rest, doubt = rest_of_series(*octaves)
        is_singular = ~np.isnan(rest) & (self._errors[end] > 1e-4 * np.abs(last))
        self.is_divergent |= bool((is_singular & np.isinf(rest)).any())
        is_singular &= np.isfinite(rest)
        if width <= DEEPLY_GRADED:
            self.is_settled[end] = is_singular
            self._masses[end] = np.where(is_singular, rest, last)
        else:  # f may still level off, so the series only widens the error bar
            doubt = np.abs(rest - last) / 1.5
        return np.where(is_singular, doubt, error)

    def _at_noisy_end(self, end: int) -> np.ndarray:
        order, starts = self._mesh.pieces.octaves(end)
        masses, noise = (self._by_octave(own, end)[:0:-1] for own in (self._masses, self._errors))
        errors = self._errors[end].copy()
        for output, (own, own_noise) in enumerate(zip(masses.T, noise.T, strict=True)):
            # Beyond the clean octaves, rounding may have made f smooth again, and wrong.
            is_clean = own_noise <= MOST_NOISE * np.abs(own)
            clean = np.flatnonzero(is_clean[:-1] & is_clean[1:] & (own[1:] != 0))
            runs = np.split(clean, np.flatnonzero(np.diff(clean) > 1) + 1)
            run = max(runs, key=len)
            first, stop = (run[0], run[-1] + 2) if len(run) else (0, len(own))
            kept, rest, error = rest_before_noise(own[first:stop], own_noise[first:stop])
            inner = order[: starts[-1 - first - kept]]
            if np.isfinite(error):
                self._masses[inner, output], self._masses[end, output] = 0, rest
                self.is_settled[inner, output], errors[output] = True, error
                self.is_divergent |= np.isinf(rest_of_series(*own[first : first + kept][:-4:-1])[0])
        return errors

    def _by_octave(self, per_piece: np.ndarray, end: int) -> np.ndarray:
        """Sums over the end piece, and then over each octave from the nearest on."""
        order, starts = self._mesh.pieces.octaves(end)
        return np.add.reduceat(per_piece[order[: starts[-1]]], starts[:-1])


def rest_of_series(
    first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From the nearest three octaves, the sum of those still nearer and its error. NaN if none."""
    with np.errstate(all="ignore"):
        ratios = np.array([first / second, second / third])
        rest, earlier = np.where(ratios < DIVERGENT_RATIO, first * ratios / (1 - ratios), np.inf)
        is_series = (ratios[0] > 0.5) & (np.abs(ratios[0] / ratios[1] - 1) < STEADY_RATIO)
        doubt = np.abs(rest - earlier) / (1 - ratios[0]) / 2
    return np.where(is_series, np.where(np.isinf(earlier), np.inf, rest), np.nan), doubt


def rest_before_noise(masses: np.ndarray, noise: np.ndarray) -> tuple[int, float, float]:
    """From one output's octaves, the outermost first, and the error of each mass.

    Returns how many octaves to keep, the mass that is left, and its error. Deeper octaves are
    noisier and shallower ones further from their limit, so this takes the depth with the least
    error among those whose limit all deeper ones allow. The error is infinite if there is none.
    """
    sums = np.cumsum(masses)
    limits, errors = np.zeros(len(sums)), np.full(len(sums), np.inf)
    for own in _accelerated(sums):
        depths = np.arange(len(sums) - len(own) + 2, len(sums))
        change = np.abs(own[2:] - own[1:-1]) + np.abs(own[2:] - own[:-2])
        is_better = change < errors[depths]
        limits[depths[is_better]], errors[depths[is_better]] = own[2:][is_better], change[is_better]
    errors += np.cumsum(noise)
    is_allowed = np.abs(limits[:, None] - limits) <= 3 * (errors[:, None] + errors)
    depth = int(np.where(np.triu(~is_allowed).any(axis=1), np.inf, errors).argmin())
    return depth + 1, limits[depth] - sums[depth], errors[depth]


def _accelerated(sums: np.ndarray) -> list[np.ndarray]:
    """By Wynn's epsilon algorithm, the limits if the terms were 1, 2 or 3 geometric series."""
    columns = [np.zeros(len(sums) + 1), sums]
    with np.errstate(all="ignore"):
        for _ in range(2 * MOST_SERIES):
            columns.append(columns[-2][1:-1] + 1 / np.diff(columns[-1]))
    return [column for column in columns[1::2] if len(column) > 2]


# The rule.


def by_panels(attempt: Attempt) -> Estimate | None:
    task, budget = attempt.task, attempt.budget
    if task.domain.d > 1 or budget.left < FEWEST_FOR_PANELS:
        return None
    if not attempt.is_one_interval and attempt.unsettled_pilot is None:
        return None
    count = 4 if budget.has_tolerance else min(max(task.M // 256, 4), MOST_FIRST_PANELS)
    for_random = budget.left // 3
    mesh = Mesh(task.domain, budget, count)
    for _ in range(ROUNDS):
        if not mesh.refine((budget.left - for_random) // PANEL_NODES):
            break
    total = PanelSum(mesh)
    estimate, held_out = _corrected(mesh, total, budget, task.rng)
    expansion = _expansion(mesh.pieces, estimate.value, held_out)
    estimate = dataclasses.replace(estimate, expansion=expansion, basis_size=len(expansion.indices))
    if total.is_divergent:
        message = "f grows so fast towards an end of the domain that its integral seems infinite."
        return estimate.flagged(Status.DIVERGENT, message)
    if total.has_unresolved_pole:
        return estimate.flagged(Status.HEAVY_TAILED, HEAVY_TAIL)
    return estimate


def _corrected(
    mesh: Mesh, total: PanelSum, budget: Budget, rng: np.random.Generator
) -> tuple[Estimate, HeldOutSample]:
    """With the last batch of random points."""
    draws: list[np.ndarray] = []
    fixed_error = np.hypot(total.error, _faint_noise(mesh.pieces, budget.has_tolerance))
    before_draws = budget.left
    count = FEWEST_CORRECTIONS if budget.has_tolerance else budget.left
    while True:
        if budget.left < count + FEWEST_CORRECTIONS:
            count = budget.left
        means, sample = _corrections(mesh, total, count, rng)
        usual = np.median(mesh.pieces.tails[mesh.pieces.holding(sample.z[:, 0])], axis=0)
        budget.compare(sample.values, sample.predictions, usual)
        draws.append(means * count)
        corrections = sum(draws) / (before_draws - budget.left)
        spread = SKEW_MARGIN * np.std(corrections, axis=0, ddof=1)
        estimate = Estimate(
            total.value + np.mean(corrections, axis=0),
            np.hypot(spread / math.sqrt(PANEL_REPLICATES), fixed_error),
            PANEL_REPLICATES - 1,
            cond=1.0,
            details={"rule": "panels", "fit": "interpolation"},
            has_fixed_nodes=True,
            magnitude=ROUNDINGS * mesh.magnitude,
        )
        # No number of points lowers the fixed error.
        is_stuck = budget.has_tolerance and (estimate.stderr < 1.1 * fixed_error).all()
        if budget.left == 0 or budget.may_stop(estimate) or is_stuck:
            return estimate, sample
        count *= 4


def _faint_noise(pieces: Pieces, has_tolerance: bool) -> np.ndarray:
    """Noise as faint as this comes from rounding, which need not average out.

    A tolerance stops the refinement early, while a falling spectrum may still hide some.
    """
    is_faint = (pieces.is_flat | has_tolerance) & (pieces.tails < ROUNDING_NOISE * pieces.norms)
    is_wide = pieces.widths >= 1 / MOST_FIRST_PANELS  # a narrow one is closing in on a kink
    return NOISE_MARGIN * (pieces.widths * is_wide) @ (pieces.tails * is_faint)


def _corrections(
    mesh: Mesh, total: PanelSum, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, HeldOutSample]:
    """Independent estimates of the mean residual, from `count` points in all."""
    pieces, counts, replicates = mesh.pieces, ~total.is_settled, PANEL_REPLICATES
    errors = pieces.errors() * counts * ~mesh.is_noise[:, None]
    shares = (errors / (errors.sum(axis=0) + 1e-300)).sum(axis=1)
    shares = pieces.widths * counts.any(axis=1) + 2 * shares / (shares.sum() + 1e-300)
    shares /= shares.sum()
    # Equal numbers of strata would all meet a jump alike, and could agree by chance.
    sizes = np.full(replicates, count // replicates) + np.arange(replicates) - replicates // 2
    sizes[-1] += count - sizes.sum()
    t = np.concatenate([(np.arange(size) + rng.random(size)) / size for size in sizes])
    z = np.interp(t, np.concatenate([[0], np.cumsum(shares)]), pieces.edges)
    piece = pieces.holding(z)
    weights = pieces.widths[piece] / np.where(shares > 0, shares, np.inf)[piece]
    sample = HeldOutSample(z[:, None], mesh.f(z), pieces(z), weights)
    terms = (sample.values - sample.predictions) * counts[piece] * weights[:, None]
    return np.array([part.mean(axis=0) for part in np.split(terms, np.cumsum(sizes)[:-1])]), sample


def _expansion(pieces: Pieces, value: np.ndarray, held_out: HeldOutSample) -> Expansion:
    """One polynomial if that does as well as the pieces, and otherwise the pieces too."""
    nodes = gauss_rule(Uniform(), SURROGATE_NODES)[0]
    projection = transform(Uniform(), SURROGATE_NODES) @ pieces(nodes)
    expansion = largest_terms([Uniform()], projection, value, held_out)
    is_resolved = np.abs(projection[-TAIL:]) <= 100 * RESOLVED * pieces.norms.max(0)
    if is_resolved.all() and pieces.widths.min() >= 1 / SURROGATE_NODES:
        return expansion
    functions = [functools.partial(_one_output, pieces, output) for output in range(len(value))]
    return dataclasses.replace(expansion, functions=functions, mixing=np.eye(len(value)))


def _one_output(pieces: Pieces, output: int, z: np.ndarray) -> np.ndarray:
    return Pieces(pieces.edges, pieces.coefficients[:, :, [output]])(z[:, 0])[:, 0]
