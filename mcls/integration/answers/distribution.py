"""The distribution function of one output, from cheap draws of the fit g and the sample.

Two estimates of P(f <= t) compete. The counting one is P(g <= t) plus the mean of
1(f <= t) - 1(g <= t) over the sample. It is sound for any fit, but rests on the few points that g
puts on the wrong side. The smooth one cuts the range of g into bins, and adds to every draw in a
bin each residual of the points in that bin, along their trend. It is taken where it is clearly the
more precise, and the counting one does not contradict it.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mcls.methods.design import t_quantile

# Residuals are largest beyond the outermost points, where the sample does not show them.
# benchmarks/answers measures the coverage that this gives.
_MARGIN = 1.2
# The smooth estimate may be this many standard errors from the counting one, and must have at most
# this share of its error.
_AGREEMENT, _GAIN = 2.5, 0.7
# Bins per square root of the sample size.
_BINS = 0.6


class Uncertain(NamedTuple):
    """An estimate together with the independent terms that make up its error."""

    value: float
    terms: np.ndarray  # the sum of their squares is the variance

    @property
    def stderr(self) -> float:
        return _MARGIN * float(np.linalg.norm(self.terms))

    def half_width(self, level: float) -> float:
        """With few degrees of freedom where a few terms carry the variance."""
        if not self.stderr:
            return 0.0
        shares = np.square(self.terms * _MARGIN / self.stderr)
        return self.stderr * float(t_quantile(level, 3 / (shares @ shares)))

    def plus(self, other: "Uncertain") -> "Uncertain":
        """The sum with an independent estimate."""
        return Uncertain(self.value + other.value, np.concatenate([self.terms, other.terms]))


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> Uncertain:
    """For weights that sum to 1."""
    mean = float(weights @ values)
    return Uncertain(mean, weights * (values - mean) / math.sqrt(max(1 - weights @ weights, 0.01)))


def mean_of_replicates(estimates: np.ndarray) -> Uncertain:
    return weighted_mean(estimates, np.full(len(estimates), 1 / len(estimates)))


def beyond_the_sample(relative_residual: float, size: float = 1.0) -> Uncertain:
    """The error that a close fit makes far out, as a share of a variance of this size.

    The closer the fit, the more of its error lies where no point is, hence the power below 1.
    """
    return Uncertain(0.0, np.full(4, 0.025 * size * min(relative_residual, 0.01) ** 0.75))


Cdf = Callable[[float], Uncertain]


class Distribution:
    """`draws` has one row per replicate, and the sample's `weights` sum to 1."""

    def __init__(
        self, draws: np.ndarray, values: np.ndarray, predictions: np.ndarray, weights: np.ndarray
    ) -> None:
        order = np.argsort(predictions, kind="stable")
        self._values, self._predictions = values[order], predictions[order]
        self._weights, self.size = weights[order], 1 / float(weights @ weights)
        self._replicates, self._draws = np.sort(draws, axis=1), np.sort(draws, axis=None)
        # Residuals would smear a value that f takes with a positive probability.
        self._has_atoms = len(np.unique(values)) < 0.99 * len(values) - 1
        self._make_bins()

    def probability(self, above: float, below: float) -> Uncertain:
        """That of above < f < below."""
        below = math.nextafter(below, -math.inf) if below < math.inf else below

        def between(cdf: Cdf) -> Uncertain:
            lower, upper = cdf(above), cdf(below)
            return Uncertain(upper.value - lower.value, upper.terms - lower.terms)

        return self._best(between)[1]

    def quantile(self, q: float, level: float) -> tuple[float, float, float]:
        """The quantile and its interval, by inverting the interval of the probability there."""
        guess = self._inverse(self._counting if self._has_atoms else self._smooth, q)
        cdf, probability = self._best(lambda cdf: cdf(guess))
        value, half_width = self._inverse(cdf, q), probability.half_width(level)
        if cdf != self._smooth:
            value = float(np.clip(value, self._values.min(), self._values.max()))
            # At an atom, the probability just below it is as uncertain as the one at it.
            half_width = max(half_width, self._padded(cdf(value)).half_width(level))
        lower, upper = (self._inverse(cdf, q + shift) for shift in (-half_width, half_width))
        return value, min(lower, value), max(upper, value)

    def _best(self, question: Callable[[Cdf], Uncertain]) -> tuple[Cdf, Uncertain]:
        answers = [(cdf, self._padded(question(cdf))) for cdf in (self._counting, self._empirical)]
        cdf, counted = min(answers, key=lambda answer: answer[1].stderr)
        if not self._has_atoms:
            smooth = question(self._smooth)
            agrees = abs(smooth.value - counted.value) < _AGREEMENT * counted.stderr
            if agrees and smooth.stderr < _GAIN * counted.stderr:
                return self._smooth, smooth
        return cdf, counted

    def _padded(self, counted: Uncertain) -> Uncertain:
        """A count near zero is less certain than its spread suggests."""
        return counted.plus(Uncertain(0.0, np.full(8, 0.45 / self.size)))

    def _empirical(self, t: float) -> Uncertain:
        return weighted_mean(1.0 * (self._values <= t), self._weights)

    def _counting(self, t: float) -> Uncertain:
        changes = 1.0 * (self._values <= t) - (self._predictions <= t)
        return self._of_the_fit(t).plus(weighted_mean(changes, self._weights))

    def _smooth(self, t: float) -> Uncertain:
        crossings = self._predictions + (t - self._values) / self._slopes
        parts = np.clip(self._share_below(crossings), self._starts, self._ends) - self._starts
        means = np.bincount(self._bin, self._within_bin * parts)
        terms = self._within_bin * (parts - means[self._bin]) * self._inflation
        # As for any straight line, the trend is less certain away from the middle of the bin.
        offsets = np.bincount(self._bin, self._within_bin * crossings)[self._bin] - self._centres
        terms *= np.hypot(1, np.minimum(np.abs(offsets), 3 * self._spreads) / self._spreads)
        return Uncertain(float(means.sum()), np.concatenate([terms, self._of_the_fit(t).terms]))

    def _of_the_fit(self, t: float) -> Uncertain:
        counts = np.array([np.searchsorted(row, t, side="right") for row in self._replicates])
        # Replicates may agree by chance, though each is only exact to one draw.
        rounding = np.full(2, math.isfinite(t) / len(self._draws))
        return mean_of_replicates(counts / self._replicates.shape[1]).plus(Uncertain(0.0, rounding))

    def _share_below(self, t: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._draws, t, side="right") / len(self._draws)

    def _make_bins(self) -> None:
        """Narrow in the tails, where the residuals change fastest."""
        count, predictions = max(round(_BINS * math.sqrt(self.size)), 1), self._predictions
        shares = np.sin(np.pi / 2 * np.arange(1, count) / count) ** 2
        cuts = [0]
        for cut in np.searchsorted(np.cumsum(self._weights), shares).tolist():
            if (
                cuts[-1] + 4 <= cut <= len(predictions) - 4
                and predictions[cut - 1] < predictions[cut]
            ):
                cuts.append(cut)
        sizes = [end - start for start, end in itertools.pairwise([*cuts, len(predictions)])]
        inner = np.array(cuts[1:], dtype=int)
        edges = np.r_[0, self._share_below((predictions[inner - 1] + predictions[inner]) / 2), 1]
        self._bin = np.repeat(np.arange(len(sizes)), sizes)
        self._starts, self._ends = edges[self._bin], edges[self._bin + 1]
        self._within_bin = self._weights / np.bincount(self._bin, self._weights)[self._bin]
        freedom = 1 - np.bincount(self._bin, np.square(self._within_bin))
        self._inflation = 1 / np.sqrt(np.maximum(freedom, 0.01))[self._bin]
        self._centres = np.bincount(self._bin, self._within_bin * predictions)[self._bin]
        distances = self._within_bin * np.abs(predictions - self._centres)
        self._spreads = 1.2 * np.bincount(self._bin, distances)[self._bin] + 1e-300
        self._slopes = np.array([self._slope(self._bin == own) for own in range(len(sizes))])[
            self._bin
        ]

    def _slope(self, rows: np.ndarray) -> float:
        """Of f against g in one bin. It stays near 1 unless the residuals show a clear trend."""
        g, e = self._predictions[rows], (self._values - self._predictions)[rows]
        if len(g) < 4 or not np.ptp(g) or not np.ptp(e):
            return 1.0
        scale = np.ptp(g) + np.ptp(e)
        g, e = (g - g.mean()) / scale, (e - e.mean()) / scale
        explained = (g @ e) ** 2 / (g @ g)
        noise = (e @ e - explained) / (len(g) - 2)
        trust = max(1 - 2 * noise / explained, 0) if explained else 0
        return float(np.clip(1 + trust * (g @ e) / (g @ g), 0.25, 4))

    def _inverse(self, cdf: Cdf, q: float) -> float:
        """The least t at which the probability reaches q."""
        if not 0 < q < 1:
            return math.copysign(math.inf, q - 0.5)
        residuals = np.abs(self._values - self._predictions).max()
        low = math.nextafter(min(self._draws[0] - residuals, self._values.min()), -math.inf)
        high = max(self._draws[-1] + residuals, self._values.max())
        for _ in range(64):
            middle = (low + high) / 2
            low, high = (middle, high) if cdf(middle).value < q else (low, middle)
        atoms = self._values[(low < self._values) & (self._values <= high)]
        return float(atoms[0] if len(atoms) else high)
