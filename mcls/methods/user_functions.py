"""A user's function as a method: what its signature offers, and what it may return."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcls.errors import InputError
from mcls.evaluation.failures import explain, own_traceback
from mcls.evaluation.sources import FileFunction
from mcls.methods.design import Design, Estimate
from mcls.methods.task import Task

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
_PLAIN_ARGUMENTS = 4  # f, d, M and rng
_ANSWERS = "Return the value, (value, stderr), or (value, stderr, degrees of freedom)."


class UserFunction:
    """`mine(f, d, M, rng, **options)` or `mine(task, **options)`, called as the latter.

    Its signature lists the options as keyword-only parameters. In the first, plain form, a
    parameter named `n` is no option: it receives the degree.
    """

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function, self._name, self.source = function, name, definition_of(function)
        self.__doc__ = inspect.getdoc(self.source)
        parameters = _parameters(self.source, name)
        positional = [p for p in parameters if p.kind in _POSITIONAL]
        required = [p.name for p in positional if p.default is p.empty]
        self.is_plain = len(positional) >= _PLAIN_ARGUMENTS and (
            len(required) > 1 or positional[0].name == "f"
        )
        if not self.is_plain and len(required) != 1:
            raise InputError(
                f"the method {name} takes ({', '.join(p.name for p in positional)}), but must "
                "take (f, d, M, rng) or (task), followed by any options."
            )
        rest = parameters[_PLAIN_ARGUMENTS if self.is_plain else 1 :]
        named = {p.name: p for p in rest if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
        self._degree = named.pop("n", None) if self.is_plain else None
        self.takes_degree = self._degree is not None
        self.takes_any_option = any(p.kind is p.VAR_KEYWORD for p in rest)
        self.__signature__ = inspect.Signature(
            [p.replace(kind=p.KEYWORD_ONLY) for p in named.values()]
        )

    def __call__(self, task: Task, /, **options: Any) -> Design | Estimate:
        if self._degree is not None and task.n is not None:
            options["n"] = task.n
        elif self._degree is not None and self._degree.default is self._degree.empty:
            raise InputError(f"the method {self._name} has no default degree. Give n.")
        if not self.is_plain:
            answer = self._called(task, **options)
            if isinstance(answer, Design):
                return self._checked_design(answer, task.domain.d)
            return answer if isinstance(answer, Estimate) else self._estimate(answer, None)
        if task.integrand is None:
            raise InputError(
                f"{self._name} calls f itself, so it has no design. Write it with Task and Design."
            )
        task.require(1)
        f = _OnTheCube(task, task.integrand)
        answer = self._called(f, task.domain.d, task.M, task.rng, **options)
        if f.outputs is None:
            raise InputError(f"the method {self._name} never called f, so it has no estimate.")
        return self._estimate(answer, f.outputs)

    def _called(self, /, *arguments: Any, **options: Any) -> Any:
        try:
            return self._function(*arguments, **options)
        except Exception as error:
            if not isinstance(error, InputError) and own_traceback(error) is None:
                explain(error)
            raise

    def _checked_design(self, design: Design, d: int) -> Design:
        shape = np.shape(design.points)
        if shape[1:] != (d,) or shape[0] == 0:
            raise InputError(
                f"the design of {self._name} must have points of shape (m, {d}), not {shape}."
            )
        return design

    def _estimate(self, answer: Any, outputs: int | None) -> Estimate:
        parts = answer if isinstance(answer, tuple) else (answer,)
        try:
            if answer is None or not 1 <= len(parts) <= 3:
                raise TypeError
            given = [np.asarray(part, dtype=float).ravel() for part in parts]
            columns = np.broadcast_arrays(*given, *(math.nan, math.inf)[len(given) - 1 :])
        except (TypeError, ValueError):
            raise InputError(f"the method {self._name} returned {answer!r}. {_ANSWERS}") from None
        value, stderr, dof = map(np.array, columns)
        if len(value) != len(given[0]) or outputs not in (None, len(value)):
            raise InputError(
                f"the method {self._name} returned {len(given[0])} value(s) for "
                f"{outputs or len(value)} output(s). Average over axis 0 only. {_ANSWERS}"
            )
        if not np.isfinite(value).all() or (stderr < 0).any() or not (dof > 0).all():
            raise InputError(
                f"the method {self._name} returned {answer!r}. The value must be finite, the "
                "stderr must not be negative, and the degrees of freedom must be positive."
            )
        return Estimate(value, stderr, dof)


class _OnTheCube:
    """f as a plain function sees it: on the unit cube, with the map to the domain included."""

    def __init__(self, task: Task, integrand: Callable[[np.ndarray], np.ndarray]) -> None:
        self._task, self._integrand = task, integrand
        self.outputs: int | None = None

    def __call__(self, u: Any) -> np.ndarray:
        method, domain, u = self._task.method, self._task.domain, np.array(u, dtype=float)
        if u.shape[1:] != (domain.d,):
            raise InputError(
                f"the method {method} called f with shape {u.shape}. f takes one row per point: "
                f"shape (m, {domain.d})."
            )
        outside = np.flatnonzero(~((u >= 0) & (u <= 1)).all(axis=1))
        if len(outside):
            raise InputError(
                f"the method {method} called f at {u[outside[0]].tolist()}, which is outside the "
                "unit cube. f includes the map from the cube to the domain."
            )
        if len(u):
            # A copy, since the method may change the values in place and mcls keeps them.
            values = self._integrand(domain.from_cube(u)).copy()
            self.outputs = values.shape[1]
        else:
            values = np.empty((0, self.outputs or 1))
        return values[:, 0] if values.shape[1] == 1 else values


def definition_of(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function as the user wrote it, even if it was loaded from a file."""
    return function.function if isinstance(function, FileFunction) else function


def _parameters(function: Callable[..., Any], name: str) -> list[inspect.Parameter]:
    try:
        try:
            return list(inspect.signature(function, eval_str=True).parameters.values())
        except NameError:  # an annotation that only a type checker can resolve checks nothing
            return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise InputError(f"the method {name} must be a Python function.") from None
