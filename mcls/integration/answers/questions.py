"""The questions that a result can answer, each with a `Result` of its own."""

import dataclasses
import functools
import itertools
import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcls.approximation.least_squares import EPSILON
from mcls.approximation.surrogate import HeldOutSample, Surrogate
from mcls.domain import Discrete, Domain
from mcls.errors import InputError
from mcls.integration.answers.distribution import (
    Distribution,
    Uncertain,
    beyond_the_sample,
    mean_of_replicates,
    weighted_mean,
)
from mcls.integration.answers.evidence import Evaluations, Imputed, fitted_anew
from mcls.integration.answers.sensitivity import index_intervals
from mcls.integration.checks import binomial_interval
from mcls.integration.result import Result
from mcls.methods.design import t_quantile
from mcls.parsing.arguments import real_array, real_number
from mcls.sampling.points import uniform_points
from mcls.status import Status, first_of

_REPLICATES, _DRAWS, _MOST_NUMBERS = 8, 2**16, 2**23
_EXACT_DRAWS = 2**14
_LARGE_SAMPLE, _POOR = 512, 0.02


class Answers:
    """Made with every result, so it computes nothing until it is asked."""

    fewest_points = 8

    def __init__(
        self, result: Result, domain: Domain, evaluations: Evaluations, imputed: Imputed
    ) -> None:
        self._imputed = imputed
        self._result, self._domain, self._evaluations = result, domain, evaluations

    @functools.cached_property
    def obstacle(self) -> str:
        """Why there are no answers, or "" if there are."""
        domain = self._domain
        if domain.has_infinite_limits:
            return "infinite limits give the inputs no probability. Use a distribution there."
        if domain.has_jacobian:
            return "the domain has dependent limits. Use a region such as mcls.Simplex instead."
        if np.iscomplexobj(self._result.value):
            return "f is complex. Return its real and imaginary parts as two outputs."
        if not np.isfinite(self._result.value).all():
            return "f is beyond floating point. Rescale it."
        if self._result.evaluations < self.fewest_points:
            return f"that needs at least {self.fewest_points} evaluations. Raise M."
        return ""

    @property
    def are_ready(self) -> bool:
        """Whether the method's own fit serves, so that no new one is needed."""
        own = self._result.surrogate
        return not self.obstacle and own is not None and own.held_out is not None

    @functools.cached_property
    def surrogate(self) -> Surrogate:
        self._require_no_obstacle()
        if self.are_ready:
            return self._result.surrogate
        return fitted_anew(self._domain, self._evaluations)

    @property
    def sample(self) -> HeldOutSample:
        assert self.surrogate.held_out is not None
        return self.surrogate.held_out

    @functools.cached_property
    def draws(self) -> np.ndarray:
        """The fit at cheap points of the domain, one replicate after another: (count, outputs)."""
        d, outputs = self._domain.d, self.sample.values.shape[1]
        count = _DRAWS
        if not self.surrogate.is_polynomial and len(self.sample.z) > _LARGE_SAMPLE:
            # Such a fit is costly, and more draws would not mend a poor one.
            is_poor = self.surrogate.held_out_error > _POOR * self.sample.values.std(axis=0)
            count //= 4 if np.all(is_poor) else 2
        count = min(count, 2 ** max((_MOST_NUMBERS // max(d, outputs)).bit_length() - 1, 10))
        # Seeded by the sample, so that the answers repeat, yet err anew with each seed.
        rng = np.random.default_rng(zlib.crc32(self.sample.z.tobytes()))
        u = uniform_points("sobol", count // _REPLICATES, d, rng, True, _REPLICATES)
        return self.surrogate.at_standard(self._domain.from_cube(u))

    def std(self) -> Result:
        rows = []
        for output in self._outputs:
            row, mean = self._std(output), self.sample.values[:, output].mean()
            change = self._imputed.change_of_std(output, mean, row[0])
            rows.append(_widened(row, max(row[2] - change, 0), row[3] + change))
        return self._answer(np.transpose(rows), np.shape(self._result.value))

    def quantile(self, q: Any) -> Result:
        shares = real_array(q, "q")
        if shares.ndim > 1 or not ((shares > 0) & (shares < 1)).all():
            raise InputError(f"a quantile's q must lie between 0 and 1, such as 0.95, not {q!r}.")
        rows, are_rare = [], []
        for share, output in itertools.product(shares.ravel(), self._outputs):
            row, is_rare = self._quantile(output, share)
            if unsure := self._imputed.share_near(output, row[0]):
                less, more = (self._quantile(output, share + sign * unsure)[0] for sign in (-1, 1))
                row = _widened(row, less[2], more[3])
            rows.append(row)
            are_rare.append(is_rare)
        shape = shares.shape + np.shape(self._result.value)
        return self._answer(np.transpose(rows), shape, are_rare, f"the quantile {q}")

    def probability(self, above: Any = None, below: Any = None) -> Result:
        if above is None and below is None:
            raise InputError("give a threshold as above= or below=, or both for a range.")
        low = -math.inf if above is None else real_number(above, "above")
        high = math.inf if below is None else real_number(below, "below")
        if low >= high:
            raise InputError(
                "with both thresholds this is the probability that f lies between them, so above "
                "must be less than below. mcls.probability also gives that of leaving a range."
            )
        rows, are_rare = [], []
        for output in self._outputs:
            row, is_rare = self._probability(output, low, high)
            unsure = self._imputed.share_near(output, low, high)
            rows.append(_widened(row, max(row[2] - unsure, 0), min(row[3] + unsure, 1)))
            are_rare.append(is_rare)
        return self._answer(
            np.transpose(rows), np.shape(self._result.value), are_rare, "that threshold"
        )

    def sobol(self, total: bool = False) -> Result:
        shape = (*np.shape(self._result.value), len(self._domain.groups))
        answer = self._answer(self._indices(bool(total)), shape)
        details = {"sobol": "total" if total else "first"}
        return dataclasses.replace(answer, names=tuple(self._domain.groups), details=details)

    def _require_no_obstacle(self) -> None:
        if self.obstacle:
            raise InputError(f"this result cannot describe the spread of f: {self.obstacle}")

    @property
    def _outputs(self) -> range:
        return range(self.sample.values.shape[1])

    def _quantile(self, output: int, q: float) -> tuple[tuple[float, ...], bool]:
        """Its value, standard error and interval, and whether it is past the sample's reach."""
        distribution, level = self._distributions[output], self._result.level
        value, lower, upper = distribution.quantile(q, level)
        if is_rare := min(q, 1 - q) * distribution.size < 1:
            # All that the sample shows is a bound on one side.
            reach = min(math.log(2 / (1 - level)) / distribution.size, 0.5)
            if q < 0.5:
                lower, upper = -math.inf, max(distribution.quantile(reach, level)[2], value)
            else:
                lower, upper = min(distribution.quantile(1 - reach, level)[1], value), math.inf
        return (value, (upper - lower) / 2 / t_quantile(level), lower, upper), is_rare

    def _probability(self, output: int, low: float, high: float) -> tuple[tuple[float, ...], bool]:
        distribution, level = self._distributions[output], self._result.level
        found = distribution.probability(low, high)
        value, half_width = float(np.clip(found.value, 0, 1)), found.half_width(level)
        lower, upper, stderr = value - half_width, value + half_width, found.stderr
        if is_rare := min(value, 1 - value) * distribution.size < 1:
            least, most = binomial_interval(value, distribution.size, level)
            lower, upper = min(lower, least), max(upper, most)
            stderr = max(stderr, (most - least) / t_quantile(level))
        return (value, stderr, max(lower, 0), min(upper, 1)), is_rare

    def _indices(self, total: bool) -> np.ndarray:
        return index_intervals(self._domain, self.surrogate, self.sample, self._result.level, total)

    @functools.cached_property
    def _distributions(self) -> list[Distribution]:
        sample, weights = self.sample, self.sample.weights / self.sample.weights.sum()
        columns = zip(self.draws.T, sample.values.T, sample.predictions.T, strict=True)
        return [
            Distribution(draws.reshape(_REPLICATES, -1), f, g, weights) for draws, f, g in columns
        ]

    def _std(self, output: int) -> tuple[float, ...]:
        """From the fit's variance, and the mean of (f - mean)² - (g - mean)² over the sample."""
        sample, weights = self.sample, self.sample.weights / self.sample.weights.sum()
        mean = self.draws[:, output].mean()
        draws, f, g = (a[:, output] - mean for a in (self.draws, sample.values, sample.predictions))
        scale = np.abs(f).max() or 1.0
        draws, f, g = draws / scale, f / scale, g / scale
        of_fit = mean_of_replicates(np.square(draws).reshape(_REPLICATES, -1).mean(axis=1))
        exact = np.ravel(self.surrogate.variance)[output] / scale / scale
        if self.surrogate.is_polynomial and 0 < exact < math.inf:
            of_fit = Uncertain(exact, np.zeros(0))
        residual = math.sqrt(weights @ np.square(f - g) / (weights @ np.square(f) or 1))
        of_fit = of_fit.plus(beyond_the_sample(residual, of_fit.value))
        shift = weights @ (f - g)
        candidates = (
            of_fit.plus(weighted_mean((f - g) * (f + g) - 2 * shift * (f - g) + shift**2, weights)),
            weighted_mean(np.square(f - weights @ f), weights),
        )
        variance = min(candidates, key=lambda candidate: candidate.stderr)
        half_width = variance.half_width(self._result.level)
        ends = np.maximum(variance.value + np.array([0, -half_width, half_width]), 0)
        value, lower, upper = np.sqrt(ends) * scale
        rounding = 8 * EPSILON * (abs(mean) + scale)
        stderr = (upper - lower) / 2 * variance.stderr / (half_width or 1)
        return value, stderr + rounding, max(lower - 2 * rounding, 0), upper + 2 * rounding

    def _answer(
        self,
        numbers: np.ndarray,
        shape: tuple[int, ...],
        are_rare: Sequence[bool] = (),
        question: str = "",
    ) -> Result:
        """`numbers` holds the values, the standard errors, and the lower and upper ends."""
        value, stderr, lower, upper = (a.reshape(shape) if shape else a.item() for a in numbers)
        source, concerns = self._result, dict[str, str]()
        if any(are_rare):
            concerns[Status.TOO_RARE] = (
                f"fewer than one of the {source.evaluations} evaluations is expected beyond "
                f"{question}, so the value is the fit's extrapolation. Use mcls.probability, "
                "which seeks out rare events, or raise M."
            )
        if source.status not in (Status.OK, Status.TOLERANCE_NOT_MET):
            concerns[source.status] = source.message
        status, message = first_of(concerns)
        return Result(
            value,
            stderr,
            (lower, upper),
            source.evaluations,
            status=status,
            message=message,
            method=source.method,
            level=source.level,
            details={"too_rare": list(map(bool, are_rare))} if any(are_rare) else {},
            names=source.names,
        )


def _widened(row: tuple[float, ...], lower: float, upper: float) -> tuple[float, ...]:
    """A value with its standard error and interval, once that interval reaches these ends."""
    value, stderr, *ends = row
    lower, upper = min(lower, ends[0]), max(upper, ends[1])
    if math.isfinite(ends[1] - ends[0]):
        stderr += (upper - ends[1] + ends[0] - lower) / 4
    return value, stderr, lower, upper


class ExactAnswers(Answers):
    """Where f is known at every value of its discrete inputs: plain weighted sums."""

    fewest_points = 1

    @property
    def are_ready(self) -> bool:
        return not self.obstacle

    @functools.cached_property
    def sample(self) -> HeldOutSample:
        self._require_no_obstacle()
        axes = [axis for axis in self._domain.axes if isinstance(axis, Discrete)]
        pairs = zip(axes, self._evaluations.z.T, strict=True)
        weights = math.prod(np.take(a.cells.widths, a.cells.locate(z)[0]) for a, z in pairs)
        values = self._evaluations.values
        return HeldOutSample(self._evaluations.z, values, values, weights / np.sum(weights))

    @functools.cached_property
    def draws(self) -> np.ndarray:
        steps = (np.arange(_EXACT_DRAWS) + 0.5) / _EXACT_DRAWS
        return self.sample.values[np.searchsorted(np.cumsum(self.sample.weights), steps)]

    def _std(self, output: int) -> tuple[float, ...]:
        deviations, scale = self._deviations(output)
        return _exactly(math.sqrt(self.sample.weights @ np.square(deviations)) * scale)

    def _quantile(self, output: int, q: float) -> tuple[tuple[float, ...], bool]:
        order = np.argsort(values := self.sample.values[:, output])
        place = np.searchsorted(np.cumsum(self.sample.weights[order])[:-1], q * (1 - 1e-14))
        value = values[order[place]]
        return (value, 0.0, value, value), False

    def _probability(self, output: int, low: float, high: float) -> tuple[tuple[float, ...], bool]:
        values = self.sample.values[:, output]
        value, stderr, lower, upper = _exactly(
            self.sample.weights @ ((low < values) & (values < high)), 1
        )
        return (min(value, 1), stderr, max(lower, 0), min(upper, 1)), False

    def _indices(self, total: bool) -> np.ndarray:
        z, weights = self.sample.z, self.sample.weights
        shares = np.empty((self.sample.values.shape[1], len(self._domain.groups)))
        for number, group in enumerate(self._domain.groups.values()):
            given = np.isin(range(z.shape[1]), group) != total
            alike = np.unique(z * given, axis=0, return_inverse=True)[1].ravel()
            for output in range(len(shares)):
                deviations = self._deviations(output)[0]
                sums = np.bincount(alike, weights * deviations)
                explained = (np.square(sums) / np.bincount(alike, weights)).sum()
                share = explained / (weights @ np.square(deviations) or math.nan)
                shares[output, number] = 1 - share if total else share
        return np.clip(_exactly(shares, 1), 0, 1)

    def _deviations(self, output: int) -> tuple[np.ndarray, float]:
        values = self.sample.values[:, output]
        deviations = values - self.sample.weights @ values
        scale = float(np.abs(deviations).max()) or 1.0
        return deviations / scale, scale


def _exactly(value: Any, size: float | None = None) -> tuple[Any, ...]:
    """With an interval for rounding, and for the tails that were cut off."""
    error = 0 * value + 1e-14 * (size or value)
    return value, error / 2, value - error, value + error
