"""Hashes of the code and settings behind each result: Snakemake sees no edit to a library."""

import functools
from collections.abc import Sequence
from pathlib import Path

from mcls.methods.registry import METHODS, UNLISTED
from mcls.parsing.encodings import read_bytes
from mcls.parsing.spec import parse_spec
from mcls.problems import PROBLEMS, builtin_problem
from mcls.study.cells import Curve, hash_of
from mcls.study.planning.reach import Code, Sources, within
from mcls.study.settings import Settings, is_multilevel, name_in
from mcls.study.user_files import edited_late_imports, file_hashes

SOURCES = Sources(Path(__file__).parents[2])

# Code that a job names but does not call. The tests trace real jobs to see that this holds.
_SOLVE, _RESULT = "mcls.integration.solve", "mcls.integration.result"
_SHOWING = ((_RESULT, "mcls.integration.display"), (_RESULT, "mcls.integration.picture"))
_ANSWERS = (_SOLVE, "mcls.integration.answers")
_LEVELS = (_SOLVE, "mcls.methods.multilevel")  # that method reaches its levels by itself
_FAILURES = (_SOLVE, "mcls.integration.failed_runs")
_EVENTS = ("mcls.methods.auto", "mcls.methods.rare")
# A user's Python that names mcls may call any part of it, but it gets no numbers from these.
_NO_NUMBERS = ("mcls.cli", "mcls.__main__", "mcls.study", "mcls.plots", "mcls.integration.picture")
# Keys of a problem that change how its values are obtained, but not the values.
_NO_EFFECT = ("cache", "recheck", "workers", "folder")

_builtin_problem = functools.cache(builtin_problem)


def of_run(curve: Curve, settings: Settings) -> str:
    used = settings.only(curve.problem, method=curve.method)
    own = _users_part(used, ignored=("exact", "reference", *_NO_EFFECT))
    return _short([settings.seed, own, SOURCES.digest(run_code(curve, used))])


def of_reference(problem: str, settings: Settings) -> str:
    used = settings.only(problem)
    return _short([_users_part(used, _NO_EFFECT), SOURCES.digest(reference_code(problem, used))])


def of_tables(runs: Sequence[str], references: Sequence[str]) -> str:
    return _short([runs, references, SOURCES.digest(Code(("mcls.study.stages.aggregate",)))])


def of_illustrations(shown: Sequence[str], settings: Settings) -> str:
    code = Code(_roots("mcls.study.stages.illustrations", shown, None, settings), _SHOWING)
    return _short([shown, settings.seed, _users_part(settings, _NO_EFFECT), SOURCES.digest(code)])


def of_figures(drawn: Sequence[str], style_file: str | None) -> str:
    code = Code(("mcls.study.stages.plot", "mcls.plots"))
    return _short([drawn, file_hashes([style_file] if style_file else []), SOURCES.digest(code)])


def of_package() -> str:
    return SOURCES.verbatim[:10]


def run_code(curve: Curve, used: Settings) -> Code:
    methods = [curve.method]
    if is_multilevel(curve.method):
        options = UNLISTED["multilevel"].defaults | parse_spec(curve.method).options
        methods.append(str(options["method"]))
    facts = used.definition(curve.problem) or vars(_builtin_problem(curve.problem))
    cuts = [*_SHOWING, _ANSWERS, _LEVELS]
    cuts += [] if facts.get("allow_failed") else [_FAILURES]
    cuts += [_EVENTS] if facts.get("below") is None and facts.get("above") is None else []
    return Code(_roots("mcls.study.stages.run", [curve.problem], methods, used), tuple(cuts))


def reference_code(problem: str, used: Settings) -> Code:
    stage = "mcls.study.stages.reference"
    if (used.definition(problem) or vars(_builtin_problem(problem))).get("exact") is None:
        return Code(_roots(stage, [problem], None, used), _SHOWING)
    return Code(_roots(stage, [problem], [], used), (*_SHOWING, _ANSWERS, _LEVELS, _FAILURES))


def _roots(
    stage: str, problems: Sequence[str], methods: Sequence[str] | None, used: Settings
) -> tuple[str, ...]:
    """The stage, and what it finds by name. With None for the methods, it may run any."""
    files = [path for hashes in used.sources.values() for path in hashes if path.endswith(".py")]
    if any(b"mcls" in read_bytes(path) for path in files):
        # Not the packages that hold those parts either, since a package stands for all within it.
        apart = (m for m in SOURCES.texts if not any(within(part, [m]) for part in _NO_NUMBERS))
        return (stage, *(module for module in apart if not within(module, _NO_NUMBERS)))
    wanted = METHODS if methods is None else set(map(name_in, methods))
    chosen = [method for name, method in (METHODS | UNLISTED).items() if name in wanted]
    names = set(map(name_in, problems)) - used.problems.keys()
    factories = [factory for name, factory in PROBLEMS.items() if name in names]
    found = (*(method.function for method in chosen if method.built_in), *factories)
    return (stage, *(f"{function.__module__}.{function.__name__}" for function in found))


def _users_part(used: Settings, ignored: tuple[str, ...]) -> object:
    definitions = [
        {key: value for key, value in definition.items() if key not in ignored}
        for definition in (*used.problems.values(), *used.methods.values())
    ]
    # Not the paths: that of a program changes when the study's folder is moved.
    files = [list(hashes.values()) for hashes in used.sources.values()]
    return [definitions, files, edited_late_imports(used)]


def _short(data: object) -> str:
    return hash_of(data)[:10]
