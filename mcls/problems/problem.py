"""What a problem is, and the list of the built-in ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from mcls import limits
from mcls.domain import Domain
from mcls.errors import LimitError
from mcls.parsing.arguments import one_of, whole_number
from mcls.parsing.spec import Spec, check_options, options_of, parse_spec


@dataclass(frozen=True)
class Problem:
    """An integrand with its domain, what is asked of it, and how it is to be evaluated."""

    name: str
    f: Callable[..., Any]
    domain: Domain
    exact: float | tuple[float, ...] | None = None
    vectorized: bool = True
    cache: str | None = None
    options: dict[str, Any] = field(default_factory=dict)  # of a built-in one, defaults included
    args: tuple[Any, ...] = ()
    recheck: bool = True
    allow_failed: float = 0.0
    retry_failed: bool = False
    files: Sequence[Path] = ()  # the user's files that decide f's values
    log: bool = False  # f is the integrand's logarithm, and `exact` the integral's
    # With one of these, the answer is the probability that f is below or above it.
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
        names = ("vectorized", "cache", "args", "recheck", "allow_failed", "retry_failed")
        return {
            name: getattr(self, name)
            for name in names
            if getattr(self, name) != getattr(Problem, name)
        }


def _dimension(value: Any, name: str) -> int:
    d = whole_number(value, name, minimum=1)
    if d > limits.DIMENSION:
        raise LimitError(f"{name} = {d} is over the limit of {limits.DIMENSION} dimensions.")
    return d


Dimension = Annotated[int, _dimension]
Factory = TypeVar("Factory", bound=Callable[..., Problem])
PROBLEMS: dict[str, Callable[..., Problem]] = {}


def register_problem(name: str) -> Callable[[Factory], Factory]:
    """The function's keyword-only parameters are the problem's options."""

    def add(factory: Factory) -> Factory:
        PROBLEMS[name] = factory
        return factory

    return add


def builtin_problem(text: str) -> Problem:
    """
    >>> builtin_problem("sine(d=5)").exact
    1.0
    """
    spec = parse_spec(text)
    factory = PROBLEMS[one_of(spec.name, "problem", PROBLEMS)]
    known = options_of(factory)
    options = check_options(spec.name, spec.options, known)
    defaults = {name: option.default for name, option in known.items()}
    name = str(Spec(spec.name, options))
    return replace(factory(**options), name=name, options=defaults | options)
