"""Values of f kept on disk, point by point, in a folder named after f's fingerprint.

Each process appends to a file of its own, so jobs that share a file system need no locks.
Each record has a checksum, so one that a kill or a full disk cut short is passed over.
Beside a file of values is the list of the files that f read for them; once one of those has
changed, the values are passed over too.
"""

import contextlib
import functools
import hashlib
import json
import os
import struct
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcls.errors import InputError
from mcls.evaluation.cache.fingerprint import Fingerprint, fingerprint
from mcls.evaluation.cache.watched_files import Inputs, Watch, digest

_FORMAT = 1
# Points, bytes of coordinates a point, bytes of values a point.
_SIZES = struct.Struct("<III")
_CHECKSUM = struct.Struct("<I")
_SYNC_SECONDS = 5.0
# A model may count its calls or memoise. What it does to itself does not make it another model.
_before_it_ran: dict[Fingerprint, Fingerprint] = {}
# A model may read a file once and remember it, so all its later values depend on that file too.
_read_so_far: dict[Fingerprint, Inputs] = {}


class Cache:
    def __init__(
        self, folder: str | os.PathLike[str], f: Callable[..., Any], vectorized: bool
    ) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(f"cache must be the path of a folder, not {folder!r}.")
        self.watch = Watch()
        self._f = f
        self._ran = False
        now = fingerprint(f)
        self._identity = _before_it_ran.get(now, now)
        self._inputs = _read_so_far.setdefault(self._identity, {})
        name = hashlib.sha256(repr((_FORMAT, *self._identity, vectorized)).encode()).hexdigest()
        self._store = _open_store(Path(folder).expanduser().absolute() / name[:32], os.getpid())
        self._store.refresh()

    def look_up(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which rows of x are known, and their (count, k) values."""
        found = [self._store.values.get(key) for key in _row_bytes(x, "<f8")]
        known = np.array([value is not None for value in found], dtype=bool)
        self._ran |= not known.all()
        if not known.any():
            return known, np.empty((0, 0))
        pairs = np.frombuffer(b"".join(filter(None, found)), "<c16").reshape(known.sum(), -1)
        # A NaN for the imaginary part marks a real value; f's own values are finite.
        real = np.isnan(pairs.imag)
        return known, pairs.real if real.all() else np.where(real, pairs.real, pairs)

    def store(self, x: np.ndarray, values: np.ndarray, inputs: Inputs) -> None:
        self._inputs.update(inputs)
        # A NaN may be a passing failure of the model, so it is tried again next time.
        finite = np.isfinite(values).all(axis=1)
        pairs = values[finite].astype("<c16")
        if values.dtype.kind != "c":
            pairs.imag = np.nan
        if finite.any():
            keys = _row_bytes(x[finite], "<f8")
            self._store.append(keys, _row_bytes(pairs, "<c16"), self._inputs)

    def close(self) -> None:
        if self._ran:
            with contextlib.suppress(InputError):
                after = self._identity._replace(memory=fingerprint(self._f).memory)
                _before_it_ran[after] = self._identity


class _Store:
    """The records in one model's folder."""

    def __init__(self, folder: Path) -> None:
        self.values: dict[bytes, bytes] = {}
        self._folder = folder
        self._bytes_read: dict[str, int] = {}
        self._own_file = _new_file_name()
        self._listed: dict[str, Inputs] = {}
        self._synced = time.monotonic()
        self._lock = threading.Lock()

    def refresh(self) -> None:
        """Reads what has been added since the last look."""
        with self._lock, self._explaining_failure():
            self._folder.mkdir(parents=True, exist_ok=True)
            sizes = {path.name: path.stat().st_size for path in self._folder.glob("*.values")}
            for listing in self._folder.glob("*.inputs"):
                if _is_out_of_date(listing):
                    sizes.pop(f"{listing.stem}.values", None)
            if any(sizes.get(name, 0) < read for name, read in self._bytes_read.items()):
                self.values, self._bytes_read = {}, {}  # deleted, or out of date
                self._own_file = _new_file_name()
            for name, size in sorted(sizes.items()):
                if size > self._bytes_read.setdefault(name, 0):
                    self._read(name, size)

    def append(self, keys: list[bytes], values: list[bytes], inputs: Inputs) -> None:
        record = _SIZES.pack(len(keys), len(keys[0]), len(values[0])) + b"".join(keys + values)
        record += _CHECKSUM.pack(zlib.crc32(record))
        with self._lock, self._explaining_failure():
            # Should the write fail, later records go to a new file and not behind a broken one.
            name, self._own_file = self._own_file, _new_file_name()
            if not self._listed.get(name, {}).items() <= inputs.items():
                name = _new_file_name()  # the values in one file come from one set of inputs
            self._list_inputs(name, inputs)
            with open(self._folder / name, "ab") as file:
                file.write(record)
                if time.monotonic() - self._synced > _SYNC_SECONDS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
            self._own_file = name
            self._bytes_read[name] = self._bytes_read.get(name, 0) + len(record)
            self.values.update(zip(keys, values, strict=True))

    def _list_inputs(self, name: str, inputs: Inputs) -> None:
        listed = self._listed.setdefault(name, {})
        if new := inputs.items() - listed.items():
            with open((self._folder / name).with_suffix(".inputs"), "a", encoding="ascii") as file:
                file.writelines(json.dumps(entry) + "\n" for entry in sorted(new))
                # No value may reach the disk before the files that it depends on.
                file.flush()
                os.fsync(file.fileno())
            listed.update(new)

    def _read(self, name: str, size: int) -> None:
        with open(self._folder / name, "rb") as file:
            file.seek(self._bytes_read[name])
            data = file.read(size - self._bytes_read[name])
        start = 0
        while start + _SIZES.size <= len(data):
            count, key_size, value_size = _SIZES.unpack_from(data, start)
            first_key = start + _SIZES.size
            first_value = first_key + count * key_size
            end = first_value + count * value_size
            checksum = _CHECKSUM.pack(zlib.crc32(data[start:end]))
            if data[end : end + _CHECKSUM.size] != checksum:
                break
            keys = _split(data[first_key:first_value], key_size)
            self.values.update(zip(keys, _split(data[first_value:end], value_size), strict=True))
            start = end + _CHECKSUM.size
        self._bytes_read[name] += start

    @contextlib.contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot use the cache folder {self._folder.parent}: {error.strerror}. Put that "
                "right or choose another folder, and run again: the values stored so far are kept."
            ) from None


# The cells of a job share one store, and do not each read the folder again. A forked child must
# not append to its parent's file, hence the process id.
@functools.lru_cache(maxsize=1)
def _open_store(folder: Path, process_id: int) -> _Store:
    return _Store(folder)


def _is_out_of_date(listing: Path) -> bool:
    # A last line without its end was cut short, and then no value followed it.
    *lines, _ = listing.read_bytes().split(b"\n")
    try:
        return any(digest(path) != recorded for path, recorded in map(json.loads, lines))
    except (ValueError, TypeError):
        return True


def _new_file_name() -> str:
    return f"{uuid.uuid4().hex}.values"


def _row_bytes(array: np.ndarray, dtype: str) -> list[bytes]:
    array = array.astype(dtype, copy=False)
    return _split(array.tobytes(order="C"), array.shape[1] * array.itemsize)


def _split(data: bytes, size: int) -> list[bytes]:
    return np.frombuffer(data, f"V{size}").tolist()
