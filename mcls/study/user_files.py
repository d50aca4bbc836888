"""The user's files behind a job, so that an edit to one of them reruns it.

Most are known once the config is checked. A module that is found only while f runs, say in a folder
that f itself puts on sys.path, is noted by the first job that meets it, with its hash at that time.
It enters a fingerprint only while it differs from that, so being found reruns nothing.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mcls.atomic import atomically
from mcls.evaluation.sources import is_local_module
from mcls.parsing.encodings import read_bytes
from mcls.study.cells import hash_of

if TYPE_CHECKING:
    from mcls.study.settings import Settings

# Beside the runs, since the notes must last as long as they do.
_NOTES = Path("results/runs/.imports")


def file_hashes(files: Iterable[str | Path]) -> dict[str, str]:
    return {os.path.relpath(f): hashlib.sha256(read_bytes(f)).hexdigest()[:16] for f in files}


def edited(hashes: dict[str, str]) -> dict[str, str | None]:
    """Those of the files that no longer have these hashes, with their new ones."""
    now = file_hashes(filter(os.path.isfile, hashes))
    return {path: now.get(path) for path in hashes if now.get(path) != hashes[path]}


@contextmanager
def noting_late_imports(settings: "Settings") -> Iterator[None]:
    """Wrap a job's work. `settings` holds only what that job uses."""
    before = set(sys.modules)
    yield
    if not settings.sources:
        return
    modules = [module for name, module in list(sys.modules.items()) if name not in before]
    files = (str(module.__file__) for module in filter(is_local_module, modules))
    known = {path for hashes in settings.sources.values() for path in hashes}
    for path, first in file_hashes(filter(os.path.isfile, files)).items():
        note = _folder(settings) / f"{hash_of(path)[:16]}.json"
        if path not in known and not note.exists():
            with atomically(note) as partial:
                partial.write_text(json.dumps({path: first}))


def edited_late_imports(settings: "Settings") -> dict[str, str | None]:
    hashes: dict[str, str] = {}
    for note in _folder(settings).glob("*.json") if settings.sources else ():
        hashes |= json.loads(note.read_text())
    return edited(hashes)


def _folder(settings: "Settings") -> Path:
    return _NOTES / hash_of(sorted(settings.sources))[:16]
