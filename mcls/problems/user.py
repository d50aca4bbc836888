"""A problem of the user's own: a formula, or a function in a Python file."""

import math
import os
from collections.abc import Callable
from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.formulas import FormulaFunction
from mcls.evaluation.sources import FileFunction, model_files
from mcls.parsing.formula import Formula
from mcls.problems.problem import Problem

__all__ = ["model_files", "user_problem"]


def user_problem(
    name: str,
    *,
    domain: Any,
    expression: str | list[str] | None = None,
    python: str | None = None,
    exact: Any = None,
    vectorized: bool = True,
    cache: str | os.PathLike[str] | None = None,
) -> Problem:
    """`exact` is a number or a formula such as `pi/4`, or a list of them, one per output."""
    if (expression is None) == (python is None):
        raise InputError(
            f"problem {name!r} needs either an expression or python: file.py:function, not both."
        )
    domain = Domain(domain)
    f: Callable[..., Any]
    if python is None:
        f, vectorized = FormulaFunction(expression, domain.d), True
    else:
        f = FileFunction(python)
    if isinstance(exact, list | tuple):
        exact = tuple(_exact_value(value) for value in exact)
    elif exact is not None:
        exact = _exact_value(exact)
    folder = None if cache is None else os.fspath(cache)
    return Problem(name, f, domain, exact, vectorized, folder, files=getattr(f, "files", ()))


def _exact_value(given: object) -> float:
    value = float(Formula(str(given), [])())
    if not math.isfinite(value):
        raise InputError(f"exact must be a finite number, not {given!r}.")
    return value
