"""An integrand written as a formula, or as a list of them with one for each output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcls import limits
from mcls.parsing.formula import CoordinateFormula


def formula_function(expression: object, d: int) -> Callable[[np.ndarray], np.ndarray]:
    """Several outputs need brackets, as in [x, x^2], so that 0,5*x is a mistake and not two.

    >>> formula_function("[x, max(x, 3)]", 1)(np.array([[2.0]])).tolist()
    [[2.0, 3.0]]
    """
    if isinstance(expression, list | tuple):
        expression = f"[{', '.join(map(str, expression))}]"
    text = str(expression).strip()
    if text.startswith("[") and text.endswith("]") and len(text) <= limits.FORMULA_CHARACTERS:
        return _Outputs([CoordinateFormula(part, d) for part in _split(text[1:-1])])
    return CoordinateFormula(text, d)


@dataclass(frozen=True)
class _Outputs:
    formulas: Sequence[CoordinateFormula]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([formula(x) for formula in self.formulas])


def _split(text: str) -> list[str]:
    """At the commas that are outside all parentheses."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return parts
