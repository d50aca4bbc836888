"""Writes rows of numbers and text as CSV or as a workbook. A file appears whole or not at all."""

import csv
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TextIO

from mcls.errors import InputError
from mcls.files.numbers import is_missing
from mcls.files.table import Cell
from mcls.files.workbooks import write_workbook

_OTHER_FORMATS = (".parquet", ".xls", ".xlsm", ".ods", ".tsv")
_FORMULA_STARTS = ("=", "+", "-", "@")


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
            write_workbook(rows, target)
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


def _write_csv(rows: Iterable[list[Cell]], file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_as_text, row) for row in rows)


def _as_text(cell: Cell) -> str:
    """A spreadsheet would take a remark such as "=see log" for a formula."""
    if not isinstance(cell, str):
        return repr(cell)
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) and not is_missing(cell) else cell
