"""A study's config, checked as a whole before any job starts."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcls import limits
from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.model import Model, allowed_share
from mcls.evaluation.sources import FileFunction
from mcls.methods import own_method
from mcls.parsing.arguments import positive_number
from mcls.parsing.spec import parse_value
from mcls.plots.style import Style
from mcls.study.cells import plain_name
from mcls.study.config.located_yaml import ConfigError, Value, from_data, read_document
from mcls.study.config.style import check_method_names, read_style
from mcls.study.config.sweep_entry import Sweep, read_sweep
from mcls.study.settings import Definition, Settings
from mcls.study.user_files import file_hashes

Files = Sequence[str | os.PathLike[str]]

_CONFIG = Path("config.yaml")
_KEYS = ("seed", "problems", "methods", "style", "sweeps")
# A user's problem hides any other built-in one of its name, so that a new one breaks no config.
_RESERVED_PROBLEMS = (
    *("runge", "sine", "cosine", "normal-pair"),
    *("quarter-circle", "genz", "fitzhugh-nagumo"),
)

_MODELS = ("expression", "python", "command")
# The keys that only some kinds of model take.
_ONLY_FOR = {
    "args": ["python"],
    "files": ["python", "command"],
    **{key: ["command"] for key in ("templates", "output", "pattern", "timeout", "folder")},
}


@dataclass(frozen=True)
class Study:
    settings: Settings
    style: Style
    sweeps: Mapping[str, Sweep]

    def resolved(self) -> dict[str, Any]:
        optional = {"methods": dict(self.settings.methods), "style": self.style.resolved()}
        return {
            "seed": self.settings.seed,
            "problems": dict(self.settings.problems),
            **{key: value for key, value in optional.items() if value},
            "sweeps": [sweep.resolved(self.style) for sweep in self.sweeps.values()],
        }


def load_study(files: Files = (), overrides: Mapping[str, Any] | None = None) -> Study:
    """Lay `files` over ./config.yaml, and `overrides` over both.

    Problems, methods and the style's keys add up by name. The seed and the sweeps are replaced.
    """
    layers = _layers(files) + ([from_data(overrides, "--config")] if overrides else [])
    if not layers:
        raise ConfigError(f"there is no {_CONFIG} in this folder. `mcls init` writes one.")
    return _study(layers)


def load_module_study(config: Mapping[str, Any]) -> Study:
    """The study that another Snakefile gives. A config.yaml in the folder is that Snakefile's."""
    return _study([from_data(config, "the module's config")])


def load_settings(files: Files) -> Settings:
    """The same without the sweeps, and with no need for a config at all."""
    return _settings(_layers(files))


def load_style(files: Files) -> Style:
    return _style(_layers(files))


def _study(layers: Sequence[Value]) -> Study:
    settings, style = _settings(layers), _style(layers)
    entries = _last(layers, "sweeps")
    if entries is None:
        layers[-1].fail("the key 'sweeps' is missing.")
    sweeps = _sweeps(entries, settings, style)
    methods = {method for sweep in sweeps.values() for method in sweep.methods}
    for holder in (*layers, *entries.items()):
        if "style" in (fields := holder.fields()):
            check_method_names(fields["style"], {*methods, *settings.methods})
    return Study(settings, style, sweeps)


def _layers(files: Files) -> list[Value]:
    paths = [_CONFIG, *files] if _CONFIG.exists() else files
    return [read_document(path) for path in paths]


def _given(layers: Sequence[Value], key: str) -> list[Value]:
    return [fields[key] for layer in layers if key in (fields := layer.fields(_KEYS))]


def _last(layers: Sequence[Value], key: str) -> Value | None:
    return next(reversed(_given(layers, key)), None)


def _by_name(layers: Sequence[Value], key: str) -> dict[str, Value]:
    return {name: entry for value in _given(layers, key) for name, entry in value.fields().items()}


def _style(layers: Sequence[Value]) -> Style:
    style = Style()
    # No other key is checked, so that `mcls stage plot` works beside another tool's config.yaml.
    for value in filter(None, (layer.fields().get("style") for layer in layers)):
        style = read_style(value, style)
    return style


def _settings(layers: Sequence[Value]) -> Settings:
    seed = _last(layers, "seed")
    for value in _given(layers, "methods"):
        if not value.is_mapping and not value.is_empty:
            value.fail(
                "at the top level, `methods:` defines your own, as in "
                "`mine: {python: estimators.py:mine}`. A list of methods belongs in a sweep."
            )
    problems, methods = _by_name(layers, "problems"), _by_name(layers, "methods")
    settings = Settings(
        seed.whole_number("seed", minimum=0) if seed else 0,
        {name: read_problem(entry) for name, entry in problems.items()},
        {name: read_method(entry) for name, entry in methods.items()},
    )
    sources = {}
    for kind, entries, files_of in (
        ("problem", problems, _problem_files),
        ("method", methods, _method_files),
    ):
        for name, entry in entries.items():
            with entry.blamed():
                if files := files_of(settings, plain_name(name)):
                    sources[f"{kind} {name}"] = file_hashes(files)
    return replace(settings, sources=sources)


