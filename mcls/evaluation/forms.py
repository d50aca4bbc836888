"""The forms in which f may take its inputs, in the order in which they are worth trying.

A signature tells one array from one argument per input. It cannot tell whether f accepts arrays
at all, so the forms for a single point follow those for a block.
"""

import contextlib
import inspect
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from inspect import Parameter, Signature
from typing import Any, NamedTuple

import numpy as np

from mcls.errors import IntegrandError, did_you_mean

_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_ANY_ARGUMENTS = Signature([Parameter("x", Parameter.VAR_POSITIONAL)])


class Inputs(NamedTuple):
    """The names of the columns of x, and of the vectors that some of them make up."""

    names: tuple[str, ...]
    vectors: tuple[tuple[str, slice], ...] = ()
    is_named: bool = False


class Slot(NamedTuple):
    """One argument of f: its keyword, if any, and its columns of x or its place in `args`."""

    keyword: str | None
    columns: int | slice | None
    extra: int = 0


@dataclass(frozen=True)
class Form:
    pointwise: bool
    slots: tuple[Slot, ...] | None = None  # None if one array holds all the inputs
    whole_numbers: bool = False  # as ints, which range() and math.factorial insist on
    # One output per input then suggests that f has mistaken the array for its first input.
    doubtful: bool = False

    def call(self, f: Callable[..., Any], x: np.ndarray, args: tuple[Any, ...]) -> Any:
        # Always a copy in C order, because the rounding of a sum over axis 1 depends on the order.
        if self.slots is None:
            return f(np.array(x, dtype=float, order="C"), *args)
        positional, keywords = [], {}
        for keyword, columns, extra in self.slots:
            value = args[extra] if columns is None else self._input(x, columns)
            if keyword is None:
                positional.append(value)
            else:
                keywords[keyword] = value
        return f(*positional, **keywords)

    def _input(self, x: np.ndarray, columns: int | slice) -> Any:
        if x.ndim > 1 or isinstance(columns, slice):
            return np.array(x[..., columns], dtype=float, order="C")
        number = np.float64(x[columns])
        return int(number) if self.whole_numbers and number.is_integer() else number


def forms_of(f: Callable[..., Any], inputs: Inputs, extras: int, vectorized: bool) -> list[Form]:
    """`extras` is the length of `args`."""
    return [form for form in _forms(f, inputs, extras, vectorized) if vectorized or form.pointwise]


def _forms(f: Callable[..., Any], inputs: Inputs, extras: int, vectorized: bool) -> Iterator[Form]:
    signature = _signature(f)
    array, point = Form(pointwise=False), Form(pointwise=True)
    # A decorator that takes any arguments may pass on others than it was given.
    takes_array = _accepts(signature, 1 + extras) or (
        hasattr(f, "__wrapped__") and _accepts(_signature(f, follow_wrapped=False), 1 + extras)
    )
    named = _by_name(signature, inputs, extras)
    # A wrapper's (*args, **kwargs) does not show whether the function within knows the names.
    if named and _has(signature, Parameter.VAR_POSITIONAL):
        yield from _one_argument_per_input(named) if inputs.is_named else ()
        named = None
    slots = named or _by_position(signature, inputs, extras)
    if named and inputs.is_named:
        yield from _one_argument_per_input(named)
        if takes_array:
            yield from (array, point)
    elif slots is None and takes_array:
        yield from (array, point)
    elif slots is None:
        raise _mismatch(signature, inputs, extras)
    elif not takes_array:
        _require_no_misplaced_name(signature, inputs, extras, named)
        yield from _one_argument_per_input(slots)
    elif len(inputs.names) == 1:
        _, number, whole_number = _one_argument_per_input(slots)
        yield from (array, number, point) if vectorized else (point, number)
        yield whole_number
    elif extras or _has(signature, Parameter.VAR_POSITIONAL):
        yield replace(array, doubtful=True)
        yield from (*_one_argument_per_input(slots), point)
    else:
        yield from (array, point, *_one_argument_per_input(slots))


def _one_argument_per_input(slots: tuple[Slot, ...]) -> list[Form]:
    return [Form(False, slots), Form(True, slots), Form(True, slots, whole_numbers=True)]


