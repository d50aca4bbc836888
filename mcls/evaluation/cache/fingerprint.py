"""A digest of a function that changes whenever the function does, and is the same in every process.

Pickles will not serve: they hold a function by its name, or with the order of its sets, its
line numbers and its path, which differ from run to run.
"""

import contextlib
import copyreg
import ctypes
import dis
import gc
import hashlib
import os
import random
import re
import sys
import types
import weakref
from collections.abc import Iterator, MappingView
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from mcls.errors import InputError
from mcls.evaluation import sources
from mcls.evaluation.programs import Program
from mcls.evaluation.sources import FormulaFunction

_PLAIN = (type(None), bool, int, float, complex, str, type(...))
# Names through which code can reach any global.
_DYNAMIC = {"globals", "eval", "exec"}
_BOOKKEEPING = {"__slotnames__", "__firstlineno__", "__module__", "__doc__"}
_INTERPRETER_TYPES = {"PyCapsule"} | {
    kind.__name__ for kind in vars(types).values() if isinstance(kind, type)
}
# Each scipy distribution holds numpy's global generator.
_DIFFERENT_IN_EVERY_PROCESS = (os.environ, np.random.mtrand._rand, random._inst)
# A job that resumes has another number and another scratch folder, but the same model.
_OF_THE_JOB = re.compile(r"(SLURM|PBS|SGE|LSB)_|(JOB_ID|HOSTNAME|TMPDIR|TMP)$")
# Stands for the version of mcls, whichever that is.
OWN_VERSION = "0.1.0"
# A function may hold an object of a class that has moved since. Its first home stands for it.
FIRST_HOMES = {
    "mcls.integration.problem.Problem": "mcls.problems.problem",
    "mcls.evaluation.programs.Program": "mcls.evaluation.programs.program",
    "mcls.approximation.surrogate.Expansion": "mcls.approximation.expansion",
}


class Fingerprint(NamedTuple):
    memory: str
    files: str


def fingerprint(f: object) -> Fingerprint:
    """Covers f's code, defaults, closure and globals, and all the user's code that it reaches."""
    walk = _Walk()
    try:
        walk.add(f)
        walk.add_module_attributes()
        walk.add_environment()
    except RecursionError:
        raise _cannot_examine("data that is nested too deeply") from None
    return Fingerprint(walk.hash.hexdigest(), sources.files_digest(walk.files))


