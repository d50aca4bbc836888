"""Hashes of the code and settings behind each result: Snakemake sees no edit to a library."""

import functools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from mcls.study.cells import Curve, hash_of
from mcls.study.settings import Settings, name_in
from mcls.study.user_files import edited_late_imports, file_hashes

_PACKAGE = Path(__file__).parents[2]

_NOT_NUMERICAL = (
    *("cli", "files", "plots", "study", "__init__", "__main__"),
    *("atomic", "integration.picture"),
)
_SAMPLING = ("study.cells", "study.settings", "study.stages.run", "study.stages.cell")
_REFERENCES = ("problems.reference",)
_TABULATING = (
    *("study.stages.aggregate", "study.stages.summary"),
    *("study.storage.pages", "study.options", "plots.columns"),
)
_ILLUSTRATING = ("study.stages.illustrations", "study.config.figure_kinds")
_DRAWING = (
    *("plots", "study.stages.plot"),
    *("study.config.figure_kinds", "study.config.style", "study.options"),
)
# Keys of a problem that change how its values are obtained, but not the values.
_NO_EFFECT = ("cache", "recheck", "workers", "folder")


def of_run(curve: Curve, settings: Settings) -> str:
    used = settings.only(curve.problem, method=curve.method)
    own = _users_part(used, ignored=("exact", "reference", *_NO_EFFECT))
    # A user's method may call any built-in one.
    method = "" if used.methods else name_in(curve.method)
    return _short([settings.seed, own, _method_code(method)])


def of_reference(problem: str, settings: Settings) -> str:
    own = _users_part(settings.only(problem), ignored=_NO_EFFECT)
    return _short([own, _numerical_code(), code("study.stages.reference")])


def of_tables(runs: Sequence[str], references: Sequence[str]) -> str:
    return _short([runs, references, code(*_TABULATING)])


def of_illustrations(shown: Sequence[str], settings: Settings) -> str:
    own = _users_part(settings, ignored=_NO_EFFECT)
    return _short([shown, settings.seed, own, _numerical_code(), code(*_ILLUSTRATING)])


def of_figures(drawn: Sequence[str], style_file: str | None) -> str:
    return _short([drawn, file_hashes([style_file] if style_file else []), code(*_DRAWING)])


def of_package() -> str:
    return _code_of(_sources())


@functools.cache
def code(*packages: str) -> str:
    """A hash of these modules or packages of mcls."""
    return _code_of(_modules_in(packages))


def _users_part(used: Settings, ignored: tuple[str, ...]) -> object:
    definitions = [
        {key: value for key, value in definition.items() if key not in ignored}
        for definition in (*used.problems.values(), *used.methods.values())
    ]
    # Not the paths: that of a program changes when the study's folder is moved.
    files = [list(hashes.values()) for hashes in used.sources.values()]
    return [definitions, files, edited_late_imports(used)]


@functools.cache
def _numerical_code() -> str:
    return _code_of(_numerical_modules())


@functools.cache
def _method_code(method: str) -> str:
    """The numerical code, less the references and the families of methods that go unused."""
    sources = _sources()
    registers = re.compile(rf"""register\(\s*["']{re.escape(method)}["']""")
    families = {_family(name) for name, text in sources.items() if "@register(" in text}
    families &= {_family(name) for name in sources if name.startswith("methods.")}
    own = {_family(name) for name, text in sources.items() if registers.search(text)}
    unused = families - own if own else set()
    references = _modules_in(_REFERENCES)
    while True:
        used = [
            name
            for name in _numerical_modules()
            if not _within(name, unused) and name not in references
        ]
        # The package's own __init__ imports every family only to fill the registry.
        text = "".join(sources[name] for name in used if name != "methods.__init__")
        imported = {family for family in unused if _imports(text, family)}
        if not imported:
            return _code_of([*used, *_modules_in(_SAMPLING)])
        unused -= imported


def _imports(text: str, module: str) -> bool:
    package, _, name = module.rpartition(".")
    from_package = rf"from mcls\.{package} import (\([^)]*|.*)\b{name}\b"
    return f"mcls.{module}" in text or bool(re.search(from_package, text))


def _family(module: str) -> str:
    return ".".join(module.split(".")[:2])


def _numerical_modules() -> list[str]:
    left_out = _modules_in(_NOT_NUMERICAL)
    return [name for name in _sources() if name not in left_out]


def _modules_in(packages: Sequence[str]) -> list[str]:
    """A name that matched nothing would give a hash that no edit changes, so it is an error."""
    for package in packages:
        if not any(_within(name, [package]) for name in _sources()):
            raise LookupError(f"mcls has no module {package!r} to take a hash of.")
    return [name for name in _sources() if _within(name, packages)]


def _within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def _code_of(modules: Iterable[str]) -> str:
    return _short({name: _sources()[name] for name in modules})


def _short(data: object) -> str:
    return hash_of(data)[:10]


@functools.cache
def _sources() -> dict[str, str]:
    return {
        ".".join(path.relative_to(_PACKAGE).with_suffix("").parts): path.read_text("utf-8")
        for path in _PACKAGE.rglob("[a-z_]*.py")
    }
