"""One axis of a domain: a map from a standard variable z to the user's variable x."""

import functools
import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mcls.domain.measures import (
    LEAST_UNIFORM,
    Measure,
    Normal,
    Uniform,
    inside_unit,
    same_quantiles,
)
from mcls.parsing.spec import format_value


class Axis(ABC):
    measure: Measure = Uniform()
    length: float = 1.0  # signed; what the mean over z is multiplied by
    low: float
    high: float
    text: str
    has_text = True  # whether `text` reads back as this axis
    has_infinite_limits = False
    is_discrete = False
    has_spread = True

    @property
    def inner_ends(self) -> tuple[float, float]:
        """The least and the greatest x at which f may be called."""
        if self.is_discrete:
            return self.low, self.high
        return math.nextafter(self.low, self.high), math.nextafter(self.high, self.low)

    @abstractmethod
    def to_user(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def to_standard(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def density(self, x: np.ndarray) -> np.ndarray:
        """The density of x when z follows the measure."""

    def jacobian(self, z: np.ndarray) -> np.ndarray | None:
        """The factor on f that the map brings; None where there is none."""
        return None

    def from_score(self, score: np.ndarray) -> np.ndarray:
        """The x whose quantile is that of `score` under the standard normal distribution."""
        return self.to_user(same_quantiles(score, Normal(), self.measure, LEAST_UNIFORM))

    def to_score(self, x: np.ndarray) -> np.ndarray:
        return same_quantiles(self.to_standard(x), self.measure, Normal(), LEAST_UNIFORM)


class _Span(Axis):
    """An axis integrated against length."""

    def __init__(self, start: float, end: float) -> None:
        self.low, self.high = min(start, end), max(start, end)
        self.text = f"{format_value(start)}:{format_value(end)}"


class Interval(_Span):
    def __init__(self, start: float, end: float) -> None:
        super().__init__(start, end)
        self.length = end - start if start != end else 0.0

    def to_user(self, z: np.ndarray) -> np.ndarray:
        return self.low + abs(self.length) * z

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        return (x - self.low) / abs(self.length)

    def density(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), 1 / abs(self.length))


class InfiniteInterval(_Span):
    """A half line or the whole line, reached from (0, 1) by a rational map of scale 1."""

    has_infinite_limits = True

    def __init__(self, start: float, end: float) -> None:
        super().__init__(start, end)
        self.length = 1.0 if start < end else -1.0

    def to_user(self, z: np.ndarray) -> np.ndarray:
        z = inside_unit(z)
        if math.isfinite(self.low):
            return self.low + z / (1 - z)
        if math.isfinite(self.high):
            return self.high - (1 - z) / z
        return (z - 0.5) / (z * (1 - z))

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        if math.isfinite(self.low):
            return (x - self.low) / (1 + np.abs(x - self.low))
        if math.isfinite(self.high):
            return 1 / (1 + self.high - x)
        return 0.5 + 0.5 * x / (1 + np.hypot(1, x))

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        z = inside_unit(z)
        if math.isfinite(self.low):
            return (1 - z) ** -2.0
        if math.isfinite(self.high):
            return z**-2.0
        return 0.5 * (z**-2.0 + (1 - z) ** -2.0)

    def density(self, x: np.ndarray) -> np.ndarray:
        return 1 / self.jacobian(self.to_standard(x))


class UnmappedInterval(InfiniteInterval):
    """An infinite interval on which z is x itself, for a caller that brings its own map."""

    def to_user(self, z: np.ndarray) -> np.ndarray:
        return z

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        return x

    def jacobian(self, z: np.ndarray) -> np.ndarray:
        return np.ones(len(z))


def interval(start: float, end: float) -> Axis:
    is_infinite = start != end and (math.isinf(start) or math.isinf(end))
    return InfiniteInterval(start, end) if is_infinite else Interval(start, end)


class RandomInput(Axis):
    """Any continuous distribution, through its inverse distribution function."""

    def __init__(self, distribution: Any, text: str) -> None:
        self.distribution = distribution
        self.low, self.high = (float(end) for end in distribution.support())
        self.text = text

    @functools.cached_property
    def has_spread(self) -> bool:  # type: ignore[override]
        with np.errstate(all="ignore"):
            low, high = self.to_user(self.measure.ppf(np.array([0.001, 0.999])))
            return bool(np.isinf(high) or high - low > 4 * np.spacing(abs(low)))

    def to_user(self, z: np.ndarray) -> np.ndarray:
        quantile = getattr(self.distribution, "ppf", None) or self.distribution.icdf
        ends = np.where(z <= 0, self.low, self.high)
        return np.where(((z <= 0) | (z >= 1)) & np.isfinite(ends), ends, quantile(inside_unit(z)))

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        return self.distribution.cdf(x)

    def density(self, x: np.ndarray) -> np.ndarray:
        return self.distribution.pdf(x)


class ClassicalInput(RandomInput):
    """loc + scale z, where z has polynomials of its own."""

    def __init__(
        self, distribution: Any, text: str, measure: Measure, loc: float, scale: float
    ) -> None:
        super().__init__(distribution, text)
        self.measure, self.loc, self.scale = measure, loc, scale

    def to_user(self, z: np.ndarray) -> np.ndarray:
        return self.loc + self.scale * z

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        return (x - self.loc) / self.scale


class LognormalInput(ClassicalInput):
    """loc + scale exp(sigma z), where z is standard normal."""

    sigma: float

    def to_user(self, z: np.ndarray) -> np.ndarray:
        return super().to_user(np.exp(self.sigma * z))

    def to_standard(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.log(super().to_standard(x)) / self.sigma
