"""Writes rows of numbers and text as CSV or as a workbook. A file appears whole or not at all."""

import csv
import math
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from mcls.errors import InputError
from mcls.files.table import Cell, is_missing

_OTHER_FORMATS = (".parquet", ".xls", ".xlsm", ".ods", ".tsv")
_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_ROWS, _LONGEST_TEXT = 2**20, 32_767
_COLUMN_WIDTH = 20


def write_rows(rows: Iterable[list[Cell]], name: str | os.PathLike[str]) -> None:
    """The name "-" stands for standard output."""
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
    csv.writer(file, lineterminator="\n").writerows(map(_as_text, row) for row in rows)


def _as_text(cell: Cell) -> str:
    """A spreadsheet would take a remark such as "=see log" for a formula."""
    if not isinstance(cell, str):
        return repr(cell)
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) and not is_missing(cell) else cell
