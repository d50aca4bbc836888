"""Arithmetic written as text, parsed into a list of numpy operations and never run as code."""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcls import limits
from mcls.errors import InputError, LimitError, did_you_mean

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
_OPERATORS: dict[type, Operation] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Operation] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


class Formula:
    """A formula in the named variables; `^` is a power, and a comparison is 1 or 0.

    >>> float(Formula("2^x + 1", ["x"])(x=3.0))
    9.0
    """

    def __init__(self, text: str, variables: Sequence[str]) -> None:
        self.text = str(text).strip()
        self.variables = tuple(variables)
        self._steps = self._compile(self._parse())

    def __call__(self, **values: Any) -> Any:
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

    def _problem(self, cause: str) -> str:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return f"in the formula {shown!r}: {cause}"

    def _parse(self) -> ast.expr:
        if len(self.text) > limits.FORMULA_CHARACTERS:
            raise LimitError(
                self._problem(
                    f"it is over {limits.FORMULA_CHARACTERS} characters long. "
                    "Write it as a Python function."
                )
            )
        source = " ".join(self.text.replace("^", "**").replace("−", "-").split())
        if "#" in source:  # Python's parser would drop the rest as a comment
            raise InputError(self._problem("'#' has no meaning here."))
        try:
            with warnings.catch_warnings(action="ignore"):
                return ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            raise LimitError(self._problem("it is nested too deeply.")) from None
        except (SyntaxError, ValueError) as error:
            cause = getattr(error, "msg", error)
            raise InputError(self._problem(f"{cause}. Write it like 2*x^2 + exp(-x).")) from None

    def _compile(self, root: ast.expr) -> list[Step]:
        # No recursion: a sum of a thousand terms is a tree a thousand deep.
        reversed_steps, pending = [], [root]
        while pending:
            step, operands = self._translate(pending.pop())
            reversed_steps.append(step)
            pending.extend(operands)
        steps: list[Step] = []
        for step in reversed(reversed_steps):
            if isinstance(step, tuple) and all(isinstance(s, float) for s in steps[-step[1] :]):
                with np.errstate(all="ignore"):
                    steps[-step[1] :] = [float(step[0](*steps[-step[1] :]))]
            else:
                steps.append(step)
            if isinstance(steps[-1], float) and not math.isfinite(steps[-1]):
                raise InputError(self._problem("a constant in it is too large or undefined."))
        return steps

    def _translate(self, node: ast.expr) -> tuple[Step, list[ast.expr]]:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return (float(number) if abs(number) < 1e308 else math.inf), []
            case ast.Name(id=name) if name in self.variables:
                return name, []
            case ast.Name(id=name) if name in CONSTANTS:
                return CONSTANTS[name], []
            case ast.Name(id=name):
                names = self.variables
                known = ", ".join(names if len(names) < 5 else [names[0], "...", names[-1]])
                raise InputError(self._problem(f"unknown name {name!r}; it may use {known}."))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return (_OPERATORS[type(operator)], 2), [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return (_OPERATORS[type(sign)], 1), [operand]
            case ast.Compare(left, tests, rest) if all(type(t) in _COMPARISONS for t in tests):
                chain = functools.partial(_compare, [_COMPARISONS[type(t)] for t in tests])
                return (chain, len(rest) + 1), [left, *rest]
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return (self._function(name, len(arguments)), len(arguments)), arguments
        raise InputError(
            self._problem(
                "only real numbers, variables, + - * / ^, comparisons and functions "
                "such as exp(x) are allowed."
            )
        )

    def _function(self, name: str, count: int) -> Operation:
        if name not in FUNCTIONS:
            hint = did_you_mean(name, FUNCTIONS)
            raise InputError(self._problem(f"unknown function {name!r}. {hint}"))
        operation, expected = FUNCTIONS[name]
        if count != expected and (expected is not None or count < 2):
            raise InputError(self._problem(f"{name} takes {expected or '2 or more'} argument(s)."))
        return operation


def _compare(tests: list[Operation], *values: Any) -> Any:
    holds: Any = 1.0
    for test, left, right in zip(tests, values, values[1:], strict=False):
        holds = holds * np.where(np.isnan(left) | np.isnan(right), np.nan, test(left, right))
    return holds


class CoordinateFormula:
    """A vectorised function of an (m, d) array, written in x1 ... xd (or x when d = 1)."""

    def __init__(self, text: str, d: int) -> None:
        self._columns = {f"x{axis + 1}": axis for axis in range(d)} | ({"x": 0} if d == 1 else {})
        self._formula = Formula(text, list(self._columns))
        self.text = self._formula.text

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self._formula(**{name: x[:, axis] for name, axis in self._columns.items()})
        return values if np.ndim(values) else np.full(len(x), values)
