"""Parquet tables with a format version and their provenance. Nothing here imports pandas."""

import json
import platform
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mcls.atomic import atomically
from mcls.errors import InputError

FORMAT_VERSION = 1
_KEY = b"mcls"
_PACKAGES = ("mcls", "numpy", "scipy", "pyarrow", "pandas")


def from_rows(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, type]) -> pa.Table:
    """A value that a row lacks is NaN in a column of floats, and null in one of integers."""
    arrays = [_array([row.get(name) for row in rows], kind) for name, kind in columns.items()]
    return pa.Table.from_arrays(arrays, names=list(columns))


def write_parquet(path: Path, table: pa.Table, kind: str, settings: Mapping[str, Any]) -> None:
    versions = {name: sys.modules[name].__version__ for name in _PACKAGES if name in sys.modules}
    metadata = {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "versions": {"python": platform.python_version(), **versions},
        "settings": settings,
    }
    table = table.replace_schema_metadata({_KEY: json.dumps(metadata)})
    with atomically(path) as partial, partial.open("wb") as file:
        pq.write_table(table, file, write_page_checksum=True)


def read_parquet(path: Path, kind: str) -> pa.Table:
    try:
        with path.open("rb") as file:
            parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
            _check(path, parquet.schema_arrow, kind)
            return parquet.read(use_threads=False)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"there is no file {path}. Run the stage that makes it first.") from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise InputError(
            f"{path} is truncated or damaged. Delete that file and run the study again: "
            "only what depends on it is redone."
        ) from None


def read_parquets(paths: Sequence[Path], kind: str) -> pa.Table:
    return pa.concat_tables([read_parquet(path, kind) for path in paths])


def provenance(schema: pa.Schema) -> dict[str, Any]:
    return dict(json.loads((schema.metadata or {}).get(_KEY, "{}")))


def _check(path: Path, schema: pa.Schema, kind: str) -> None:
    metadata = provenance(schema)
    if not metadata:
        raise InputError(f"{path} was not written by mcls. Delete it and run the study again.")
    if metadata["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {metadata['format_version']}, and this mcls reads up to "
            f"version {FORMAT_VERSION}. Upgrade mcls, or delete the file to compute it again."
        )
    if metadata["kind"] != kind:
        raise InputError(f"{path} is a table of kind {metadata['kind']!r}; expected {kind!r}.")


def _array(values: list[Any], kind: type) -> pa.Array:
    # From raw buffers, because pa.array imports pandas, which would double a job's start-up.
    buffers: list[Any]
    if kind is str:
        texts = [value.encode() for value in values]
        offsets = np.cumsum([0, *map(len, texts)], dtype=np.int32)
        arrow_type, buffers = pa.string(), [None, offsets, b"".join(texts)]
    elif kind is bool:
        arrow_type, buffers = pa.bool_(), [None, np.packbits(values, bitorder="little")]
    elif kind is int:
        present = np.packbits([value is not None for value in values], bitorder="little")
        arrow_type, buffers = pa.int64(), [present, np.array([v or 0 for v in values], np.int64)]
    else:
        arrow_type, buffers = pa.float64(), [None, np.array(values, np.float64)]
    wrapped = [None if buffer is None else pa.py_buffer(buffer) for buffer in buffers]
    return pa.Array.from_buffers(arrow_type, len(values), wrapped)
