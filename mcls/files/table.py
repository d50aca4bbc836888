"""A file's columns as text, and their numbers, however a spreadsheet or a program spells them."""

import contextlib
import functools
import itertools
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mcls.errors import InputError, did_you_mean
from mcls.evaluation.calls import is_valid

Cell = str | float | int

# How a cell of the design column begins, in every version of the format.
RECORD_START = re.compile(r"mcls(\d{1,6})-[0-9a-f]{8}", re.I)
_UNIT = re.compile(r"(?<=.)(\(.*\)|\[.*\])$")
_LISTED = 8
_CELLS_EXAMINED = 1000
# What stands in a cell for a value that is not there: NA, NaN, #N/A, #DIV/0!, Err:502, ...
_MISSING = re.compile(r"|[-–—.?]+|n/?a|<na>|[+-]?nan|null|none|#[a-z/0]+[!?]?|err:\d+", re.I)
# A spreadsheet keeps the text with ' before it, or takes it for a formula. Old C prints -1.#INF.
MINUS_INFINITY = re.compile(r"'?=?[-−–－]\s*(\.?inf|infinity|∞|1[.,]#inf0*(e\+0+)?)", re.I)
_TRUTH = {"true": "1", "false": "0"}
_SAME_CHARACTER = str.maketrans("−–\u00a0\u202f\u2009’dD．－＋", "--   'ee.-+")


@dataclass(frozen=True)
class Table:
    """`lines` holds each row's line in a text file. `decimal` is the user's word for the decimal
    mark; `usual_decimal` is the one that the kind of file implies where the numbers leave it open.
    With `log`, -inf is a number.
    """

    source: str
    names: list[str]
    columns: list[Sequence[str]]
    lines: Sequence[int] | None = None
    decimal: str | None = None
    usual_decimal: str | None = "."
    log: bool = False

    @functools.cached_property
    def keys(self) -> list[str]:
        return [key_of(name) for name in self.names]

    @functools.cached_property
    def stems(self) -> list[str]:
        """The keys without a unit, as in "load [kN]"."""
        return [_UNIT.sub("", key) for key in self.keys]

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def find(self, name: str) -> int:
        """The column of this name, letter case, spaces and a unit aside, or of this number."""
        found = [i for i, own in enumerate(self.names) if own == name]
        for keys in (self.keys, self.stems):
            found = found or [i for i, key in enumerate(keys) if key and key == key_of(name)]
        if len(found) > 1:
            numbers = " and ".join(str(column + 1) for column in found)
            raise InputError(
                f"{self.source}: columns {numbers} are all named {name!r}. Rename or remove one."
            )
        if found:
            return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        hint = did_you_mean(name, [own or str(i + 1) for i, own in enumerate(self.names)])
        raise InputError(f"{self.source} has no column {name!r}. {hint}")

    def is_empty(self, column: int) -> bool:
        return all(map(is_missing, self.columns[column]))

    def has_numbers(self, column: int) -> bool:
        cells = self.columns[column][:_CELLS_EXAMINED]
        return any(is_number(c) or (self.log and MINUS_INFINITY.fullmatch(c)) for c in cells)

    def rows(self, rows: Sequence[int]) -> str:
        """Such as "rows 2, 5 (lines 3, 6)": counted in the data, and then in the file."""
        plural = "s" * (len(rows) > 1)
        text = f"row{plural} {listed((row + 1 for row in rows), len(rows))}"
        if self.lines is None:
            return text
        lines = listed((self.lines[row] for row in rows), len(rows))
        return f"{text} (line{plural} {lines} of the file)"

    def numbers(
        self, columns: Sequence[int], blanks: bool = False, remedy: str = "Fill it in."
    ) -> np.ndarray:
        """With `blanks`, a cell without a digit in it is NaN; otherwise it is refused."""
        return np.column_stack([self._column_numbers(i, blanks, remedy) for i in columns])

    def cells(self, column: int) -> list[Cell]:
        """Numbers as numbers, and all else as it is."""
        texts = self.columns[column]
        values = _parse(texts, self._decimal_mark(column), self.log).tolist()
        return [_cell(text, value) for text, value in zip(texts, values, strict=True)]

    def _column_numbers(self, column: int, blanks: bool, remedy: str) -> np.ndarray:
        cells, label = self.columns[column], self.label(column)
        decimal = self._decimal_mark(column)
        values = _parse(cells, decimal, self.log)
        bad = np.flatnonzero(np.isnan(values)).tolist()
        missing = [row for row in bad if is_missing(cells[row])]
        if blanks:
            bad = [
                row for row in bad if re.search(r"\d", cells[row]) and not is_missing(cells[row])
            ]
        elif missing:
            raise InputError(f"{self.source}: {label} is missing in {self.rows(missing)}. {remedy}")
        if not bad:
            return values
        cell = cells[bad[0]]
        problem = "is not a finite number"
        if is_number(cell) and decimal not in decimal_marks(cell):
            problem = f"is not written with the decimal mark {decimal!r}, as expected here"
        raise InputError(
            f"{self.source}: {cell[:60]!r}, the value of {label} in {self.rows(bad[:1])}, "
            f"{problem}. Correct it" + (f" and {len(bad) - 1} more." if bad[1:] else ".")
        )

    def _decimal_mark(self, column: int) -> str:
        """What the column shows, else the file. Only the likes of 1,234 leave both open."""
        cells = self.columns[column]
        if shown := self.decimal or _mark_shown(cells):
            return shown
        open_rows = [row for row, cell in enumerate(cells) if re.search(r"\d[.,]\d{3}$", cell)]
        if not open_rows:
            return "."
        cell = cells[open_rows[0]]
        elsewhere = {_mark_shown(other[:_CELLS_EXAMINED]) for other in self.columns} - {""}
        if len(elsewhere) == 1:
            return elsewhere.pop()
        if self.usual_decimal and all(self.usual_decimal in cells[row] for row in open_rows):
            return self.usual_decimal
        raise InputError(
            f"{self.source}: {cell!r} in {self.rows(open_rows[:1])} is ambiguous: the mark may "
            "separate decimals or thousands. Give the decimal mark, --decimal . or --decimal ,"
        )


def as_names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def key_of(name: str) -> str:
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name)).casefold()


def listed(numbers: Iterable[int], count: int) -> str:
    """The first few of `count` numbers."""
    more = f" and {count - _LISTED} more" if count > _LISTED else ""
    return ", ".join(map(str, itertools.islice(numbers, _LISTED))) + more


def _cell(text: str, value: float) -> Cell:
    # A label such as 007 or TRUE is no quantity.
    if np.isnan(value) or re.match(r"0\d|[A-Za-z]", text):
        return text
    return int(text) if re.fullmatch(r"-?\d+", text) else value


def _mark_shown(cells: Iterable[str]) -> str:
    for cell in cells:
        if ("." in cell or "," in cell) and len(marks := decimal_marks(cell)) == 1:
            return marks[0]
    return ""


def _parse(cells: Sequence[str], decimal: str, log: bool) -> np.ndarray:
    """NaN where a cell is no finite number, nor the logarithm of 0."""
    values = None
    if decimal == "." and "_" not in "".join(cells):  # float() would take 1_0 for 10
        with contextlib.suppress(ValueError):
            values = np.array(list(map(float, cells)))
    if values is None:
        values = np.array([read_number(cell, decimal) for cell in cells], dtype=float)
        values[[MINUS_INFINITY.fullmatch(cell) is not None for cell in cells]] = -np.inf
    return np.where(is_valid(values, log), values, np.nan)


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
