"""Tables as delimited text, workbooks and parquet. In reading, the content tells, not the name.

Text is split into rows at whichever separator it uses, and a workbook gives the rows of one sheet.
The header and the data are then found among those rows.
"""

import contextlib
import csv
import dataclasses
import io
import itertools
import math
import os
import re
import statistics
import sys
import warnings
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from mcls.errors import InputError, did_you_mean
from mcls.files.table import (
    MINUS_INFINITY,
    RECORD_START,
    Cell,
    Table,
    is_missing,
    is_number,
    key_of,
)
from mcls.parsing.encodings import decode, read_bytes

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# On a tie the earlier wins: a comma or a space may be part of a number.
_SEPARATORS = "\t;|, "
_ROWS_EXAMINED = 200
_OTHER_FORMATS = (".parquet", ".xls", ".xlsm", ".ods", ".tsv")
_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_ROWS, _LONGEST_TEXT = 2**20, 32_767
_COLUMN_WIDTH = 20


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


def read_file_table(
    path: str | os.PathLike[str], decimal: str | None = None, sheet: str | None = None
) -> Table:
    """The path "-" stands for standard input."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")
    if path == "-":
        source, data = "standard input", sys.stdin.buffer.read()
    else:
        source, data = str(path), read_bytes(path)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(
            f"{source} is an old .xls workbook, or has a password. Save the sheet as .xlsx "
            "without one, or as CSV."
        )
    if data.startswith(_ZIP):
        table = _parse_workbook(data, source, sheet)
    elif data.startswith(b"PAR1") and b"\0" in data:
        table = _parse_parquet(data, source)
    else:
        table = parse_delimited(decode(data, source), source)
    return dataclasses.replace(table, decimal=decimal)


def _parse_parquet(data: bytes, source: str) -> Table:
    import pyarrow.parquet

    try:
        stored = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data)).read(use_threads=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{source} is cut short or damaged ({error}). Write it again.") from None
    if stored.num_rows == 0:
        raise InputError(f"{source} has no rows.")
    kept = [i for i, name in enumerate(stored.column_names) if not name.startswith("__index_level")]
    return Table(
        source,
        [stored.column_names[i].strip() for i in kept],
        [
            ["" if cell is None else str(cell).strip() for cell in stored[i].to_pylist()]
            for i in kept
        ],
    )


def parse_delimited(text: str, source: str) -> Table:
    separator = max(_SEPARATORS, key=lambda separator: _fit(text, separator))
    try:
        rows = list(_text_rows(text, separator))
    except csv.Error as error:
        raise InputError(f"{source} is not a table: {error}. Is a quote left open?") from None
    remedy = "With decimal commas, separate the columns by semicolons." if separator == "," else ""
    return _table_from_rows(rows, source, None if separator == ";" else ".", remedy)


def _text_rows(text: str, separator: str) -> Iterator[Row]:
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
        rows = list(itertools.islice(_text_rows(text, separator), _ROWS_EXAMINED))
    except csv.Error:
        return -1, 0
    split = [row for row in rows if len(row.cells) > 1 and not row.is_comment]
    numbers = sum(row.numbers for row in split if row.numbers > 1 or separator != " ")
    return numbers, -sum(row.words for row in split if row.numbers)


def _parse_workbook(data: bytes, source: str, sheet: str | None) -> Table:
    with _opened(data, source, formulas=False) as book:
        names = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in names:
            raise InputError(f"{source} has no sheet {sheet!r}. {did_you_mean(sheet, names)}")
        shown = [page.title for page in book.worksheets if page.sheet_state == "visible"]
        sheets = {name: list(_values(book[name])) for name in ([sheet] if sheet else shown)}
    rows = {name: _sheet_rows(values) for name, values in sheets.items()}
    chosen = _sheet_with_the_data(rows, source)
    with _opened(data, source, formulas=True) as book:
        _require_calculated(sheets[chosen], _values(book[chosen]), source)
    source = f"{source}, sheet {chosen!r}" if names[1:] else source
    return _table_from_rows(rows[chosen], source, usual_decimal=None, pads_header=True)


@contextlib.contextmanager
def _opened(data: bytes, source: str, formulas: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
            with contextlib.closing(book):
                yield book
    except InputError:
        raise
    except Exception:  # damage shows as an error of zipfile, of an XML parser, or of openpyxl
        raise InputError(
            f"{source} is damaged, or is an archive or a workbook of another kind than .xlsx. Save "
            "the sheet as .xlsx or as CSV."
        ) from None


def _values(page: Any) -> Iterator[tuple[Any, ...]]:
    page.reset_dimensions()  # some programs record a wrong size
    return page.iter_rows(values_only=True)


def _sheet_rows(values: list[tuple[Any, ...]]) -> list[Row]:
    rows = (Row.of(line, map(_as_text, cells)) for line, cells in enumerate(values, start=1))
    return [row for row in rows if row.cells]


def _as_text(value: Any) -> str:
    """A number gets no decimal mark, since cells of text in its column may use either."""
    if isinstance(value, float) and math.isfinite(value):
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(value)


def _sheet_with_the_data(sheets: dict[str, list[Row]], source: str) -> str:
    cells = {name: (cell for row in rows for cell in row.cells) for name, rows in sheets.items()}
    designs = [name for name in sheets if any(map(RECORD_START.match, cells[name]))]
    tables = [name for name, rows in sheets.items() if sum(row.numbers > 1 for row in rows) > 1]
    candidates = designs or tables or list(sheets)[:1]
    if len(candidates) != 1:
        raise InputError(
            f"{source} has data on the sheets {', '.join(map(repr, candidates))}. Name the one to "
            "read with --sheet."
        )
    return candidates[0]


def _require_calculated(
    values: list[tuple[Any, ...]], formulas: Iterable[tuple[Any, ...]], source: str
) -> None:
    """A library that writes a formula stores no value for it, which looks like a failed run."""
    results = [
        value
        for row, written in zip(values, formulas, strict=False)
        for value, formula in zip(row, written, strict=False)
        if isinstance(formula, str) and formula.startswith("=") and value != formula
    ]
    if results and all(value is None for value in results):
        raise InputError(
            f"{source} holds formulas that have never been calculated. Open it in a spreadsheet "
            "program, and save it again."
        )


def _table_from_rows(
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
        starts = ((row, row.cells[0]) for row in rows[:start])
        above = [row for row, cell in starts if is_number(cell) or MINUS_INFINITY.fullmatch(cell)]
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
    width = statistics.median_high(len(row.cells) for row in rows[:_ROWS_EXAMINED])
    if header is None:
        return [""] * width
    # numpy.savetxt writes "# x y".
    names = header[1:] if header[0] == "#" and len(header) > width else list(header)
    names[0] = names[0].removeprefix("#").strip()
    # R's write.table gives the row numbers no name.
    counts = all(row.cells[0] == str(number) for number, row in enumerate(rows, start=1))
    return ["", *names] if counts and len(names) == width - 1 else names


def write_rows(rows: Iterable[list[Cell]], name: str | os.PathLike[str]) -> None:
    """A file appears whole or not at all. The name "-" stands for standard output."""
    if str(name) == "-":
        return _write_csv(rows, sys.stdout)
    path = Path(name)
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(
            f"a design is written as CSV or as a workbook: name it {path.with_suffix('.csv')} or "
            f"{path.with_suffix('.xlsx')}."
        )
    path = path.resolve() if os.path.isfile(path) else path
    partial = path.parent / f".mcls-{os.getpid()}.partial"
    # A device or a pipe is written to, never replaced.
    target = path if os.path.exists(path) and not os.path.isfile(path) else partial
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if suffix == ".xlsx":
            _write_workbook(rows, target)
        else:
            with open(target, "w", encoding="utf-8", newline="") as file:
                _write_csv(rows, file)
        if target is partial:
            partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        if os.path.exists(partial):
            partial.unlink()


def _write_workbook(rows: Iterable[list[Cell]], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    page = book.active
    page.title, page.freeze_panes = "runs", "A2"
    for number, row in enumerate(rows, start=1):
        if number > _MOST_ROWS or max(len(str(content)) for content in row) > _LONGEST_TEXT:
            raise InputError("this design is too large for a workbook. Write it as CSV.")
        for place, content in enumerate(row, start=1):
            cell = page.cell(number, place)
            if not isinstance(content, str) and content != -math.inf:  # which no workbook can hold
                # As text of the numeric type, since openpyxl would round a float to 16 digits.
                cell.value, cell.data_type = repr(content), "n"
            elif content:
                cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", str(content))
                cell.data_type = "s"  # and not a formula, whatever it begins with
            if number == 1:
                page.column_dimensions[cell.column_letter].width = _COLUMN_WIDTH
    book.save(path)


def _write_csv(rows: Iterable[list[Cell]], file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_csv_text, row) for row in rows)


def _csv_text(cell: Cell) -> str:
    """A spreadsheet would take a remark such as "=see log" for a formula."""
    if not isinstance(cell, str):
        return repr(cell)
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) and not is_missing(cell) else cell
