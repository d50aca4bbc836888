"""Fills in {name} and {name:format}, and leaves all other braces as they are.

Many solvers' own input languages use braces, so str.format will not serve. Templates stay bytes,
which keeps their encoding and their line ends.
"""

import re
from collections.abc import Mapping

from mcls.errors import InputError

_PLACEHOLDER = re.compile(
    rb"\{([A-Za-z_\x80-\xff][\w\x80-\xff]*)(?::([<>^+\- #0-9.]*[deEfFgG]))?\}"
)


def placeholders(text: bytes) -> set[str]:
    return {_name(found) for found in _PLACEHOLDER.finditer(text)}


def fill(text: bytes, values: Mapping[str, float]) -> bytes:
    def replace(found: re.Match[bytes]) -> bytes:
        name = _name(found)
        if name not in values:
            return found[0]
        return _written(name, float(values[name]), (found[2] or b"").decode()).encode()

    return _PLACEHOLDER.sub(replace, text)


def _name(found: re.Match[bytes]) -> str:
    return found[1].decode(errors="replace")


def _written(name: str, value: float, specification: str) -> str:
    """By default, the shortest text that reads back as the same number: 0.1, 3, 4.7e-09."""
    if not specification:
        return repr(value).removesuffix(".0")
    try:
        return format(int(value) if value.is_integer() else value, specification)
    except ValueError:
        raise InputError(
            f"{{{name}:{specification}}} cannot write {value}. Use a format such as 12.6e, or "
            "none for full precision."
        ) from None
