"""An integrand written as a formula, or as a list of them with one per output."""

from collections.abc import Sequence

import numpy as np

from mcls.parsing.formula import CoordinateFormula
from mcls.parsing.lists import list_items


class FormulaFunction:
    """A vectorised function of an (m, d) array. `inputs` is d, or the names of the columns.

    Several outputs need brackets, as in [x, x^2], so that 0,5*x is a mistake and not two outputs.

    >>> FormulaFunction("[x, max(x, 3)]", 1)(np.array([[2.0]])).tolist()
    [[2.0, 3.0]]
    """

    def __init__(self, expression: object, inputs: int | Sequence[str]) -> None:
        if isinstance(expression, list | tuple):
            expression = f"[{', '.join(map(str, expression))}]"
        items = list_items(str(expression))
        self.is_list = items is not None
        self.texts = [text.strip() for text in items or [str(expression)]]
        self.names = numbered_names(inputs) if isinstance(inputs, int) else tuple(inputs)
        self._formulas = [CoordinateFormula(text, inputs) for text in self.texts]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        columns = [formula(x) for formula in self._formulas]
        return np.column_stack(columns) if self.is_list else columns[0]


def numbered_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(1, count + 1))
