"""What a method is asked to do, when it may stop, and its source of uniform points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcls import limits
from mcls.domain import Domain
from mcls.errors import InputError, LimitError, TooFewSamples
from mcls.evaluation.evaluator import Evaluator, OwnFunction
from mcls.methods.design import Estimate
from mcls.parsing.arguments import confidence_level, real_number
from mcls.parsing.n_rules import DegreeRule
from mcls.sampling.points import integer_root, uniform_points
from mcls.status import Status

DEFAULT_REPLICATES = 8


@dataclass(frozen=True)
class Stop:
    """Stop after M evaluations, or once the interval at this level is within either tolerance."""

    M: Any
    rtol: float | None = None
    atol: float | None = None
    level: float = 0.95

    @classmethod
    def checked(cls, M: Any, rtol: Any = None, atol: Any = None, level: Any = 0.95) -> "Stop":
        rtol = None if rtol is None else real_number(rtol, "rtol")
        atol = None if atol is None else real_number(atol, "atol")
        if min(rtol or 0, atol or 0) < 0:
            raise InputError("rtol and atol must not be negative.")
        return cls(M, rtol, atol, confidence_level(level))

    @property
    def has_tolerance(self) -> bool:
        return self.rtol is not None or self.atol is not None

    def allowed_error(self, value: np.ndarray) -> np.ndarray:
        """Zero without a tolerance."""
        return np.maximum((self.rtol or 0.0) * np.abs(value), self.atol or 0.0)

    def is_met(self, estimate: Estimate, margin: float = 1.0) -> bool:
        """False without a tolerance."""
        return self.has_tolerance and bool(
            (estimate.half_width(self.level, margin) <= self.allowed_error(estimate.value)).all()
        )

    def judged(self, estimate: Estimate) -> Estimate:
        """Flagged if it misses the tolerance, and has no graver doubt."""
        is_exempt = estimate.status != Status.OK or estimate.is_exhaustive
        if not self.has_tolerance or is_exempt or self.is_met(estimate):
            return estimate
        return estimate.flagged(
            Status.TOLERANCE_NOT_MET,
            f"the interval is still wider than the tolerance at M = {self.M}. Raise M or the "
            "tolerance; an integral near zero needs atol.",
        )


@dataclass(frozen=True)
class Draws:
    """Points of the open unit cube, in `groups` equal runs that are independent of each other."""

    u: np.ndarray
    groups: int


@dataclass(frozen=True)
class Task:
    """One request to a method.

    `M` is the budget of evaluations, `n` the degree if the method takes one, and `rng` the only
    source of randomness. `domain.from_cube` carries points of the unit cube to the standard
    coordinates that a `Design` holds. A method that places points after seeing values calls
    `integrand`, which maps (m, d) standard coordinates to (m, k) real values; it is None when the
    points go to a design file. `level`, `rtol` and `atol` are for a method that stops at a
    tolerance. `method` is the label for messages, `points`, `scramble` and `replicates` steer
    `draw`, and `n_rule` gives the degree at other sizes.
    """

    method: str
    domain: Domain
    M: int
    n: int | None
    rng: np.random.Generator
    integrand: Evaluator | None = None
    level: float = 0.95
    rtol: float | None = None
    atol: float | None = None  # on the mean, so already divided by the volume
    points: str = "iid"
    scramble: bool = True
    replicates: int | None = None
    n_rule: DegreeRule | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.integrand, Evaluator | None):
            object.__setattr__(self, "integrand", OwnFunction(self.integrand, self.domain))

    @property
    def stop(self) -> Stop:
        return Stop(self.budget, self.rtol, self.atol, self.level)

    @property
    def has_tolerance(self) -> bool:
        return Stop(self.M, self.rtol, self.atol).has_tolerance

    @property
    def evaluator(self) -> Evaluator:
        """The `integrand`, for a method that cannot do without it."""
        if self.integrand is None:
            raise InputError(f"{self.method} chooses points as it goes, so it has no design.")
        return self.integrand

    @property
    def budget(self) -> int:
        """The most evaluations to make. With a tolerance M is only a ceiling, and so is memory."""
        return min(self.M, self._most_points) if self.has_tolerance else self.M

    @property
    def _most_points(self) -> int:
        return limits.COORDINATES // self.domain.d

    def require(self, smallest: int) -> None:
        """Refuse an M below `smallest`, or one whose points would not fit in memory."""
        if smallest > self.M:
            raise TooFewSamples(
                f"M = {self.M} is too small for {self.method} in {self.domain.d} dimension(s): "
                f"the smallest M that would do is {smallest}."
            )
        if max(self.budget, smallest) > self._most_points:
            raise LimitError(
                f"M = {self.M} points in {self.domain.d} dimension(s) is over the limit of "
                f"{limits.COORDINATES} coordinates. The largest M is {self._most_points}."
            )

    def draw(self, dimension: int | None = None, cost: int = 1, fixed: int = 0) -> Draws:
        """As many points as M pays for, at `cost` evaluations each and `fixed` more in all.

        The points have `dimension` coordinates, d by default, and are of the kind that the user
        chose with `points=`. An M that pays for none is refused.
        """
        dimension = dimension or self.domain.d
        asked = None if self.points == "iid" else self.replicates
        self.require(fixed + cost * (asked or 1))
        count = (self.budget - fixed) // cost
        replicates = asked or min(DEFAULT_REPLICATES if self.scramble else 1, count)
        # With one stratum a replicate is one iid point, and eight of those would waste the budget.
        is_one_stratum = (
            self.points == "stratified" and integer_root(count // replicates, dimension) == 1
        )
        if self.points == "iid" or (is_one_stratum and asked is None):
            return Draws(uniform_points("iid", count, dimension, self.rng), count)
        size = count // replicates
        u = uniform_points(self.points, size, dimension, self.rng, self.scramble, replicates)
        return Draws(u, replicates)
