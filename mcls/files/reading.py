"""Reads a table, whatever its format: the content tells, not the name."""

import dataclasses
import os
import sys

from mcls.errors import InputError
from mcls.files.delimited import parse_delimited
from mcls.files.table import Table
from mcls.parsing.encodings import decode, read_bytes

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_file_table(path: str | os.PathLike[str], decimal: str | None = None) -> Table:
    """The path "-" stands for standard input."""
    if path == "-":
        source, data = "standard input", sys.stdin.buffer.read()
    else:
        source, data = str(path), read_bytes(path)
    if data.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{source} is a workbook or an archive. Save the sheet as CSV.")
    if data.startswith(b"PAR1") and b"\0" in data:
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
