"""The entries of `problems:` and `methods:`, read into plain data."""

from collections.abc import Callable
from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.model import allowed_share
from mcls.parsing.arguments import positive_number
from mcls.parsing.spec import parse_value
from mcls.study.config.located_yaml import Value
from mcls.study.settings import Definition

_MODELS = ("expression", "python", "command")
# The keys that only some kinds of model take.
_ONLY_FOR = {
    "args": ["python"],
    "files": ["python", "command"],
    **{key: ["command"] for key in ("templates", "output", "pattern", "timeout", "folder")},
}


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
