"""One axis of a domain: a map from a standard variable z to the user's variable x."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mcls.domain.measures import Measure, Uniform, inside_unit
from mcls.parsing.spec import format_value


class Axis(ABC):
    measure: Measure = Uniform()
    length: float = 1.0  # signed; what the mean over z is multiplied by
    low: float
    high: float
    text: str

    @abstractmethod
    def to_user(self, z: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def to_standard(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def density(self, x: np.ndarray) -> np.ndarray:
        """The density of x when z follows the measure."""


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


class RandomInput(Axis):
    """Any continuous distribution, through its inverse distribution function."""

    def __init__(self, distribution: Any, text: str) -> None:
        self.distribution = distribution
        self.low, self.high = (float(end) for end in distribution.support())
        self.text = text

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
