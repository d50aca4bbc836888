"""Arithmetic written as text, parsed into a list of numpy operations and never run as code."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcls import limits
from mcls.errors import InputError, LimitError, did_you_mean, shortened

Operation = Callable[..., Any]
# A number, a variable's name, or an operation with its count of operands, in postfix order.
Step = float | str | tuple[Operation, int]


def _special(name: str) -> Operation:
    def call(x: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return call


CONSTANTS = {"pi": math.pi, "e": math.e}
_NUMPY_NAMES = (
    "abs sign sqrt cbrt exp expm1 log log1p log2 log10 ceil floor sin cos tan sinh cosh tanh "
    "asin acos atan asinh acosh atanh arcsin arccos arctan arcsinh arccosh arctanh"
)
# Each with its count of arguments; None means two or more.
FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    **{name: (getattr(np, name), 1) for name in _NUMPY_NAMES.split()},
    **{name: (_special(name), 1) for name in ("erf", "erfc", "gamma")},
    "ln": (np.log, 1),
    "atan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (lambda *values: functools.reduce(np.minimum, values), None),
    "max": (lambda *values: functools.reduce(np.maximum, values), None),
    "where": (lambda test, yes, no: np.where(np.isnan(test), test, np.where(test, yes, no)), 3),
}
# Each with how tightly it binds, as in Python.
_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 6)
_BINARY: dict[str, tuple[Operation, int]] = {
    "<": (np.less, _COMPARISON),
    "<=": (np.less_equal, _COMPARISON),
    ">": (np.greater, _COMPARISON),
    ">=": (np.greater_equal, _COMPARISON),
    "+": (np.add, _SUM),
    "-": (np.subtract, _SUM),
    "*": (np.multiply, _PRODUCT),
    "/": (np.divide, _PRODUCT),
    "//": (np.floor_divide, _PRODUCT),
    "%": (np.mod, _PRODUCT),
    "^": (np.power, _POWER),
    "**": (np.power, _POWER),
}
_SIGNS: dict[str, Operation] = {"-": np.negative, "+": np.positive}
_TOKEN = re.compile(
    r"(?P<whole>0[xX][0-9a-fA-F]{1,99}|0[oO][0-7]{1,99}|0[bB][01]{1,99})|"
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9_]*|\.[0-9][0-9_]*)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<function>\w+)\s*\(|(?P<name>\w+)|(?P<symbol>\*\*|//|[<>]=|\S)"
)
_ADVICE = (
    "Only real numbers, variables, + - * / ^, comparisons and functions are allowed, as in "
    "2*x^2 + exp(-x)."
)


class Formula:
    """A formula in the named variables; `^` is a power, and a comparison is 1 or 0.

    >>> float(Formula("2^x + 1", ["x"])(x=3.0))
    9.0
    """

    def __init__(self, text: str, variables: Sequence[str]) -> None:
        self.text = str(text).strip()
        self.variables = tuple(variables)
        try:
            self._steps = _Compiler(self.variables).compile(self.text)
        except InputError as error:
            raise type(error)(f"in the formula {shortened(self.text)!r}: {error}") from None
        self.used = frozenset(step for step in self._steps if isinstance(step, str))

    def __call__(self, /, **values: Any) -> Any:
        stack: list[Any] = []
        # Whoever uses the values reports a NaN, with the point at which it arose.
        with np.errstate(all="ignore"):
            for step in self._steps:
                if isinstance(step, tuple):
                    operation, count = step
                    stack[-count:] = [operation(*stack[-count:])]
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack[0]

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.variables)


@dataclass
class _Waiting:
    """An operator that waits for its last operand, or a bracket that waits to be closed."""

    binding: int  # 0 for a bracket
    operands: int
    operations: list[Operation] = field(default_factory=list)  # several in a < b < c
    function: str = ""


class _Compiler:
    """Dijkstra's shunting yard. It has no recursion, so a sum may have any number of terms."""

    def __init__(self, variables: tuple[str, ...]) -> None:
        self._variables = variables
        self._steps: list[Step] = []
        self._waiting: list[_Waiting] = []

    def compile(self, text: str) -> list[Step]:
        if len(text) > limits.FORMULA_CHARACTERS:
            raise LimitError(
                f"it is over {limits.FORMULA_CHARACTERS} characters long. "
                "Write it as a Python function."
            )
        needs_value = True
        for token in _TOKEN.finditer(text.replace("−", "-")):
            needs_value = self._read_value(token) if needs_value else self._read_operator(token[0])
            if len(self._waiting) > limits.FORMULA_DEPTH:
                raise LimitError("it is nested too deeply. Write it as a Python function.")
        if needs_value:
            raise InputError(f"it ends where a value should follow. {_ADVICE}")
        if self._release(_COMPARISON):
            raise InputError("a '(' is never closed.")
        return self._steps

    def _read_value(self, token: re.Match[str]) -> bool:
        """Like `_read_operator`, this says whether a value must come next."""
        last = self._waiting[-1] if self._waiting else None
        if token["whole"]:
            self._emit(float(int(token[0], 0)))
        elif token["number"]:
            self._emit(float(token[0].replace("_", "")))
        elif token["name"]:
            self._emit(self._meaning(token[0]))
        elif token["function"] or token[0] == "(":
            self._waiting.append(_Waiting(0, 1, function=token["function"] or ""))
            return True
        elif token[0] in _SIGNS:
            self._waiting.append(_Waiting(_SIGN, 1, [_SIGNS[token[0]]]))
            return True
        elif token[0] == ")" and last and last.function:  # as in max(x, 1,)
            last.operands -= 1
            self._read_operator(")")
        else:
            raise InputError(f"{token[0]!r} stands where a value should. {_ADVICE}")
        return False

    def _read_operator(self, symbol: str) -> bool:
        if symbol in _BINARY:
            operation, binding = _BINARY[symbol]
            # Powers group to the right, and comparisons form a chain.
            last = self._release(binding + (binding in (_POWER, _COMPARISON)))
            if last and last.binding == binding == _COMPARISON:
                last.operations.append(operation)
                last.operands += 1
            else:
                self._waiting.append(_Waiting(binding, 2, [operation]))
            return True
        bracket = self._release(_COMPARISON)
        if symbol == "," and bracket and bracket.function:
            bracket.operands += 1
            return True
        if symbol != ")" or bracket is None:
            raise InputError(f"{symbol!r} stands where an operator should. {_ADVICE}")
        self._waiting.pop()
        if bracket.function:
            self._emit((_function(bracket.function, bracket.operands), bracket.operands))
        return False

    def _release(self, binding: int) -> _Waiting | None:
        """Apply the operators that bind at least so tightly, and return what still waits."""
        while self._waiting and self._waiting[-1].binding >= binding:
            ready = self._waiting.pop()
            chain = functools.partial(_compare, ready.operations)
            operation = chain if ready.binding == _COMPARISON else ready.operations[0]
            self._emit((operation, ready.operands))
        return self._waiting[-1] if self._waiting else None

    def _emit(self, step: Step) -> None:
        steps = self._steps
        if isinstance(step, tuple) and all(isinstance(s, float) for s in steps[-step[1] :]):
            with np.errstate(all="ignore"):
                steps[-step[1] :] = [float(step[0](*steps[-step[1] :]))]
        else:
            steps.append(step)
        if isinstance(steps[-1], float) and not math.isfinite(steps[-1]):
            raise InputError("a constant in it is too large or undefined.")

    def _meaning(self, name: str) -> Step:
        if name in self._variables:
            return name
        if name in CONSTANTS:
            return CONSTANTS[name]
        names = self._variables or tuple(CONSTANTS)
        known = ", ".join(names if len(names) < 13 else [*names[:6], "...", names[-1]])
        raise InputError(f"unknown name {name!r}; it may use {known}.")


