"""Numbers as spreadsheets and other programs spell them."""

import re

# What stands in a cell for a value that is not there: NA, NaN, #N/A, #DIV/0!, Err:502, ...
_MISSING = re.compile(r"|[-–—.?]+|n/?a|<na>|[+-]?nan|null|none|#[a-z/0]+[!?]?|err:\d+", re.I)
_TRUTH = {"true": "1", "false": "0"}
_SAME_CHARACTER = str.maketrans("−–\u00a0\u202f\u2009’dD．－＋", "--   'ee.-+")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
    plain = rf"(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped}(?:[{decimal}]\d*)?)")


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_LONGEST_NUMBER = 400


def read_number(cell: str, decimal: str) -> float | None:
    """The cell's value if `decimal` is its decimal mark, or None if it is then no number."""
    cell = _TRUTH.get(cell.lower(), cell).removeprefix("'").translate(_SAME_CHARACTER)
    if len(cell) > _LONGEST_NUMBER or not _NUMBER[decimal].fullmatch(cell):
        return None
    for group in (" ", "'", "," if decimal == "." else "."):
        cell = cell.replace(group, "")
    return float(cell.replace(",", "."))


def decimal_marks(cell: str) -> list[str]:
    """The decimal marks with which the cell is a number: none, one or both."""
    return [mark for mark in ".," if read_number(cell, mark) is not None]


def is_number(cell: str) -> bool:
    return bool(decimal_marks(cell))


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None
