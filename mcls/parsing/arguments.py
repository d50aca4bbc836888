"""Checks that turn what a user wrote into numbers, lists and choices, or say what is wrong."""

import math
import numbers
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mcls.errors import InputError, did_you_mean, shortened
from mcls.parsing.formula import Formula

# What other libraries call an argument, and what to write here.
FIRST_GUESSES = {
    **dict.fromkeys(
        ["N", "m", "n_samples", "nsamples", "samples", "n_points", "npoints", "neval", "maxeval"],
        "The number of evaluations is M.",
    ),
    **dict.fromkeys(["tol", "tolerance"], "The relative tolerance is rtol, the absolute one atol."),
    **dict.fromkeys(["epsrel", "rel_tol", "reltol"], "The relative tolerance is rtol."),
    **dict.fromkeys(["epsabs", "abs_tol", "abstol"], "The absolute tolerance is atol."),
    **dict.fromkeys(["random_state", "rng"], "The source of randomness is seed."),
    "log": "An event needs none: if f gives a logarithm, give that of the threshold too.",
    **dict.fromkeys(["degree", "deg"], "The degree is n."),
    **dict.fromkeys(["n_jobs", "nproc"], "The number of processes is workers."),
    **dict.fromkeys(["confidence", "confidence_level"], "The confidence level is level."),
    **dict.fromkeys(
        ["breaks", "breakpoints"],
        "Break points belong to the domain: write 'low:point:high', or mcls.Breaks.",
    ),
}
# A quote counts only where a value begins, so that an apostrophe is an ordinary character.
_MARK = re.compile(r"""(?:^|(?<=[=,(\[]))\s*(?:"[^"]*"|'[^']*')|[()\[\],]""")
_OPENING = {")": "(", "]": "["}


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


def constant(value: Any, name: str) -> float:
    """A number, an infinity, or a formula without variables such as 2*pi."""
    if isinstance(value, str):
        try:
            value = float(value.strip().lower().replace(".inf", "inf"))
        except ValueError:
            value = Formula(value, [])()
    return real_number(value, name, finite=False)


def real_array(value: Any, name: str, ndim: int | None = None) -> np.ndarray:
    """Finite numbers from nested lists, which may be text such as "[[1, 1/2], [1/2, 1]]"."""

    def read(item: Any, depth: int) -> Any:
        item = list_items(item) or item if isinstance(item, str) else item
        if isinstance(item, list | tuple) and depth < 2:
            return [read(part, depth + 1) for part in item]
        return constant(item, name) if isinstance(item, str) else item

    nested = read(value, 0)
    try:
        array = np.asarray(nested).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        array = np.array(math.nan)
    if not (array.size and np.isfinite(array).all()) or ndim not in (None, array.ndim):
        wanted = {0: "one", 1: "a list of", 2: "equally long lists of", None: "made of"}[ndim]
        raise InputError(
            f"{name} must be {wanted} finite number{'s' * (ndim != 0)}, not "
            f"{shortened(' '.join(repr(value).split()))}."
        )
    return array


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


def split_at_commas(text: str) -> list[str]:
    """The parts of `text` between the commas that are outside all brackets and quotes.

    >>> split_at_commas("max(x, 1), [2, 3], name='a, b'")
    ['max(x, 1)', '[2, 3]', "name='a, b'"]
    """
    parts, start, opened = [], 0, []
    for mark in _MARK.finditer(text):
        if mark[0] in ("(", "["):
            opened.append(mark[0])
        elif mark[0] in _OPENING:
            if not opened or opened.pop() != _OPENING[mark[0]]:
                raise _mismatch(text)
        elif mark[0] == "," and not opened:
            parts.append(text[start : mark.start()].strip())
            start = mark.end()
    if opened:
        raise _mismatch(text)
    return [*parts, text[start:].strip()]


def list_items(text: object) -> list[str] | None:
    """The items of a list in square brackets, as text. None for anything that is no such list.

    >>> list_items("[x, max(x, 3)]"), list_items("x")
    (['x', 'max(x, 3)'], None)
    """
    if not isinstance(text, str) or (text := text.strip())[:1] + text[-1:] != "[]":
        return None
    items = split_at_commas(text[1:-1].rstrip().removesuffix(","))
    if not all(items):
        raise InputError(f"the list {shortened(text)!r} has an empty item. Write it like [1, 2].")
    return items


def _mismatch(text: str) -> InputError:
    return InputError(f"the brackets in {shortened(text)!r} do not match.")
