"""The files in one model's folder of the cache.

Each process appends to files of its own, so jobs that share a file system need no locks:

NAME.values  records of points and their values. Each has a checksum, so one that a kill or a full
             disk cut short is passed over.
NAME.failed  records of points and the reasons why their runs failed.
NAME.inputs  the files that f read for these. Once one has changed, NAME.* is passed over.
shape        the shape of a value, as JSON, if it has more than one axis.
"""

import contextlib
import json
import os
import struct
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mcls.errors import InputError
from mcls.evaluation.cache.watched_files import FileDigests, content_digest

VALUES, FAILED = ".values", ".failed"
# Points, bytes of coordinates per point, bytes of values per point.
_SIZES = struct.Struct("<III")
_CHECKSUM = struct.Struct("<I")
_SYNC_SECONDS = 5.0


class Records:
    def __init__(self, folder: Path) -> None:
        self.values: dict[bytes, bytes] = {}
        self.failures: dict[bytes, bytes] = {}
        self.shape: tuple[int, ...] = ()
        self._folder = folder
        self._bytes_read: dict[str, int] = {}
        self._own_name = _new_name()
        self._listed: dict[str, FileDigests] = {}
        self._synced = time.monotonic()
        self._lock = threading.Lock()

    def refresh(self) -> None:
        """Reads what has been added since the last look."""
        with self._lock, self._explaining_failure():
            self._folder.mkdir(parents=True, exist_ok=True)
            paths = list(self._folder.iterdir())
            outdated = {p.stem for p in paths if p.suffix == ".inputs" and _is_out_of_date(p)}
            sizes = {
                path.name: _size(path)
                for path in paths
                if path.suffix in (VALUES, FAILED) and path.stem not in outdated
            }
            if any(sizes.get(name, 0) < read for name, read in self._bytes_read.items()):
                self._forget()  # deleted, or out of date
            for name, size in sorted(sizes.items()):
                if size > self._bytes_read.setdefault(name, 0):
                    with contextlib.suppress(FileNotFoundError):  # another job has set it aside
                        self._read(name, size)
            with contextlib.suppress(FileNotFoundError, ValueError):
                self.shape = tuple(json.loads((self._folder / "shape").read_bytes()))

    def append(
        self, kind: str, keys: list[bytes], entries: list[bytes], files: FileDigests
    ) -> None:
        record = _SIZES.pack(len(keys), len(keys[0]), len(entries[0])) + b"".join(keys + entries)
        record += _CHECKSUM.pack(zlib.crc32(record))
        with self._lock, self._explaining_failure():
            # Should the write fail, later records go to a new file and not behind a broken one.
            name, self._own_name = self._own_name, _new_name()
            if not self._listed.get(name, {}).items() <= files.items():
                name = _new_name()  # the values in one file come from one set of inputs
            self._list_inputs(name, files)
            with open(self._folder / (name + kind), "ab") as file:
                file.write(record)
                if time.monotonic() - self._synced > _SYNC_SECONDS:
                    file.flush()
                    os.fsync(file.fileno())
                    self._synced = time.monotonic()
            self._own_name = name
            self._bytes_read[name + kind] = self._bytes_read.get(name + kind, 0) + len(record)
            self._entries(kind).update(zip(keys, entries, strict=True))

    def note_shape(self, shape: tuple[int, ...]) -> None:
        shape = shape if len(shape) > 1 else ()
        if shape != self.shape:
            with self._explaining_failure():
                (self._folder / "shape").write_text(json.dumps(shape))
            self.shape = shape

    def set_aside(self) -> Path:
        """Renames all that has been read, so that it is never used again. Returns the folder."""
        with self._lock, self._explaining_failure():
            for name in self._bytes_read:
                with contextlib.suppress(FileNotFoundError):
                    (self._folder / name).replace(self._folder / f"{name}.stale")
            self._forget()
        return self._folder

    def _forget(self) -> None:
        self.values, self.failures, self._bytes_read, self.shape = {}, {}, {}, ()
        self._own_name = _new_name()

    def _entries(self, kind: str) -> dict[bytes, bytes]:
        return self.values if kind == VALUES else self.failures

    def _list_inputs(self, name: str, files: FileDigests) -> None:
        listed = self._listed.setdefault(name, {})
        if new := files.items() - listed.items():
            with open(self._folder / f"{name}.inputs", "a", encoding="ascii") as file:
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
            keys = split_bytes(data[first_key:first_value], key_size)
            entries = split_bytes(data[first_value:end], value_size)
            self._entries(Path(name).suffix).update(zip(keys, entries, strict=True))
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


def split_bytes(data: bytes, size: int) -> list[bytes]:
    return np.frombuffer(data, f"V{size}").tolist()


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _is_out_of_date(listing: Path) -> bool:
    # A last line without its end was cut short, and then no value followed it.
    *lines, _ = listing.read_bytes().split(b"\n")
    try:
        return any(content_digest(path) != recorded for path, recorded in map(json.loads, lines))
    except (ValueError, TypeError):
        return True


def _new_name() -> str:
    return uuid.uuid4().hex
