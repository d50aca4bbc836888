"""Models given as text: a formula, or `file.py:function` with the user's files behind it."""

import ast
import contextlib
import functools
import hashlib
import importlib
import importlib.machinery
import itertools
import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from mcls.errors import InputError, did_you_mean
from mcls.evaluation.failures import exited, explain
from mcls.parsing.arguments import list_items
from mcls.parsing.encodings import read_bytes
from mcls.parsing.formula import CoordinateFormula

# The local modules that the last model imported. The next one may have others of the same names.
_imported: set[str] = set()


class FileFunction:
    """The function that `file.py:function` names. Pickles as that name, for worker processes.

    The folders that the file imports from are on sys.path only while it is loaded or called.
    """

    def __init__(self, python: str, expected_digest: str | None = None) -> None:
        self.path, self.name = split_reference(python)
        self.digest = files_digest(model_files(python))
        if expected_digest not in (None, self.digest):
            raise InputError(f"{self.path} or a module it imports changed during the run: rerun.")
        found: Any
        found, self._folders, self._loaded = _run_file(self.path)
        for part in self.name.split("."):
            if not hasattr(found, part):
                names = [name for name in dir(found) if callable(getattr(found, name, None))]
                hint = did_you_mean(part, [name for name in names if not name.startswith("_")])
                raise InputError(f"{self.path} defines no function {self.name!r}. {hint}")
            found = getattr(found, part)
        if not callable(found):
            raise InputError(f"{self.name!r} in {self.path} is not a function.")
        self.function: Callable[..., Any] = found

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        with self._folders:
            return self.function(*args, **keywords)

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return FileFunction, (f"{self.path}:{self.name}", self.digest)

    def importing(self) -> contextlib.AbstractContextManager[None]:
        return self._folders

    @property
    def files(self) -> list[Path]:
        """The file, the local modules that loading it imported, and those that a call may."""
        with self._folders:
            folders = [Path(os.path.abspath(folder)) for folder in sys.path]
        local = [folder for folder in folders if is_local(str(folder))]
        found = with_imports([self.path, *self._loaded], _import_folders(self.path) + local)
        return [self.path, *sorted(set(found) - {self.path})]


class _Folders:
    """Puts folders on sys.path for as long as any thread is inside the `with`."""

    def __init__(self, first: list[str], last: list[str]) -> None:
        self._first, self._last = first, last
        self._lock = threading.Lock()
        self._inside = self._modules = 0

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            if self._inside == 1:
                sys.path[:] = [*self._first, *sys.path, *self._last]
                self._modules = len(sys.modules)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            if self._inside == 0:
                sys.path[:] = _without(_without(sys.path, self._first)[::-1], self._last)[::-1]
                if len(sys.modules) > self._modules:
                    _note_imports(list(sys.modules)[self._modules :], self._first + self._last)


def _note_imports(names: Iterable[str], folders: list[str]) -> list[Path]:
    """The files of those modules that are local. Those in `folders` go into `_imported`."""
    files = []
    for name in names:
        if is_local_module(module := sys.modules.get(name)):
            file = Path(os.path.abspath(vars(module)["__file__"]))
            if file.suffix == ".py" and any(
                map(file.is_relative_to, map(os.path.abspath, folders))
            ):
                _imported.add(name)
            files.append(file)
    return files


def _without(entries: list[str], removed: list[str]) -> list[str]:
    """`entries` less the first occurrence of each of `removed`."""
    kept = list(entries)
    for entry in removed:
        if entry in kept:
            kept.remove(entry)
    return kept


def split_reference(python: str) -> tuple[Path, str]:
    file, _, name = str(python).strip().rpartition(":")
    name = name.strip()
    if not file.lower().endswith(".py") or not all(map(str.isidentifier, name.split("."))):
        raise InputError(f"expected file.py:function, such as beam.py:deflection, not {python!r}.")
    path = Path(os.path.abspath(os.path.expanduser(file)))
    if not os.path.isfile(path):
        raise InputError(f"there is no model file {file!r} (looked for {path}).")
    return path, name


def model_files(python: str) -> list[Path]:
    """The file of `file.py:function` and the local modules it imports, found without running it."""
    path, _ = split_reference(python)
    return with_imports([path], _import_folders(path))


def with_imports(files: Iterable[Path], folders: list[Path]) -> list[Path]:
    """`files`, followed by every module in `folders` that they import, directly or not."""
    found = list(files)
    for path in found:
        for imported in _imports_of(path, folders):
            if imported not in found:
                found.append(imported)
    return found


