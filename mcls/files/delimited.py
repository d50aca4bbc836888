"""Finds the separator, the header and the data in a text table."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Iterator
from typing import NamedTuple

from mcls.errors import InputError
from mcls.files.numbers import is_missing, is_number
from mcls.files.table import Table, key_of

# On a tie the earlier wins: a comma or a space may be part of a number.
_SEPARATORS = "\t;|, "
_ROWS_EXAMINED = 200


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def numbers(self) -> int:
        return sum(map(is_number, self.cells))

    @property
    def words(self) -> int:
        return sum(not is_number(cell) and not is_missing(cell) for cell in self.cells)

    @property
    def is_units(self) -> bool:
        return not self.numbers and (self.words > 0 or "-" in self.cells)

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not is_missing(self.cells[0])


def parse_delimited(text: str, source: str) -> Table:
    separator = max(_SEPARATORS, key=lambda separator: _fit(text, separator))
    try:
        rows = list(_rows(text, separator))
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}. Is a quote left open?") from None
    header, rows = _header_and_data(rows, source)
    names = _names(header, rows)
    width = len(names)
    for line, cells in rows:
        if len(cells) > width:
            remedy = " With decimal commas, separate the columns by semicolons."
            raise InputError(
                f"{source}: line {line} has {len(cells)} values, but the table has {width} "
                f"columns.{remedy if separator == ',' else ''}"
            )
        cells += [""] * (width - len(cells))
    columns = list(zip(*(row.cells for row in rows), strict=True))
    kept = [i for i in range(width) if names[i] or any(columns[i])]
    return Table(
        source,
        [names[i] for i in kept],
        [columns[i] for i in kept],
        lines=[row.line for row in rows],
        usual_decimal=None if separator == ";" else ".",
    )


def _rows(text: str, separator: str) -> Iterator[_Row]:
    """The rows that hold anything, without their trailing empty cells."""
    lines = (line.strip() + "\n" if separator == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for record in reader:
        cells = [cell.strip().strip("\u200b") for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(line, cells)
        line = reader.line_num + 1


def _fit(text: str, separator: str) -> tuple[int, int]:
    """The right separator sets the most numbers free."""
    try:
        rows = list(itertools.islice(_rows(text, separator), _ROWS_EXAMINED))
    except csv.Error:
        return -1, 0
    split = [row for row in rows if len(row.cells) > 1 and not row.is_comment]
    numbers = sum(row.numbers for row in split if row.numbers > 1 or separator != " ")
    return numbers, -sum(row.words for row in split if row.numbers)


def _header_and_data(rows: list[_Row], source: str) -> tuple[list[str] | None, list[_Row]]:
    numeric = [row for row in rows[:_ROWS_EXAMINED] if row.numbers and not row.is_comment]
    if not numeric:
        raise InputError(
            f"{source} has no rows of numbers. Expected a column for each input and one for y, "
            "separated by commas, semicolons or tabs."
        )
    # A title may hold numbers too, but fewer than the data and among more words.
    numbers = statistics.median_high(row.numbers for row in numeric)
    words = statistics.median_high(row.words for row in numeric)
    first = next(
        (row for row in numeric if row.numbers >= numbers and row.words <= words), numeric[0]
    )
    start = rows.index(first)
    fewest = max(min(2, len(first.cells)), sum(map(bool, first.cells)) - 1)
    headers = [row for row in rows[:start] if not row.numbers and row.words >= fewest]
    if not headers:
        _require_not_a_header(first, source)
        above = [row for row in rows[:start] if row.cells[0] and is_number(row.cells[0])]
        return None, [row for row in above + rows[start:] if not row.is_comment]
    # Of several, the one with our own names; the others are a title, or a row of units.
    header = max(reversed(headers), key=lambda row: _likeness(row, len(first.cells)))
    above = [row for row in rows[rows.index(header) + 1 : start] if not row.is_units]
    # Files that were joined end to end repeat their header.
    data = [row for row in above + rows[start:] if row.cells != header.cells]
    return header.cells, [row for row in data if not row.is_comment]


def _likeness(row: _Row, width: int) -> tuple[bool, bool]:
    named = any(re.fullmatch(r"#?[xy]\d*", key_of(cell)) for cell in row.cells)
    return abs(len(row.cells) - width) <= 1, named


def _require_not_a_header(row: _Row, source: str) -> None:
    cells = row.cells[1:] if not row.cells[0] else row.cells
    if len(cells) > 1 and cells == [str(number) for number in range(len(cells))]:
        raise InputError(
            f"{source}: line {row.line} may be data, or the column numbers that pandas writes. "
            "Give the columns a header of names, such as x1, x2, y."
        )


def _names(header: list[str] | None, rows: list[_Row]) -> list[str]:
    width = statistics.median_high(len(row.cells) for row in rows[:_ROWS_EXAMINED])
    if header is None:
        return [""] * width
    # numpy.savetxt writes "# x y".
    names = header[1:] if header[0] == "#" and len(header) > width else list(header)
    names[0] = names[0].removeprefix("#").strip()
    # R's write.table gives the row numbers no name.
    counts = all(row.cells[0] == str(number) for number, row in enumerate(rows, start=1))
    return ["", *names] if counts and len(names) == width - 1 else names