class _Walk:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.files: dict[Path, None] = {}
        # Holds each object too, so that no id is used twice.
        self._seen: dict[int, tuple[int, object]] = {}
        self._modules: list[ModuleType] = []
        self._names: set[str] = set()
        self._texts: set[str] = set()

    def add(self, thing: Any) -> None:
        kind = type(thing)
        if kind in _PLAIN:
            self._write(kind.__name__, (hex(thing) if kind is int else ascii(thing)).encode())
        elif kind in (bytes, bytearray, memoryview):
            self._write("bytes", bytes(thing))
        elif kind is not tuple and id(thing) in self._seen:
            self._write("again", b"%d" % self._seen[id(thing)][0])
        else:
            if kind is not tuple:  # whether equal tuples are one object is up to the compiler
                self._seen[id(thing)] = (len(self._seen), thing)
            own = _described(thing)
            parts = own.parts if own else self._parts(thing)
            self._write(own.label if own else kind.__qualname__, b"%d" % len(parts))
            with thing.importing() if kind is sources.FileFunction else contextlib.nullcontext():
                for part in parts:
                    self.add(part)

    def add_module_attributes(self) -> None:
        """Of the user's modules, the attributes that any of the code seen mentions."""
        done: set[tuple[int, str]] = set()
        while pending := [
            (index, name)
            for index, module in enumerate(self._modules)
            for name in sorted(self._names & vars(module).keys())
            if (index, name) not in done and not name.startswith("__")
        ]:
            done.update(pending)
            self.add([(name, vars(self._modules[index])[name]) for index, name in pending])

    def add_environment(self) -> None:
        """The environment variables whose names the user's code spells out."""
        if self._names & {"environ", "getenv"}:
            names = sorted(self._texts.intersection(os.environ))
            self.add([(name, os.environ[name]) for name in names if not _OF_THE_JOB.match(name)])

    def _write(self, label: str, data: bytes) -> None:
        self.hash.update(f"{label}:{len(data)}:".encode())
        self.hash.update(data)

    def _parts(self, thing: Any) -> list[Any]:
        """What makes `thing` what it is."""
        if type(thing) in (tuple, list) or isinstance(thing, MappingView):
            return list(thing)
        if type(thing) in (dict, MappingProxyType):
            return list(thing.items())
        if type(thing) in (set, frozenset):
            return sorted(thing, key=fingerprint)
        if any(thing is shared for shared in _DIFFERENT_IN_EVERY_PROCESS):
            return []
        match thing:
            case FunctionType():
                return self._function_parts(thing)
            case CodeType():
                names = (thing.co_names, thing.co_varnames, thing.co_freevars)
                return [thing.co_code, thing.co_exceptiontable, thing.co_consts, names]
            case CellType() | np.ufunc():  # np.frompyfunc shows its function only in this way
                return [getattr(thing, "__name__", ""), *gc.get_referents(thing)]
            case ModuleType():
                return self._module_parts(thing)
            case type():
                return self._class_parts(thing)
            case staticmethod() | classmethod():
                return [thing.__func__]
            case property():
                return [thing.fget, thing.fset]
            case weakref.ref():
                return [thing()]
            case ctypes.CDLL():
                if os.path.isfile(thing._name or ""):
                    self.files[Path(thing._name)] = None
                return [os.path.basename(thing._name or "")]
            case ctypes._CFuncPtr():  # type: ignore[attr-defined]
                return [getattr(thing, "__name__", ""), thing._objects]
        return self._object_parts(thing)

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code, scope = function.__code__, function.__globals__
        if function.__name__ in sys.modules["mcls"].__all__ and str(function.__module__).startswith(
            "mcls."
        ):
            return ["mcls", function.__name__]  # as in a nested integral
        parts: list[Any] = [code, function.__defaults__, function.__kwdefaults__]
        parts += [function.__closure__, vars(function)]
        if not sources.is_local(code.co_filename):
            return [*parts, _version(scope.get("__name__"))]
        used = set()
        for inner in _with_nested(code):
            self._texts.update(text for text in inner.co_consts if isinstance(text, str))
            self._names.update(inner.co_names, self._texts)
            for step in dis.get_instructions(inner):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    used.add(step.argval)
                elif step.opname == "IMPORT_NAME":
                    parts += self._late_import(step.argval, inner)
        names = sorted(scope if used & _DYNAMIC else used & scope.keys())
        return parts + [(name, scope[name]) for name in names if not name.startswith("__")]

    def _late_import(self, module: str, code: CodeType) -> list[ModuleType]:
        """An import inside a function may not have run yet, so its files stand for it."""
        folders = [Path(code.co_filename).parent, *map(Path, sys.path)]
        names = [module, *(f"{module}.{name}".lstrip(".") for name in code.co_names)]
        files = [file for name in names if name for file in sources.module_files(name, folders)]
        self.files.update(dict.fromkeys(sources.with_imports(files, folders)))
        return [
            sys.modules[name] for name in names if sources.is_local_module(sys.modules.get(name))
        ]

    def _module_parts(self, module: ModuleType) -> list[Any]:
        name, file = module.__name__, vars(module).get("__file__")
        if name.partition(".")[0] in sys.stdlib_module_names and not file:
            return [name]
        if file and not sources.is_local(file):
            return [name, _version(name)]
        if not file or file.endswith(".py"):
            self._modules.append(module)
        if file and name != "__main__" and os.path.isfile(file):
            self.files[Path(file)] = None
        return []

    def _class_parts(self, kind: type) -> list[Any]:
        home = sys.modules.get(kind.__module__)
        members = [item for item in vars(kind).items() if item[0] not in _BOOKKEEPING]
        if kind.__module__ == "__main__" or home is None or sources.is_local_module(home):
            return [kind.__qualname__, kind.__bases__, members, self._compiled_home(kind)]
        if getattr(home, kind.__name__, None) is not kind:  # made at run time, perhaps by the user
            return [kind.__qualname__, kind.__bases__, members]
        module = FIRST_HOMES.get(f"{kind.__module__}.{kind.__name__}", kind.__module__)
        return [kind.__qualname__, module, _version(module)]

    def _object_parts(self, thing: Any) -> list[Any]:
        # numba's own reduction holds an identifier that is new in every process.
        if type(thing).__module__.startswith("numba.") and hasattr(thing, "__wrapped__"):
            return [thing.__wrapped__, getattr(thing, "targetoptions", None), _version("numba")]
        try:
            reduced = thing.__reduce_ex__(4)
        except Exception:
            return _unpicklable_parts(thing)
        if isinstance(reduced, str):  # a compiled function, or a wrapper such as functools.cache
            home = getattr(thing, "__module__", None)
            wrapped = getattr(thing, "__wrapped__", None)
            return [reduced, _version(home), wrapped, self._compiled_home(thing)]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _compiled_home(self, thing: object) -> ModuleType | None:
        home = sys.modules.get(getattr(thing, "__module__", None) or "")
        compiled = sources.is_local_module(home) and not vars(home)["__file__"].endswith(".py")
        return home if compiled else None


