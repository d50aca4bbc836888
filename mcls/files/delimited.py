"""Splits a text table into rows, by whichever separator it uses."""

import csv
import io
import itertools
from collections.abc import Iterator

from mcls.errors import InputError
from mcls.files.rows import ROWS_EXAMINED, Row, table_from_rows
from mcls.files.table import Table

# On a tie the earlier wins: a comma or a space may be part of a number.
_SEPARATORS = "\t;|, "


def parse_delimited(text: str, source: str) -> Table:
    separator = max(_SEPARATORS, key=lambda separator: _fit(text, separator))
    try:
        rows = list(_rows(text, separator))
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}. Is a quote left open?") from None
    remedy = "With decimal commas, separate the columns by semicolons." if separator == "," else ""
    return table_from_rows(rows, source, None if separator == ";" else ".", remedy)


def _rows(text: str, separator: str) -> Iterator[Row]:
    """The rows that hold anything."""
    lines = (line.strip() + "\n" if separator == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    for record in reader:
        if (row := Row.of(line, record)).cells:
            yield row
        line = reader.line_num + 1


def _fit(text: str, separator: str) -> tuple[int, int]:
    """The right separator sets the most numbers free."""
    try:
        rows = list(itertools.islice(_rows(text, separator), ROWS_EXAMINED))
    except csv.Error:
        return -1, 0
    split = [row for row in rows if len(row.cells) > 1 and not row.is_comment]
    numbers = sum(row.numbers for row in split if row.numbers > 1 or separator != " ")
    return numbers, -sum(row.words for row in split if row.numbers)