def files_digest(files: Iterable[Path]) -> str:
    digests = b"".join(hashlib.sha256(read_bytes(path)).digest() for path in files)
    return hashlib.sha256(digests).hexdigest()


def module_files(name: str, folders: Iterable[Path]) -> Iterator[Path]:
    """The local files that `import name` would run: the packages on the way, and the module."""
    if name.partition(".")[0] == "mcls":  # no copy but the running one can be imported
        return
    for stem in folders:
        for part in name.split("."):
            stem = stem / part
            files = [stem / "__init__.py"]
            files += [Path(f"{stem}{suffix}") for suffix in importlib.machinery.all_suffixes()]
            yield from (file for file in files if os.path.isfile(file) and is_local(str(file)))


def is_local_module(module: object) -> bool:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return isinstance(file, str) and is_local(file)


@functools.cache
def is_local(file: str) -> bool:
    """False for the files of Python, of installed packages and of mcls."""
    path = Path(os.path.realpath(file))
    if file.startswith("<frozen") or {"site-packages", "dist-packages"} & set(path.parts):
        return False
    homes = (sysconfig.get_path("stdlib"), Path(__file__).parents[1])
    return not any(path.is_relative_to(os.path.realpath(home)) for home in homes)


def _import_folders(path: Path) -> list[Path]:
    return list(dict.fromkeys([path.parent, Path.cwd()]))


def _imports_of(path: Path, folders: list[Path]) -> Iterator[Path]:
    try:
        tree = ast.parse(read_bytes(path))
    except (SyntaxError, ValueError):  # compiled, or broken in a way that running it will report
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from module_files(alias.name, folders)
        elif isinstance(node, ast.ImportFrom):
            where = list(path.parents[node.level - 1 : node.level]) if node.level else folders
            for alias in node.names:
                yield from module_files(".".join(filter(None, (node.module, alias.name))), where)


def _run_file(path: Path) -> tuple[ModuleType, _Folders, list[Path]]:
    """Runs the file afresh, as a module that can import its neighbours.

    Also returns the folders that its functions may import from, and the files of the local
    modules that it imported.
    """
    name = "mcls_model_" + hashlib.sha256(os.fsencode(path)).hexdigest()[:12]
    module = ModuleType(name)
    module.__file__ = str(path)
    module.__package__ = name
    module.__path__ = [str(path.parent)]
    while _imported:
        sys.modules.pop(_imported.pop(), None)
    before, callers_path = set(sys.modules), list(sys.path)
    sys.modules[name] = module
    beside = [str(folder) for folder in _import_folders(path)]
    sys.path[:0] = beside
    importlib.invalidate_caches()
    # Bytecode files are checked only to the second, so they could outlive a quick edit.
    writes_no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(read_bytes(path), path, "exec", dont_inherit=True), vars(module))
    except SystemExit as request:
        raise exited(f"loading {path}", request) from None
    except Exception as error:
        explain(error)
        raise
    finally:
        sys.dont_write_bytecode = writes_no_bytecode
        entries, sys.path[:] = _without(sys.path, beside), callers_path
        added = [entry for entry in entries if entry not in callers_path]
        loaded = _note_imports(sorted(set(sys.modules) - before), beside + added)
    first = list(itertools.takewhile(added.__contains__, entries))
    # The file's neighbours come last, where they hide no library.
    folders = _Folders(first, _without(added, first) + beside)
    return module, folders, [file for file in loaded if file.is_file()]


class FormulaFunction:
    """A vectorised function of an (m, d) array. `inputs` is d, or the names of the columns.

    Several outputs need brackets, as in [x, x^2], so that 0,5*x is a mistake and not two outputs.

    >>> FormulaFunction("[x, max(x, 3)]", 1)(np.array([[2.0]])).tolist()
    [[2.0, 3.0]]
    """

    def __init__(self, expression: object, inputs: int | Sequence[str]) -> None:
        if isinstance(expression, list | tuple):
            expression = f"[{', '.join(map(str, expression))}]"
        items = list_items(str(expression))
        self.is_list = items is not None
        self.texts = [text.strip() for text in items or [str(expression)]]
        self.names = numbered_names(inputs) if isinstance(inputs, int) else tuple(inputs)
        self._formulas = [CoordinateFormula(text, inputs) for text in self.texts]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        columns = [formula(x) for formula in self._formulas]
        return np.column_stack(columns) if self.is_list else columns[0]


def numbered_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(1, count + 1))
