"""`mcls list`: the methods and the built-in problems, with their options."""

import argparse
import inspect
import textwrap

from mcls.methods import METHODS
from mcls.parsing.spec import REQUIRED, Option, format_value, options_of
from mcls.problems import PROBLEMS

_INDENT = " " * 19
_WIDTH = 100


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "An option is shown with its default, followed by any other choices."


def run(arguments: argparse.Namespace) -> None:
    print('Methods, written like "wmcls(points=sobol)". Those marked [n] take a degree.\n')
    for name, method in sorted(METHODS.items()):
        _print_entry(name + " [n]" * method.uses_degree, method.summary, method.options)
    print('\nProblems, written like "sine(d=5)".\n')
    for name, factory in sorted(PROBLEMS.items()):
        _print_entry(name, (inspect.getdoc(factory) or "").partition("\n")[0], options_of(factory))


def _print_entry(name: str, summary: str, options: dict[str, Option]) -> None:
    start = f"  {name} ".ljust(len(_INDENT))
    print(textwrap.fill(summary, _WIDTH, initial_indent=start, subsequent_indent=_INDENT) or start)
    if options:
        text = "options: " + ", ".join(_describe(*option) for option in options.items())
        wrapper = textwrap.TextWrapper(_WIDTH, _INDENT, _INDENT + "  ", break_on_hyphens=False)
        print(wrapper.fill(text))


def _describe(name: str, option: Option) -> str:
    if option.default is REQUIRED:
        return f"{name} (required)"
    if option.choices:
        others = [choice for choice in option.choices if choice != option.default]
        first = [option.default] if option.default in option.choices else []
        return f"{name}={'|'.join(first + others)}"
    return name if option.default is None else f"{name}={format_value(option.default)}"
