"""The entries of `problems:` and `methods:`, read into plain data."""

from collections.abc import Callable
from typing import Any

from mcls.domain import Domain
from mcls.parsing.spec import parse_value
from mcls.study.config.located_yaml import Value
from mcls.study.settings import Definition

_KEYS = (
    *("expression", "python", "domain", "exact", "reference"),
    *("vectorized", "workers", "cache", "files"),
)


def read_problem(entry: Value) -> Definition:
    fields = entry.fields(_KEYS, required=["domain"])
    if ("expression" in fields) == ("python" in fields):
        entry.fail("give either `expression:` (a formula) or `python:` (file.py:function).")
    if "files" in fields and "python" not in fields:
        fields["files"].fail("a formula reads no files. Remove this key.")
    readers: dict[str, Callable[[Value], Any]] = {
        "expression": _expression,
        "domain": _domain,
        "exact": _exact,
        "vectorized": Value.truth,
        "workers": lambda value: value.whole_number("workers"),
        "files": _files,
        "reference": _reference,
    }
    return {key: readers.get(key, Value.text)(value) for key, value in fields.items()}


def read_method(entry: Value) -> Definition:
    if not entry.is_mapping:
        entry.fail("write a method of your own as `{python: file.py:function}`.")
    fields = entry.fields(("python", "files"), required=["python"])
    return {key: _files(value) if key == "files" else value.text() for key, value in fields.items()}


def _files(value: Value) -> list[str]:
    return sorted(item.text() for item in value.items())


def _expression(value: Value) -> str | list[str]:
    return [item.text() for item in value.items()] if value.is_list else value.text()


def _domain(value: Value) -> list[str]:
    axes = []
    for item in value.items():
        entry: Any
        if item.is_mapping:
            entry = {key: field.read(parse_value) for key, field in item.fields().items()}
        elif item.is_list:
            entry = tuple(bound.text() for bound in item.items())
        elif isinstance(entry := item.read(parse_value), int | float):
            value.fail("a domain has one entry per axis: write [[0, 1]] for the interval [0, 1].")
        with item.blamed():
            axes += Domain([entry]).describe()
    return axes


def _exact(value: Value) -> object:
    values = [item.read(parse_value) for item in value.items()]
    return values if value.is_list else values[0]


def _reference(value: Value) -> dict[str, int]:
    return {key: item.whole_number(key) for key, item in value.fields(["M"]).items()}
