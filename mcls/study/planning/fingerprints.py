"""Digests of the code and settings behind each result: Snakemake sees no edit to a library."""

import functools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from mcls.study.cells import Curve
from mcls.study.hashing import hash_of
from mcls.study.settings import Settings

_PACKAGE = Path(__file__).parents[2]

_NOT_NUMERICAL = ("cli", "files", "plots", "study", "__init__", "__main__")
_SAMPLING_STAGE = ("study.cells", "study.hashing", "study.settings", "study.stages.run")
_REFERENCES = ("problems.reference",)
# Keys of a problem that change how its values are obtained, but not the values.
_NO_EFFECT = ("cache", "workers")
_LENGTH = 10


def run_fingerprint(curve: Curve, settings: Settings) -> str:
    method = curve.method.partition("(")[0]
    problem = _problem(curve.problem, settings, ignored=("exact", "reference", *_NO_EFFECT))
    return hash_of([settings.seed, problem, _method_code(method)])[:_LENGTH]


def reference_fingerprint(name: str, settings: Settings) -> str:
    problem = _problem(name, settings, ignored=_NO_EFFECT)
    return hash_of([problem, _numerical_code(), code("study.stages.reference")])[:_LENGTH]


def illustration_code() -> str:
    return hash_of(
        [_numerical_code(), code("study.stages.illustrations", "study.config.figure_kinds")]
    )[:_LENGTH]


@functools.cache
def code(*packages: str) -> str:
    """A digest of these modules or packages of mcls."""
    return _digest_of(_modules_in(packages))


def _problem(name: str, settings: Settings, ignored: tuple[str, ...]) -> object:
    definition = settings.problems.get(name, {})
    kept = {key: value for key, value in definition.items() if key not in ignored}
    return [kept, settings.model_digests.get(name)]


@functools.cache
def _numerical_code() -> str:
    return _digest_of(_numerical_modules())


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
            return _digest_of([*used, *_modules_in(_SAMPLING_STAGE)])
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
    """A name that matched nothing would give a digest that no edit changes, so it is an error."""
    for package in packages:
        if not any(_within(name, [package]) for name in _sources()):
            raise LookupError(f"mcls has no module {package!r} to take a digest of.")
    return [name for name in _sources() if _within(name, packages)]


def _within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def _digest_of(modules: Iterable[str]) -> str:
    return hash_of({name: _sources()[name] for name in modules})[:_LENGTH]


@functools.cache
def _sources() -> dict[str, str]:
    return {
        ".".join(path.relative_to(_PACKAGE).with_suffix("").parts): path.read_text("utf-8")
        for path in _PACKAGE.rglob("[a-z_]*.py")
    }
