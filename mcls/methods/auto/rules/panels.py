"""One dimension: Gauss panels that close in on whatever is rough, corrected by random points."""

import dataclasses
import math

import numpy as np

from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.approximation.residuals import EPSILON
from mcls.domain import Domain
from mcls.domain.measures import LEAST_UNIFORM, Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.rules.gauss.grid import largest_terms
from mcls.methods.auto.rules.gauss.probes import transform
from mcls.methods.auto.rules.interface import Attempt
from mcls.methods.design import Estimate
from mcls.methods.tails import HEAVY_TAIL

_SURROGATE_NODES = 256


def by_panels(attempt: Attempt) -> Estimate | None:
    task, budget = attempt.task, attempt.budget
    if task.domain.d > 1 or budget.left < tuning.FEWEST_FOR_PANELS:
        return None
    if not attempt.is_one_interval and attempt.pilot is None:
        return None
    count = 4 if budget.has_tolerance else min(max(task.M // 256, 4), tuning.MOST_FIRST_PANELS)
    for_random = budget.left // 3
    panels = _Panels(task.domain, budget, count)
    for _ in range(tuning.PANEL_ROUNDS):
        if not panels.refine((budget.left - for_random) // tuning.PANEL_NODES):
            break
    value, end_error, is_divergent = panels.integral()
    draws: list[np.ndarray] = []
    before_draws = budget.left
    count = tuning.FEWEST_CORRECTIONS if budget.has_tolerance else budget.left
    while True:
        if budget.left < count + tuning.FEWEST_CORRECTIONS:
            count = budget.left
        draws.append(panels.corrections(count, task.rng) * count)
        corrections = sum(draws) / (before_draws - budget.left)
        spread = tuning.SKEW_MARGIN * np.std(corrections, axis=0, ddof=1)
        stderr = np.hypot(spread / math.sqrt(tuning.PANEL_REPLICATES), end_error)
        estimate = Estimate(
            value + np.mean(corrections, axis=0),
            stderr,
            tuning.PANEL_REPLICATES - 1,
            cond=1.0,
            details={"rule": "panels", "fit": "interpolation"},
            magnitude=tuning.ROUNDINGS * panels.magnitude,
        )
        if budget.left == 0 or budget.may_stop(estimate):
            break
        count *= 4
    nodes = gauss_rule(Uniform(), _SURROGATE_NODES)[0]
    projection = transform(Uniform(), _SURROGATE_NODES) @ panels.interpolate(nodes)
    expansion = largest_terms([Uniform()], projection, estimate.value)
    estimate = dataclasses.replace(estimate, expansion=expansion, basis_size=len(expansion.indices))
    if is_divergent:
        message = "f grows so fast towards an end of the domain that its integral seems infinite."
        return dataclasses.replace(estimate, status="divergent", message=message)
    if panels.has_unresolved_pole():
        return dataclasses.replace(estimate, status="heavy-tailed", message=HEAVY_TAIL)
    return estimate


def _rest_of_series(
    first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Towards a power singularity, the masses of octaves form a geometric series.

    From the nearest three: the sum of those still nearer, and its error. NaN for no such series.
    """
    with np.errstate(all="ignore"):
        ratios = np.array([first / second, second / third])
        rest, earlier = np.where(ratios < 0.995, first * ratios / (1 - ratios), np.inf)
        is_series = (ratios[0] > 0.5) & (np.abs(ratios[0] / ratios[1] - 1) < 0.05)
        doubt = np.abs(rest - earlier) / (1 - ratios[0]) / 2
    return np.where(is_series, np.where(np.isinf(earlier), np.inf, rest), np.nan), doubt


class _Panels:
    """A polynomial on each piece of [0, 1]."""

    def __init__(self, domain: Domain, budget: Budget, count: int) -> None:
        self._budget = budget
        reach = np.array([domain.low[0], domain.high[0]]) / (domain.volume if domain.is_box else 1)
        spacing = np.abs(np.where(np.isfinite(reach), reach, 0)) * EPSILON
        self._narrowest = tuning.NARROWEST_PANEL * np.maximum(spacing, [LEAST_UNIFORM, EPSILON / 2])
        self._edges = np.linspace(0, 1, 2 ** int(math.log2(count)) + 1)
        self._coefficients = self._fitted(self._edges[:-1], self._edges[1:])

    @property
    def magnitude(self) -> np.ndarray:
        return np.diff(self._edges) @ np.linalg.norm(self._coefficients, axis=1)

    def refine(self, affordable: int) -> bool:
        """Cut the worst panels into at most `affordable` new ones. False if there is no need."""
        errors, widths = self._errors(), np.diff(self._edges)
        value = widths @ self._coefficients[:, 0]
        aim = np.maximum(self._budget.allowed_error(value), EPSILON * self.magnitude) + 1e-300
        narrowest = np.where(self._edges[:-1] == 0, self._narrowest[0], self._narrowest[1])
        errors[widths < 2 * narrowest] = 0
        excess = (errors / aim).max(axis=1)
        if excess.sum() <= 1 or affordable < 2:
            return False
        worst = np.argsort(-excess)[: affordable // 2]
        worst = worst[excess[worst] >= max(1e-3 * excess.max(), 1 / len(widths))]
        share = max(affordable // (3 * len(worst)), 2)  # later rounds need some too
        cuts = [self._cuts(panel, share, narrowest[panel]) for panel in worst]
        edges = np.unique(np.concatenate([self._edges, *cuts]))
        parents = np.searchsorted(self._edges, edges[:-1], side="right") - 1
        is_new = np.isin(parents, worst)
        self._edges, self._coefficients = edges, self._coefficients[parents]
        self._coefficients[is_new] = self._fitted(edges[:-1][is_new], edges[1:][is_new])
        return True

    def integral(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """The sum over the panels, the error that singular ends leave, and whether one diverges."""
        masses = np.diff(self._edges)[:, None] * self._coefficients[:, 0]
        errors, is_divergent = np.zeros(masses.shape), False
        self._is_extrapolated = np.zeros(masses.shape, dtype=bool)
        for end, inward in ((0, 1), (-1, -1)):
            # Random points seldom come near enough to a pole to show what the nodes have missed.
            misfit = self._errors()[end] * self._is_rough_only_at(end)
            errors[end] = np.where(misfit > 0.01 * np.abs(masses[end]), misfit / 2, 0)
            distances = np.abs(self._edges[::inward] - self._edges[end])
            if distances[1] > tuning.GRADED:
                continue
            # Every cut is a halving, so the end panel's width times 2, 4 and 8 are edges too.
            *starts, stop = np.searchsorted(distances, distances[1] * np.array([0, 1, 2, 4, 8]))
            last, *octaves = np.add.reduceat(masses[::inward][:stop], starts)
            rest, doubt = _rest_of_series(*octaves)
            is_singular = ~np.isnan(rest) & (self._errors()[end] > 1e-4 * np.abs(last))
            is_divergent |= bool((is_singular & np.isinf(rest)).any())
            is_singular &= np.isfinite(rest)
            if distances[1] <= tuning.DEEPLY_GRADED:
                self._is_extrapolated[end] = is_singular
                masses[end] = np.where(is_singular, rest, last)
            else:  # f may still level off, so the series only widens the error bar
                doubt = np.abs(rest - last) / 1.5
            errors[end] = np.where(is_singular, doubt, errors[end])
        return np.array([math.fsum(own) for own in masses.T]), errors.sum(axis=0), is_divergent

    def has_unresolved_pole(self) -> bool:
        """Whether a panel is still far from f, though too narrow to matter for a bounded f."""
        errors = (self._errors() * ~self._is_extrapolated)[np.diff(self._edges) < 1e-4]
        return bool((errors > 1e-3 * self.magnitude).any())

    def corrections(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Independent estimates of the mean residual, from `count` points in all."""
        widths = np.diff(self._edges)
        errors = self._errors() * ~self._is_extrapolated
        shares = (errors / (errors.sum(axis=0) + 1e-300)).sum(axis=1)
        shares = widths + 2 * shares / (shares.sum() + 1e-300)
        shares /= shares.sum()
        # Equal numbers of strata would all meet a jump alike, and could agree by chance.
        sizes = (
            np.full(tuning.PANEL_REPLICATES, count // tuning.PANEL_REPLICATES)
            + np.arange(tuning.PANEL_REPLICATES)
            - tuning.PANEL_REPLICATES // 2
        )
        sizes[-1] += count - sizes.sum()
        t = np.concatenate([(np.arange(size) + rng.random(size)) / size for size in sizes])
        z = np.interp(t, np.concatenate([[0], np.cumsum(shares)]), self._edges)
        panel = self._panel_of(z)
        residuals = (self._f(z) - self.interpolate(z)) * ~self._is_extrapolated[panel]
        terms = residuals * (widths / shares)[panel, None]
        return np.array([part.mean(axis=0) for part in np.split(terms, np.cumsum(sizes)[:-1])])

    def interpolate(self, z: np.ndarray) -> np.ndarray:
        panel = self._panel_of(z)
        local = (z - self._edges[panel]) / np.diff(self._edges)[panel]
        values = np.zeros((len(z), self._coefficients.shape[2]))
        for degree, row in enumerate(orthonormal(Uniform(), local, tuning.PANEL_NODES - 1)):
            values += row[:, None] * self._coefficients[panel, degree]
        return values

    def _f(self, z: np.ndarray) -> np.ndarray:
        return self._budget.at_nodes(z[:, None], [Uniform()])

    def _panel_of(self, z: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._edges[1:-1], z, side="right")

    def _fitted(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        z = lows[:, None] + np.outer(highs - lows, gauss_rule(Uniform(), tuning.PANEL_NODES)[0])
        return transform(Uniform(), tuning.PANEL_NODES) @ self._f(z.ravel()).reshape(*z.shape, -1)

    def _errors(self) -> np.ndarray:
        """Roughly how far each panel's polynomial is from f, times the panel's width."""
        coefficients = self._coefficients
        errors = np.abs(coefficients[:, -tuning.TAIL :]).max(axis=1)
        # A jump between a panel's edge and its nearest node shows only as a gap to its neighbour.
        ends = orthonormal(Uniform(), np.array([0.0, 1.0]), tuning.PANEL_NODES - 1).T @ coefficients
        gaps = np.abs(ends[1:, 0] - ends[:-1, 1])
        gaps = np.maximum(gaps - 20 * (errors[1:] + errors[:-1]), 0) / 100
        errors[1:] += gaps
        errors[:-1] += gaps
        errors[errors < tuning.RESOLVED / 10 * np.linalg.norm(coefficients, axis=1)] = 0
        return errors * np.diff(self._edges)[:, None]

    def _cuts(self, panel: int, pieces: int, narrowest: float) -> np.ndarray:
        """Equal pieces; or halves towards an end of the domain, if the trouble is there."""
        low, high = self._edges[panel : panel + 2]
        halvings = int(math.log2((high - low) / narrowest))
        if (low == 0 or high == 1) and self._is_rough_only_at(panel):
            steps = (high - low) / 2.0 ** np.arange(
                1, min(pieces, halvings + 1, tuning.MOST_HALVINGS)
            )
            return steps if low == 0 else 1 - steps
        return np.linspace(
            low, high, 2 ** min(int(math.log2(min(pieces, tuning.MOST_PIECES))), halvings) + 1
        )

    def _is_rough_only_at(self, end: int) -> bool:
        """The last coefficients then share a sign at the high end, and alternate at the low."""
        tail = self._coefficients[end, -2 * tuning.TAIL :]
        tail = tail[:, (np.abs(tail).sum(axis=0) / (self.magnitude + 1e-300)).argmax()]
        return bool((np.sign(tail[1:] * tail[:-1]) == (-1 if end == 0 else 1)).all())
