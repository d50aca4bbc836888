"""Files that appear under their final name whole, or not at all."""

import errno
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcls.errors import InputError


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a stand-in for `path`. On success, all files written beside it move to their place."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as folder:
            yield Path(folder, path.name)
            for written in Path(folder).iterdir():
                # A network file system may report a full disk only now.
                with written.open("rb+") as file:
                    os.fsync(file.fileno())
                written.replace(path.parent / written.name)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some disk space or quota" if full else "Check the folder and its permissions"
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"cannot write {path}: {cause}. {remedy}, then run again; finished files are kept."
        ) from None
