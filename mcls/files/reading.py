"""Reads a table, whatever its format: the content tells, not the name."""

import dataclasses
import os
import sys

from mcls.errors import InputError
from mcls.files.delimited import parse_delimited
from mcls.files.table import Table
from mcls.files.workbooks import parse_workbook
from mcls.parsing.encodings import decode, read_bytes

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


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
        table = parse_workbook(data, source, sheet)
    elif data.startswith(b"PAR1") and b"\0" in data:
        table = _parse_parquet(data, source)
    else:
        table = parse_delimited(decode(data, source), source)
    return dataclasses.replace(table, decimal=decimal)


def _parse_parquet(data: bytes, source: str) -> Table:
    import pyarrow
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