def _signature(f: Callable[..., Any], follow_wrapped: bool = True) -> Signature:
    if isinstance(f, np.ufunc):  # its further arguments are outputs
        return Signature([Parameter(f"x{i + 1}", Parameter.POSITIONAL_ONLY) for i in range(f.nin)])
    if isinstance(f, np.vectorize):
        return _signature(f.pyfunc)
    try:
        signature = inspect.signature(f, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code may have no signature
        signature = _ANY_ARGUMENTS
    if follow_wrapped and hasattr(f, "__wrapped__") and _has(signature, Parameter.VAR_POSITIONAL):
        with contextlib.suppress(TypeError, ValueError):
            return inspect.signature(f)
    return signature


def _has(signature: Signature, kind: object) -> bool:
    return any(parameter.kind is kind for parameter in signature.parameters.values())


def _accepts(signature: Signature, count: int, keywords: Collection[str] = ()) -> bool:
    """As Signature.bind would tell, at a fraction of its cost."""
    for name, parameter in signature.parameters.items():
        if parameter.kind is Parameter.VAR_POSITIONAL:
            count = 0
        elif parameter.kind in _POSITIONAL and count:
            count -= 1
        elif parameter.kind is Parameter.VAR_KEYWORD:
            keywords = ()
        elif name in keywords and parameter.kind is not Parameter.POSITIONAL_ONLY:
            keywords = set(keywords) - {name}
        elif parameter.default is Parameter.empty:
            return False
    return not count and not keywords


def _by_name(signature: Signature, inputs: Inputs, extras: int) -> tuple[Slot, ...] | None:
    """Each input goes to the parameter of its name, and `args` fill the others in turn."""
    vectors = [item for item in inputs.vectors if item[0] in signature.parameters]
    waiting = _arguments(inputs.names, vectors)
    slots, used, is_contiguous = [], 0, True
    for name, parameter in signature.parameters.items():
        is_positional = parameter.kind in _POSITIONAL
        if name in waiting and (is_positional or parameter.kind is Parameter.KEYWORD_ONLY):
            slots.append(Slot(None if is_positional and is_contiguous else name, waiting.pop(name)))
        elif is_positional and used < extras:
            slots.append(Slot(None, None, used))
            used += 1
        else:
            is_contiguous = False
    if used < extras:
        return None
    slots += [Slot(name, columns) for name, columns in waiting.items()]
    keywords = [slot.keyword for slot in slots if slot.keyword]
    return tuple(slots) if _accepts(signature, len(slots) - len(keywords), keywords) else None


def _by_position(signature: Signature, inputs: Inputs, extras: int) -> tuple[Slot, ...] | None:
    for vectors in ((), inputs.vectors):
        columns = _arguments(inputs.names, vectors).values()
        if _accepts(signature, len(columns) + extras):
            slots = [Slot(None, column) for column in columns]
            return (*slots, *(Slot(None, None, extra) for extra in range(extras)))
    return None


def _arguments(
    names: Sequence[str], vectors: Sequence[tuple[str, slice]]
) -> dict[str, int | slice]:
    """The columns of each input in their order, with each of `vectors` as one input."""
    entries: list[tuple[str, int | slice]] = [(name, column) for column, name in enumerate(names)]
    for name, span in vectors:
        entries[span] = [(name, span)] * len(entries[span])
    return dict(entries)


def _require_no_misplaced_name(
    signature: Signature, inputs: Inputs, extras: int, named: tuple[Slot, ...] | None
) -> None:
    """If some names match and others do not, the order is no safe guide."""
    if named is None and inputs.is_named:
        names = list(_arguments(inputs.names, inputs.vectors))
        for place, name in enumerate(signature.parameters):
            if name in names and names.index(name) != place:
                raise _mismatch(signature, inputs, extras)


def _mismatch(signature: Signature, inputs: Inputs, extras: int) -> IntegrandError:
    parameters = list(signature.parameters)
    given = f", followed by {extras} in args" if extras else ""
    hint = ""
    known = {*inputs.names, *dict(inputs.vectors)}
    unmatched = [name for name in inputs.names if name not in parameters]
    if inputs.is_named and unmatched:
        hint = f" f has no parameter {unmatched[0]!r}."
        if spare := [name for name in parameters if name not in known]:
            hint += f" {did_you_mean(unmatched[0], spare)}"
    return IntegrandError(
        f"f takes the arguments ({', '.join(parameters)}), but the domain has the inputs "
        f"({', '.join(inputs.names)}){given}.{hint} Give f one argument per input, or one array "
        "that holds them all. Pass any further arguments with args=."
    )