def _function(name: str, count: int) -> Operation:
    if name not in FUNCTIONS:
        raise InputError(f"unknown function {name!r}. {did_you_mean(name, FUNCTIONS)}")
    operation, expected = FUNCTIONS[name]
    if count != expected and (expected is not None or count < 2):
        raise InputError(f"{name} takes {expected or '2 or more'} argument(s).")
    return operation


def _compare(tests: list[Operation], *values: Any) -> Any:
    holds: Any = 1.0
    for test, left, right in zip(tests, values, values[1:], strict=False):
        holds = holds * np.where(np.isnan(left) | np.isnan(right), np.nan, test(left, right))
    return holds


class CoordinateFormula:
    """A vectorised function of an (m, d) array. `inputs` is d, or the names of the columns.

    Besides its name, a column answers to x1 ... xd, and a lone column to x.

    >>> CoordinateFormula("span * x2", ["span", "load"])(np.array([[2.0, 3.0]])).tolist()
    [6.0]
    """

    def __init__(self, text: str, inputs: int | Sequence[str]) -> None:
        columns = column_numbers(inputs)
        self._formula = Formula(text, list(columns))
        self.text = self._formula.text
        self.columns = {name: columns[name] for name in sorted(self._formula.used)}

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self._formula(**{name: x[:, column] for name, column in self.columns.items()})
        return values if np.ndim(values) else np.full(len(x), values)


def column_numbers(inputs: int | Sequence[str]) -> dict[str, int]:
    """Every name that a column answers to, with the user's own names first."""
    count, names = (len(inputs), inputs) if isinstance(inputs, Sequence) else (inputs, ())
    columns = {name: column for column, name in enumerate(names)}
    for column in range(count):
        columns.setdefault(f"x{column + 1}", column)
    return {"x": 0} | columns if count == 1 else columns
