"""The list of the built-in problems."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, TypeVar

from mcls import limits
from mcls.errors import LimitError
from mcls.integration.problem import Problem
from mcls.parsing.arguments import one_of, whole_number
from mcls.parsing.spec import Spec, check_options, options_of, parse_spec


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