def _unpicklable_parts(thing: Any) -> list[Any]:
    name, home = type(thing).__qualname__, type(thing).__module__.partition(".")[0]
    if name == "SuperLU":
        return [thing.L, thing.U, thing.perm_r, thing.perm_c]
    # A compiled type that names no module passes for a built-in one.
    if home in sys.stdlib_module_names and (home != "builtins" or name in _INTERPRETER_TYPES):
        return []  # a lock, an open file or the like: no part of the mathematics
    raise _cannot_examine(f"a {name} object") from None


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _version(module: str | None) -> str:
    name = (module or "").partition(".")[0]
    if name == "mcls":
        return OWN_VERSION
    package = sys.modules.get(name)
    return str(vars(package).get("__version__", "")) if package else ""


def _cannot_examine(what: str) -> InputError:
    return InputError(
        f"cache= could not tell when f changes, because f uses {what}, which cannot be "
        "examined. Create it inside f, or leave out the cache."
    )


class Described:
    """Enters a fingerprint as an object of the type `label` that consists of `parts`."""

    def __init__(self, label: str, *parts: Any) -> None:
        self.label, self.parts = label, list(parts)


_FORMULA = Described("type", "Formula", "mcls.formula", OWN_VERSION)
_COORDINATE_FORMULA = Described("type", "CoordinateFormula", "mcls.formula", OWN_VERSION)
_OUTPUTS = Described("type", "_Outputs", "mcls.evaluation.formulas", OWN_VERSION)


def _described(thing: object) -> Described | None:
    """The models that mcls itself makes, by what they mean and not by the classes behind them.

    So a cache outlives any edit to those classes, any move of them, and any new version of mcls.
    The names and the nesting are part of the cache's format: they are those that version 0.1.0
    hashed. Never change them. tests/user/cache-version-1 holds caches that depend on them.
    """
    match thing:
        case Described():
            return thing
        case sources.FileFunction():
            return Described("FileFunction", thing.digest, thing.function)
        case Program():
            return Described("Program", *thing.identity())
        case FormulaFunction():
            formulas = [_formula(text, thing.names) for text in thing.texts]
            return _instance(_OUTPUTS, formulas=formulas) if thing.is_list else formulas[0]
    return None


def _formula(text: str, names: tuple[str, ...]) -> Described:
    columns = {name: column for column, name in enumerate(names)}
    if names == ("x1",):
        columns["x"] = 0
    formula = Described("Formula", _FORMULA, (text, tuple(columns)))
    return _instance(_COORDINATE_FORMULA, _columns=columns, _formula=formula, text=text)


def _instance(kind: Described, **attributes: Any) -> Described:
    """As pickle would reduce it."""
    create = copyreg.__newobj__  # type: ignore[attr-defined]
    return Described(kind.parts[0], create, (kind,), attributes, None, None)
