"""Finds a program's results in what it printed or wrote."""

import re
from collections.abc import Sequence
from typing import Any

from mcls.errors import InputError

# NaN counts as a number, so that an earlier line is never taken for the result of a failed run.
# Fortran writes 1.5D-3, and 1.5-100 where the exponent has three digits.
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|\d*\.\d+[+-]\d{3}|nan|inf|infinity)", re.I | re.A
)
_SEPARATORS = re.compile(r"[\s,;\[\]]+")


class NoOutput(Exception):
    """The message says what is lacking."""


def compiled_patterns(given: Any) -> tuple[re.Pattern[str], ...]:
    patterns = []
    for item in given if isinstance(given, list | tuple) else [given]:
        try:
            pattern = item if isinstance(item, re.Pattern) else re.compile(item, re.MULTILINE)
        except (re.error, TypeError) as error:
            raise InputError(f"the pattern {item!r} is no regular expression: {error}.") from None
        if not pattern.groups or not isinstance(pattern.pattern, str):
            raise InputError(
                f"the pattern {pattern.pattern!r} must be text with each number in parentheses, "
                r"such as 'stress = (\S+)'."
            )
        patterns.append(pattern)
    return tuple(patterns)


def read_outputs(text: str, patterns: Sequence[re.Pattern[str]]) -> list[float]:
    """The groups of each pattern's last match; without patterns, the last line of numbers."""
    if patterns:
        return [number for pattern in patterns for number in _last_match(text, pattern)]
    for line in reversed(text.splitlines()):
        words = [word for word in _SEPARATORS.split(line) if word]
        if words and all(map(_NUMBER.fullmatch, words)):
            return list(map(_number, words))
    raise NoOutput("has no line that holds only numbers (a pattern can pick one out of a line)")


def _last_match(text: str, pattern: re.Pattern[str]) -> list[float]:
    matches = list(pattern.finditer(text))
    if not matches:
        raise NoOutput(f"does not match the pattern '{pattern.pattern}'")
    words = [(group or "").strip().rstrip(",;") for group in matches[-1].groups()]
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise NoOutput(f"has {word[:40]!r} where the pattern '{pattern.pattern}' has a number")
    return list(map(_number, words))


def _number(word: str) -> float:
    return float(re.sub(r"d|(?<=\d)(?=[+-])", "e", word.lower()))
