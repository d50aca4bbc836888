"""What is to be solved: a model, its domain, and a question."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.parsing.arguments import true_or_false

_OF_THE_CALLS = ("vectorized", "cache", "args", "recheck", "allow_failed", "retry_failed")


@dataclass(frozen=True)
class Problem:
    """An integrand with its domain, what is asked of it, and how it is to be evaluated.

    The question is f's integral, unless `log`, `below`, `above` or `at_level` asks another.
    """

    name: str
    f: Any  # in any form that `integrate` takes, or `Recorded` values
    domain: Domain
    exact: float | tuple[float, ...] | None = None
    vectorized: bool = True
    cache: str | os.PathLike[str] | None = None
    options: dict[str, Any] = field(default_factory=dict)  # of a built-in one, defaults included
    args: tuple[Any, ...] = ()
    recheck: bool = True
    allow_failed: float = 0.0
    retry_failed: bool = False
    files: Sequence[Path] = ()  # the user's files that decide f's values
    log: bool = False  # f is the integrand's logarithm, and `exact` the integral's
    # With either or both of these, the answer is the probability of an `Indicator`.
    below: float | None = None
    above: float | None = None
    # For `multilevel`: f(x, level) or models from coarse to fine, and what a level costs.
    at_level: Callable[..., Any] | Sequence[Callable[..., Any]] | str | None = None
    cost: Callable[[int], float] | Sequence[float] | str | None = None
    needs_level: bool = False  # f is `at_level`, so only `multilevel` can call it

    @property
    def is_probability(self) -> bool:
        return self.below is not None or self.above is not None

    @property
    def evaluation(self) -> dict[str, Any]:
        """The keywords on how to call f, as far as they are not at their defaults."""
        return {
            name: getattr(self, name)
            for name in _OF_THE_CALLS
            if getattr(self, name) != getattr(Problem, name)
        }

    def require_an_answer(self) -> None:
        """Refuse a question that has none."""
        if self.log and self.domain.volume < 0:
            raise InputError("reversed limits make the integral negative, so it has no logarithm.")
        if not self.is_probability:
            return
        side = "above" if self.below is None else "below"
        if self.log or self.at_level is not None:
            other = "log" if self.log else "levels"
            raise InputError(f"`{other}` and `{side}` do not go together. Keep one.")
        if self.domain.has_infinite_limits or self.domain.has_jacobian:
            raise InputError(
                "probability needs a distribution for each input, and infinite or dependent limits "
                'give none. Use one such as "norm(loc=0, scale=1)", or (low, high) for a uniform '
                "input."
            )


def problem_of(
    f: Any, domain: Any, calls: Sequence[Any], log: Any = False, **question: Any
) -> Problem:
    """From an entry point's arguments. `calls` holds those of `Problem.evaluation`, in order."""
    question |= dict(zip(_OF_THE_CALLS, calls, strict=True))
    return Problem("", f, Domain(domain), log=true_or_false(log, "log"), **question)
