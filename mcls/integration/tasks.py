"""The method and the task that it is given, from the arguments that a user wrote."""

from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError, warn
from mcls.methods import MethodChoice, MethodLike, Task, choose_method
from mcls.parsing.arguments import FIRST_GUESSES, real_number, whole_number
from mcls.parsing.n_rules import DegreeRule
from mcls.sampling.streams import generator

# Hardly anyone means a degree by an n this large.
_LIKE_A_SAMPLE_SIZE = 100


def checked_method(method: MethodLike, options: dict[str, Any]) -> MethodChoice:
    """Like `choose_method`, but it knows what other libraries call our arguments."""
    try:
        return choose_method(method, **options)
    except InputError as error:
        for name, value in options.items():
            guess = "breaks" if name == "points" and not isinstance(value, str) else name
            if guess in FIRST_GUESSES and f"no option {name!r}" in str(error):
                raise InputError(f"there is no argument {name}. {FIRST_GUESSES[guess]}") from None
        raise


def checked_seed(seed: Any, rng: Any, cache: object) -> Any:
    if seed is not None and rng is not None:
        raise InputError("rng is another name for seed: give only one of them.")
    seed = rng if seed is None else seed
    # Fresh points would find nothing in the cache, and an interrupted run could never resume.
    return 0 if seed is None and cache is not None else seed


def checked_tolerances(choice: MethodChoice, rtol: Any, atol: Any) -> list[float | None]:
    given = {"rtol": rtol, "atol": atol}
    checked = [None if v is None else real_number(v, name) for name, v in given.items()]
    if any(tolerance is not None and tolerance < 0 for tolerance in checked):
        raise InputError("rtol and atol must not be negative.")
    if checked != [None, None] and not choice.method.takes_tolerance:
        raise InputError(
            f"{choice.method.name} spends all of M and takes no rtol or atol. Use method='auto'."
        )
    return checked


def checked_task(
    choice: MethodChoice, domain: Domain, M: Any, n: Any, seed: Any, *rest: Any
) -> Task:
    size = whole_number(M, "M", minimum=1)
    rule = None if n is None else DegreeRule(n)
    degree = rule(size) if rule is not None and choice.method.uses_degree else None
    if rule and degree is None and rule.is_constant and rule(size) >= _LIKE_A_SAMPLE_SIZE:
        warn(
            f"n = {rule.label} is ignored, since n is a polynomial degree and {choice.method.name} "
            f"takes none. The sample size is M, which is {size}."
        )
    return Task(choice.label, domain, size, degree, generator(seed), *rest)
