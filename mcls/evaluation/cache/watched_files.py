"""The files that a model reads and the programs that it starts, seen through audit events.

An input is a file that was there before the integral began. Any other is the model's own work,
such as a solver's output or a log, and says nothing of whether the model has changed.
"""

import contextlib
import functools
import hashlib
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcls.evaluation.sources import is_local

# Path to digest. A path in the working folder is relative, so that a project can be moved.
FileDigests = dict[str, str]

_NOT_DATA = re.compile(r"^/(proc|sys|dev)/|__pycache__")
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s'"<>|&;()=]+)""")
# File times come from a coarse clock, which may lag by this many seconds.
_TICK = 0.02
_listening: list["_Call"] = []


class _State(NamedTuple):
    changed: float
    size: int
    inode: int


class Watch:
    """Follows one model through one integral."""

    def __init__(self) -> None:
        self._start = time.time()
        self._folder = Path.cwd()
        self._is_input: dict[str, bool] = {}

    @contextlib.contextmanager
    def during_call(self) -> Iterator[FileDigests]:
        """Gives a dictionary, and fills it once the call is over."""
        _install_hook()
        files: FileDigests = {}
        call = _Call(self._start, self._is_input)
        _listening.append(call)
        try:
            yield files
        finally:
            _listening.remove(call)
        for path, state in call.inputs():
            inside = Path(path).is_relative_to(self._folder)
            name = os.path.relpath(path, self._folder) if inside else path
            files[name] = content_digest(path) if _state(path) == state else "changed while in use"


class _Call:
    """What was heard during one call of f. Threads may make several at once."""

    def __init__(self, start: float, is_input: dict[str, bool]) -> None:
        self._start, self._is_input = start, is_input
        self._read: dict[str, _State] = {}
        self._named: set[str] = set()

    def inputs(self) -> list[tuple[str, _State]]:
        # Only now does it show whether a program wrote to a file on its command line.
        for path in list(self._named):
            self._note_read(path)
        return [(path, state) for path, state in self._read.copy().items() if self._is_input[path]]

    def hear(self, event: str, details: tuple[Any, ...]) -> None:
        match event, details:
            case "open", (str() | bytes() | os.PathLike() as path, _, flags):
                if flags & (os.O_WRONLY | os.O_TRUNC | os.O_CREAT | os.O_RDWR):
                    self._is_input[_absolute(path)] = False
                else:
                    self._note_read(_absolute(path))
            case "ctypes.dlopen" | "sqlite3.connect", (str() | os.PathLike() as path,):
                self._named.add(_absolute(path))
            case "subprocess.Popen", (_, command, folder, _):
                self._note_command(command if isinstance(command, list) else [command], folder)
            case "os.system", (command,):
                self._note_command([command], None)

    def _note_read(self, path: str) -> None:
        if path not in self._read and not _NOT_DATA.search(path) and (state := _state(path)):
            self._is_input.setdefault(path, state.changed < self._start and is_local(path))
            self._read[path] = state

    def _note_command(self, command: list[Any], folder: Any) -> None:
        # What the program writes must bear a later time than the start.
        time.sleep(min(_TICK, max(0, self._start + _TICK - time.time())))
        for argument in map(os.fsdecode, command):
            for word in {argument, *map("".join, _WORD.findall(argument))}:
                path = _absolute(os.path.join(os.fsdecode(folder or ""), word))
                self._named.add(path)
                if program := shutil.which(path) or shutil.which(word):
                    self._note_read(_absolute(program))
                elif word.endswith((".py", ".sh")):
                    self._note_read(path)


def content_digest(path: str) -> str:
    state = _state(path)
    if state is None:
        return "absent"
    # Two edits within one tick of the clock could leave the same state.
    is_settled = time.time() - state.changed > 2
    return (_digest if is_settled else _digest.__wrapped__)(os.path.abspath(path), state)


@functools.lru_cache(maxsize=4096)
def _digest(path: str, state: _State) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _state(path: str) -> _State | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    # Copying can keep a file's modification time, but not its ctime; on Windows that is its birth.
    changed = status.st_ctime if os.name == "posix" else status.st_mtime
    return _State(changed, status.st_size, status.st_ino)


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))


@functools.cache
def _install_hook() -> None:
    """Once, because an audit hook cannot be taken away."""

    def hook(event: str, details: tuple[Any, ...]) -> None:
        for call in tuple(_listening):
            call.hear(event, details)

    sys.addaudithook(hook)
