"""A problem of the user's own: a formula, a function in a Python file, or a program."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.programs import Program
from mcls.evaluation.sources import FileFunction, FormulaFunction, model_files
from mcls.parsing.formula import Formula
from mcls.problems.problem import Problem

__all__ = ["model_files", "user_problem"]

_PROGRAM_KEYS = ("templates", "output", "pattern", "timeout", "folder")


def user_problem(
    name: str,
    *,
    domain: Any,
    expression: str | list[str] | None = None,
    python: str | list[str] | None = None,
    command: str | list[str] | None = None,
    exact: Any = None,
    vectorized: bool = True,
    cache: str | os.PathLike[str] | None = None,
    args: Sequence[Any] = (),
    below: Any = None,
    above: Any = None,
    levels: bool = False,
    **others: Any,
) -> Problem:
    """A problem from the keys of its entry in config.yaml, which docs/config.md explains.

    >>> user_problem("disc", domain={"r": (0, 1)}, expression="2*pi*r", exact="pi").exact
    3.141592653589793
    """
    if [expression, python, command].count(None) != 2:
        raise InputError(f"problem {name!r} needs one of expression, python and command.")
    domain = Domain(domain)
    models: list[Any]
    if expression is not None and levels:  # `multilevel` puts each level into the text
        text = expression if isinstance(expression, str) else f"[{', '.join(expression)}]"
        FormulaFunction(re.sub(r"\blevel\b", "0", text), domain.names)
        models = [text]
    elif expression is not None:
        models, vectorized = [FormulaFunction(expression, domain.names)], True
    elif command is not None:
        program = Program(command, **{key: others.pop(key, None) for key in _PROGRAM_KEYS})
        models, vectorized = [program], False
    else:
        models = list(map(FileFunction, python if isinstance(python, list) else [str(python)]))
    problem = Problem(
        name,
        models[-1],
        domain,
        tuple(_constants(exact)) if isinstance(exact, list | tuple) else _constant(exact, "exact"),
        vectorized,
        None if cache is None else os.fspath(cache),
        args=tuple(args),
        files=[file for model in models for file in getattr(model, "files", ())],
        below=_constant(below, "below"),
        above=_constant(above, "above"),
        at_level=models if len(models) > 1 else models[0] if levels else None,
        needs_level=levels and len(models) == 1,
        **others,
    )
    _check_keys_agree(problem)
    return problem


def _check_keys_agree(problem: Problem) -> None:
    problem.require_an_answer()
    if problem.cost is not None and problem.at_level is None:
        raise InputError("`cost` is that of a level. Add `levels: true`, or remove it.")
    if problem.needs_level and problem.exact is None:
        raise InputError(
            "a model with levels needs `exact`, its integral in the limit of fine levels. "
            "mcls.multilevel with a tight rtol can find it."
        )
    if (
        problem.is_probability
        and problem.exact is not None
        and not (isinstance(problem.exact, float) and 0 <= problem.exact <= 1)
    ):
        raise InputError(f"exact is a probability here, between 0 and 1, not {problem.exact}.")


def _constants(given: Sequence[Any]) -> Iterator[Any]:
    """One per output, in the order in which a matrix of outputs is numbered."""
    for item in given:
        yield from (
            _constants(item) if isinstance(item, list | tuple) else [_constant(item, "exact")]
        )


def _constant(given: object, name: str) -> float | None:
    """A number, or a formula such as pi/4."""
    if given is None:
        return None
    value = float(Formula(str(given), [])())
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {given!r}.")
    return value
