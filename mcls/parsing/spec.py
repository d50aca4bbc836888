"""The `name(option=value, ...)` notation for methods, problems, distributions and figures."""

import inspect
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from mcls import limits
from mcls.errors import InputError, LimitError, did_you_mean
from mcls.parsing.arguments import one_of, real_number, split_at_commas, true_or_false

_CALL = re.compile(r"([^()]+)(?:\((.*)\))?", re.DOTALL)
_KEYWORD = re.compile(r"([A-Za-z_][\w-]*)\s*=(?!=)(.*)", re.DOTALL)
REQUIRED: Any = inspect.Parameter.empty


@dataclass(frozen=True)
class Spec:
    """A name with options. Its text is canonical: equal specs are written alike."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        options = dict(sorted(self.options.items()))
        return format_call(self.name, **options) if options else self.name


def parse_spec(text: str) -> Spec:
    name, positional, options = parse_call(text)
    if positional:
        raise InputError(f"in {text!r}, write {positional[0]!r} as option=value.")
    return Spec(name, options)


def parse_call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """The name, the values given by position, and the values given by keyword."""
    if isinstance(text, str) and len(text) > limits.FORMULA_CHARACTERS:
        raise LimitError(f"{text[:30]!r}... is over {limits.FORMULA_CHARACTERS} characters long.")
    match = _CALL.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        raise InputError(f"cannot read {text!r}: write name or name(option=value, ...).")
    positional: list[Any] = []
    options: dict[str, Any] = {}
    for item in filter(None, split_at_commas(match[2] or "")):
        keyword = _KEYWORD.fullmatch(item)
        if keyword is None:
            positional.append(parse_value(item))
        elif keyword[1] in options:
            raise InputError(f"{text!r} gives {keyword[1]!r} twice.")
        else:
            options[keyword[1]] = parse_value(keyword[2])
    return match[1].strip(), positional, options


def parse_value(text: str) -> int | float | bool | str:
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return text


def format_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, int | str):
        return str(value)
    if hasattr(value, "tolist"):
        return format_value(value.tolist())
    if isinstance(value, list) and all(isinstance(v, int | float | str | list) for v in value):
        return f"[{', '.join(map(format_value, value))}]"
    return getattr(value, "__name__", "custom")


def format_call(name: str, /, **options: Any) -> str:
    """Like the text of a `Spec`, but with the options in the order given."""
    return f"{name}({', '.join(f'{k}={format_value(v)}' for k, v in options.items())})"


@dataclass(frozen=True)
class Option:
    default: Any
    check: Callable[[Any, str], Any]
    choices: tuple[str, ...] = ()


def options_of(function: Callable[..., Any]) -> dict[str, Option]:
    """The keyword-only parameters of `function`, each checked as its annotation says.

    `Literal[...]`, `bool` and `float` check themselves; `Annotated[type, check]` brings its own.
    """
    options = {}
    for name, parameter in inspect.signature(function, eval_str=True).parameters.items():
        if parameter.kind is not parameter.KEYWORD_ONLY:
            continue
        annotation, default = parameter.annotation, parameter.default
        origin, details = typing.get_origin(annotation), typing.get_args(annotation)
        if origin is Literal:
            options[name] = choice_option(default, details)
        elif origin is Annotated:
            options[name] = Option(default, details[1])
        else:
            checks: dict[Any, Any] = {bool: true_or_false, float: real_number}
            options[name] = Option(default, checks.get(annotation, lambda value, _: value))
    return options


def choice_option(default: Any, choices: tuple[str, ...]) -> Option:
    return Option(default, lambda value, name: one_of(value, name, choices), choices)


def check_options(
    owner: str, given: Mapping[str, Any], known: Mapping[str, Option], noun: str = "option"
) -> dict[str, Any]:
    """The given options, checked and converted. None stands for an option left out."""
    checked = {}
    for name, value in given.items():
        if name not in known:
            raise InputError(f"{owner} has no {noun} {name!r}. {did_you_mean(name, known)}")
        if value is not None:
            checked[name] = known[name].check(value, name)
    for name, option in known.items():
        if option.default is REQUIRED and name not in checked:
            raise InputError(f"{owner} needs the {noun} {name!r}: write {owner}({name}=...).")
    return checked


def bind_parameters(
    owner: str,
    names: Sequence[str],
    required: int,
    positional: Sequence[Any],
    keywords: Mapping[str, Any],
) -> dict[str, Any]:
    """The values of a call by name, where the first `required` of the names must be given."""
    given = dict(zip(names, positional, strict=False))
    if len(positional) > len(names) or given.keys() & keywords.keys():
        raise InputError(f"{owner} takes the parameters {', '.join(names)}, each once.")
    known = {
        name: Option(REQUIRED if place < required else None, lambda value, _: value)
        for place, name in enumerate(names)
    }
    return check_options(owner, given | dict(keywords), known, "parameter")
