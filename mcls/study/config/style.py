"""The `style:` key, read and checked. Matplotlib is imported only to check what needs it."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from mcls.errors import InputError, did_you_mean
from mcls.parsing.arguments import one_of, positive_number
from mcls.parsing.spec import parse_spec
from mcls.plots.style import DEFAULT_STYLE, FORMATS, Style, read_style_file
from mcls.study.config.located_yaml import Value

_INCHES = {"": 1.0, "in": 1.0, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_SIZE_RANGE, _FONT_SIZE_RANGE, _DPI_RANGE = (1.5, 30), (4, 30), (50, 1200)


def read_style(value: Value, base: Style = DEFAULT_STYLE) -> Style:
    """Lay the keys over `base`. Labels and colours add up by method, and other keys replace."""
    changes = {key: _READERS[key](item) for key, item in value.fields(_READERS).items()}
    for key in ("labels", "colours"):
        changes[key] = {**getattr(base, key), **changes.get(key, {})}
    return replace(base, **changes)


def check_method_names(value: Value, methods: Collection[str]) -> None:
    """Refuse a label or a colour for a method that is neither built in nor among `methods`."""
    from mcls.methods import METHODS

    known = sorted({*METHODS, *(parse_spec(method).name for method in methods)})
    fields = value.fields()
    for key in ("labels", "colours"):
        for method, entry in fields[key].fields().items() if key in fields else ():
            if (name := parse_spec(method).name) not in known:
                entry.fail(f"unknown method {name!r}. {did_you_mean(name, known)}")


def _within(number: float, name: str, limits: tuple[float, float], unit: str = "") -> float:
    if not limits[0] <= number <= limits[1]:
        raise InputError(
            f"{name} must lie between {limits[0]} and {limits[1]}{unit}, not {number:.3g}{unit}."
        )
    return number


def _number(name: str, limits: tuple[float, float]) -> Callable[[Value], float]:
    return lambda value: value.read(lambda text: _within(positive_number(text, name), name, limits))


def _size(value: Value) -> tuple[float, ...]:
    if value.is_mapping or len(value.items()) > 2:
        value.fail("size is a width, such as 8.5cm, or a list [width, height].")
    return tuple(item.read(_inches) for item in value.items())


def _inches(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *([a-z]*)", text)
    if match is None or match[2] not in _INCHES:
        raise InputError(
            f"cannot read the length {text!r}. Write a number of inches, or add cm, mm or pt. "
            "A width and a height form a list, such as [8.5cm, 6cm]."
        )
    return _within(float(match[1]) * _INCHES[match[2]], "a figure's side", _SIZE_RANGE, " in")


def _installed_font(name: str) -> str:
    from matplotlib import font_manager

    try:
        font = font_manager.FontProperties(family=[name])
        font_manager.findfont(font, fallback_to_default=False)
    except ValueError:
        known = ["serif", "sans-serif", "monospace", *sorted(font_manager.get_font_names())]
        raise InputError(f"matplotlib has no font {name!r}. {did_you_mean(name, known)}") from None
    return name


def _formats(value: Value) -> tuple[str, ...]:
    given = [
        item.read(lambda text: one_of(text.lower().lstrip("."), "format", FORMATS))
        for item in value.items()
    ]
    return tuple(suffix for suffix in FORMATS if suffix in given)


def _colour(value: Value) -> str:
    from matplotlib.colors import is_color_like, to_hex

    if value.is_empty or not is_color_like(value.text()):
        value.fail("expected a colour, such as crimson or '#0072B2'. A # needs the quotes.")
    return to_hex(value.text())


def _per_method(read: Callable[[Value], str]) -> Callable[[Value], dict[str, str]]:
    def read_all(value: Value) -> dict[str, str]:
        entries = {}
        for method, item in value.fields().items():
            with item.blamed():
                entries[str(parse_spec(method))] = read(item)
        return entries

    return read_all


def _file(path: str) -> str:
    read_style_file(path)
    return path


_READERS: dict[str, Callable[[Value], Any]] = {
    "size": _size,
    "font": lambda value: tuple(item.read(_installed_font) for item in value.items()),
    "font_size": _number("font_size", _FONT_SIZE_RANGE),
    "formats": _formats,
    "dpi": _number("dpi", _DPI_RANGE),
    "labels": _per_method(Value.text),
    "colours": _per_method(_colour),
    "title": Value.truth,
    "notes": Value.truth,
    "file": lambda value: value.read(_file),
}
