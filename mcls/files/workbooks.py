"""Excel workbooks (.xlsx), through openpyxl."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from mcls.errors import InputError, did_you_mean
from mcls.files.rows import Row, table_from_rows
from mcls.files.table import Cell, Table, is_record

_MOST_ROWS, _LONGEST_TEXT = 2**20, 32_767
_COLUMN_WIDTH = 20


def parse_workbook(data: bytes, source: str, sheet: str | None) -> Table:
    with _opened(data, source, formulas=False) as book:
        names = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in names:
            raise InputError(f"{source} has no sheet {sheet!r}. {did_you_mean(sheet, names)}")
        shown = [page.title for page in book.worksheets if page.sheet_state == "visible"]
        sheets = {name: list(_values(book[name])) for name in ([sheet] if sheet else shown)}
    rows = {name: _rows(values) for name, values in sheets.items()}
    chosen = _sheet_with_the_data(rows, source)
    with _opened(data, source, formulas=True) as book:
        _require_calculated(sheets[chosen], _values(book[chosen]), source)
    source = f"{source}, sheet {chosen!r}" if names[1:] else source
    return table_from_rows(rows[chosen], source, usual_decimal=None, pads_header=True)


def write_workbook(rows: Iterable[list[Cell]], path: Path) -> None:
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
            if not isinstance(content, str):
                # As text of the numeric type, since openpyxl would round a float to 16 digits.
                cell.value, cell.data_type = repr(content), "n"
            elif content:
                cell.value = ILLEGAL_CHARACTERS_RE.sub(" ", content)
                cell.data_type = "s"  # and not a formula, whatever it begins with
            if number == 1:
                page.column_dimensions[cell.column_letter].width = _COLUMN_WIDTH
    book.save(path)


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


def _rows(values: list[tuple[Any, ...]]) -> list[Row]:
    rows = (Row.of(line, map(_as_text, cells)) for line, cells in enumerate(values, start=1))
    return [row for row in rows if row.cells]


def _as_text(value: Any) -> str:
    """A number gets no decimal mark, since cells of text in its column may use either."""
    if isinstance(value, float) and math.isfinite(value):
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
    return "" if value is None else str(value)


def _sheet_with_the_data(sheets: dict[str, list[Row]], source: str) -> str:
    designs = [
        name for name, rows in sheets.items() if any(any(map(is_record, row.cells)) for row in rows)
    ]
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
