"""How the models that mcls itself makes enter a fingerprint.

They are described by what they mean, and not by the classes that happen to implement them. So a
cache outlives any edit to those classes, any move of their modules, and any new version of mcls.

The names and the nesting below are part of the cache's format: they are those that version 0.1.0
hashed. Never change them. tests/user/cache-version-1 holds caches that depend on them.
"""

import copyreg
from typing import Any

from mcls.evaluation.formulas import FormulaFunction
from mcls.evaluation.programs import Program
from mcls.evaluation.sources import FileFunction

# Stands for the version of mcls, whichever that is.
OWN_VERSION = "0.1.0"
# A function may hold an object of a class that has moved since. Its first home stands for it.
FIRST_HOMES = {"mcls.integration.problem": "mcls.problems.problem"}


class Described:
    """Enters a fingerprint as an object of the type `label` that consists of `parts`."""

    def __init__(self, label: str, *parts: Any) -> None:
        self.label, self.parts = label, list(parts)


_FORMULA = Described("type", "Formula", "mcls.formula", OWN_VERSION)
_COORDINATE_FORMULA = Described("type", "CoordinateFormula", "mcls.formula", OWN_VERSION)
_OUTPUTS = Described("type", "_Outputs", "mcls.evaluation.formulas", OWN_VERSION)


def described(thing: object) -> Described | None:
    match thing:
        case Described():
            return thing
        case FileFunction():
            return Described("FileFunction", thing.digest, thing.function)
        case Program():
            return Described("Program", *thing.identity())
        case FormulaFunction():
            formulas = [_formula(text, thing.names) for text in thing.texts]
            return _instance(_OUTPUTS, formulas=formulas) if thing.is_list else formulas[0]
    return None


def _formula(text: str, names: tuple[str, ...]) -> Described:
    columns = {name: column for column, name in enumerate(names)}
    if names == ("x1",):
        columns["x"] = 0
    formula = Described("Formula", _FORMULA, (text, tuple(columns)))
    return _instance(_COORDINATE_FORMULA, _columns=columns, _formula=formula, text=text)


def _instance(kind: Described, **attributes: Any) -> Described:
    """As pickle would reduce it."""
    create = copyreg.__newobj__  # type: ignore[attr-defined]
    return Described(kind.parts[0], create, (kind,), attributes, None, None)
