"""Checks that turn what a user wrote into numbers and choices, or say what is wrong."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

from mcls.errors import InputError, did_you_mean


def real_number(value: Any, name: str, *, finite: bool = True) -> float:
    """`value` as a float; text such as "1e-3" is read too."""
    try:
        if isinstance(value, bool | complex):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if math.isnan(number) or (finite and math.isinf(number)):
        raise InputError(f"{name} must be a {'finite ' * finite}number, not {value!r}.")
    return number


def positive_number(value: Any, name: str) -> float:
    number = real_number(value, name)
    if number <= 0:
        raise InputError(f"{name} must be positive, not {value!r}.")
    return number


def whole_number(value: Any, name: str, minimum: int = 0) -> int:
    """`value` as an int: 1e4 and "1e4" mean 10000, and 2.5 is refused."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        number = int(value)
    elif isinstance(value, str) and value.strip().isdecimal() and len(value) < 100:
        number = int(value)  # a float would round a long seed
    else:
        try:
            real = real_number(value, name)
        except InputError:
            real = math.nan
        if not real.is_integer():
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        number = int(real)
    if number < minimum:
        raise InputError(f"{name} must be at least {minimum}, not {value!r}.")
    return number


def at_least(minimum: int) -> Callable[[Any, str], int]:
    return lambda value, name: whole_number(value, name, minimum)


def true_or_false(value: Any, name: str) -> bool:
    text = str(value).strip().lower()
    if text not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return text == "true"


def one_of(value: Any, name: str, choices: Iterable[str]) -> str:
    choices = tuple(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}. {did_you_mean(value, choices)}")
    return value


def confidence_level(value: Any) -> float:
    level = real_number(value, "level")
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {value!r}.")
    return level
