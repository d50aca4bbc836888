"""Finds the header and the data among the rows of a text file or of a sheet."""

import re
import statistics
from collections.abc import Iterable
from typing import NamedTuple

from mcls.errors import InputError
from mcls.files.numbers import is_missing, is_number
from mcls.files.table import Table, key_of

ROWS_EXAMINED = 200


class Row(NamedTuple):
    line: int
    cells: list[str]

    @classmethod
    def of(cls, line: int, cells: Iterable[str]) -> "Row":
        """Without spaces round the cells, and without empty cells at the end."""
        kept = [cell.strip().strip("\u200b") for cell in cells]
        while kept and not kept[-1]:
            kept.pop()
        return cls(line, kept)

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


def table_from_rows(
    rows: list[Row],
    source: str,
    usual_decimal: str | None,
    remedy: str = "",
    pads_header: bool = False,
) -> Table:
    """A row that is longer than the header is refused with `remedy`, unless `pads_header`."""
    header, rows = _header_and_data(rows, source)
    names = _names(header, rows)
    if pads_header:
        names += [""] * (max(len(row.cells) for row in rows) - len(names))
    width = len(names)
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"{source}: line {line} has {len(cells)} values, but the table has {width} "
                f"columns. {remedy}".strip()
            )
        cells += [""] * (width - len(cells))
    columns = list(zip(*(row.cells for row in rows), strict=True))
    kept = [i for i in range(width) if names[i] or any(columns[i])]
    return Table(
        source,
        [names[i] for i in kept],
        [columns[i] for i in kept],
        lines=[row.line for row in rows],
        usual_decimal=usual_decimal,
    )


def _header_and_data(rows: list[Row], source: str) -> tuple[list[str] | None, list[Row]]:
    numeric = [row for row in rows[:ROWS_EXAMINED] if row.numbers and not row.is_comment]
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


def _likeness(row: Row, width: int) -> tuple[bool, bool]:
    named = any(re.fullmatch(r"#?[xy]\d*", key_of(cell)) for cell in row.cells)
    return abs(len(row.cells) - width) <= 1, named


def _require_not_a_header(row: Row, source: str) -> None:
    cells = row.cells[1:] if not row.cells[0] else row.cells
    if len(cells) > 1 and cells == [str(number) for number in range(len(cells))]:
        raise InputError(
            f"{source}: line {row.line} may be data, or the column numbers that pandas writes. "
            "Give the columns a header of names, such as x1, x2, y."
        )


def _names(header: list[str] | None, rows: list[Row]) -> list[str]:
    width = statistics.median_high(len(row.cells) for row in rows[:ROWS_EXAMINED])
    if header is None:
        return [""] * width
    # numpy.savetxt writes "# x y".
    names = header[1:] if header[0] == "#" and len(header) > width else list(header)
    names[0] = names[0].removeprefix("#").strip()
    # R's write.table gives the row numbers no name.
    counts = all(row.cells[0] == str(number) for number, row in enumerate(rows, start=1))
    return ["", *names] if counts and len(names) == width - 1 else names