def _problem_files(settings: Settings, name: str) -> list[str | Path]:
    """Check the problem by building it."""
    if name in _RESERVED_PROBLEMS:
        raise InputError(f"{name!r} is a built-in problem. Give yours another name.")
    problem = settings.problem(name)
    if not problem.needs_level:  # this refuses a function or a template that the inputs do not fit
        Model(problem.f, problem.vectorized, domain=problem.domain, args=problem.args)
    return [*problem.files, *settings.problems[name].get("files", ())]


def _method_files(settings: Settings, name: str) -> list[str | Path]:
    """Check the method's name and signature by building it."""
    loaded = FileFunction(settings.methods[name]["python"])
    own_method(loaded, name)
    return [*loaded.files, *settings.methods[name].get("files", ())]


def _sweeps(value: Value, settings: Settings, style: Style) -> dict[str, Sweep]:
    if not value.is_list:
        value.fail("sweeps is a list: start each sweep with `- name: ...`.")
    find_problem, find_method = functools.cache(settings.problem), functools.cache(settings.method)
    sweeps: dict[str, Sweep] = {}
    # Some file systems ignore letter case.
    lines: dict[str, int] = {}
    cells = 0
    for entry in value.items():
        sweep = read_sweep(entry, find_problem, find_method, style)
        if (name := sweep.name.lower()) in lines:
            entry.fail(f"the sweep on line {lines[name]} is named {name!r} too. Rename one.")
        lines[name] = entry.line
        sweeps[sweep.name] = sweep
        cells += sweep.cells
        if cells > limits.STUDY_CELLS:
            entry.fail(
                f"this sweep brings the study to {cells:,} cells, and the limit is "
                f"{limits.STUDY_CELLS:,}. Use fewer seeds, sizes or methods."
            )
    return sweeps


def read_problem(entry: Value) -> Definition:
    fields = entry.fields([*_READERS, "domain", "correlation"], required=["domain"])
    models = [key for key in _MODELS if key in fields]
    if len(models) != 1:
        entry.fail(
            "give either `expression:` (a formula), `python:` (file.py:function) or `command:` "
            "(a program)."
        )
    for key, value in fields.items():
        if models[0] not in _ONLY_FOR.get(key, _MODELS):
            value.fail(f"this key goes with `{':` or `'.join(_ONLY_FOR[key])}:`. Remove it.")
    domain = _domain(fields.pop("domain"), fields.pop("correlation", None))
    return {key: _READERS[key](value) for key, value in fields.items()} | {"domain": domain}


def read_method(entry: Value) -> Definition:
    if not entry.is_mapping:
        entry.fail("write a method of your own as `{python: file.py:function}`.")
    fields = entry.fields(("python", "files"), required=["python"])
    return {key: _files(value) if key == "files" else value.text() for key, value in fields.items()}


def _plain(value: Value) -> Any:
    """Nested lists and mappings of numbers and text."""
    if value.is_mapping:
        return {key: _plain(field) for key, field in value.fields().items()}
    return list(map(_plain, value.items())) if value.is_list else value.read(parse_value)


def _texts(value: Value) -> str | list[str]:
    return [item.text() for item in value.items()] if value.is_list else value.text()


def _files(value: Value) -> list[str]:
    return sorted(item.text() for item in value.items())


def _command(value: Value) -> str | list[str]:
    for word in value.items():
        if word.is_mapping:
            word.fail('YAML reads braces as keys and values. Put the word in quotes: "{load}".')
    return _texts(value)


def _domain(value: Value, correlation: Value | None) -> list[str]:
    """The texts that `Domain` reads back, with any correlation as the last."""
    fields = value.fields() if value.is_mapping else {}
    # `{dist: norm}` is a lone entry, where `{dist: [0, 1]}` names an input.
    is_named = bool(fields) and not (
        "dist" in fields and str(_plain(fields["dist"])).isidentifier()
    )
    items = list(fields.values()) if is_named else value.items()
    entries = list(map(_plain, items))
    if any(isinstance(entry, int | float) for entry in entries):
        value.fail("a domain has one entry per axis: write [[0, 1]] for the interval [0, 1].")

    def first(count: int) -> Domain:
        return Domain(
            dict(zip(fields, entries[:count], strict=False)) if is_named else entries[:count]
        )

    try:
        domain = first(len(entries))
    except InputError:
        # An entry may depend on the earlier ones, so blame the first that cannot be added.
        for count, item in enumerate(items, 1):
            with item.blamed():
                first(count)
        raise
    if correlation is not None:
        with correlation.blamed():
            domain = Domain(domain, _plain(correlation))
    return domain.describe()


def _seconds(value: Value) -> float:
    return value.read(lambda text: positive_number(text, "timeout"))


_READERS: dict[str, Callable[[Value], Any]] = {
    "expression": _texts,
    "python": _texts,
    "command": _command,
    "templates": lambda value: {name: source.text() for name, source in value.fields().items()},
    "output": Value.text,
    "pattern": _texts,
    "timeout": _seconds,
    "folder": Value.text,
    "args": lambda value: list(map(_plain, value.items())),
    "vectorized": Value.truth,
    "files": _files,
    "log": Value.truth,
    "below": _plain,
    "above": _plain,
    "levels": Value.truth,
    "cost": _plain,
    "exact": _plain,
    "reference": lambda value: {k: M.whole_number(k) for k, M in value.fields(["M"]).items()},
    "workers": lambda value: value.whole_number("workers"),
    "cache": Value.text,
    "recheck": Value.truth,
    "allow_failed": lambda value: value.read(allowed_share),
    "retry_failed": Value.truth,
}
