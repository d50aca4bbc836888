"""Reads a whole domain: its entries, their names, and the columns of x that each one fills."""

import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcls import limits
from mcls.domain.axes import Axis
from mcls.domain.cells import BrokenAxis
from mcls.domain.entries import is_table_of_values, read_entry
from mcls.domain.joints import Copula, Joint, correlation_matrix
from mcls.errors import InputError, LimitError
from mcls.parsing.arguments import constant
from mcls.parsing.spec import format_value

_NAMED = re.compile(r"([^=():]*)=(.*)", re.DOTALL)
_CORRELATION = re.compile(r"\s*correlation\s*=\s*(\[.*|[-+.\d]+\s*)", re.DOTALL)
_ADVICE = "Give one entry per input, such as [(0, 1), (0, 2)]."


@dataclass
class Layout:
    """`parts` holds the groups of columns that one axis or one joint map fills."""

    parts: list[tuple[Axis | Joint, list[int]]] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    vectors: dict[str, slice] = field(default_factory=dict)
    texts: list[str] = field(default_factory=list)
    is_named: bool = False
    has_text: bool = True

    def add(self, label: str | None, entry: Any) -> None:
        source, first = read_entry(entry, self.names), len(self.names)
        parts = [(source, [0])] if isinstance(source, Axis) else source.independent_parts()
        self.parts += [(part, [first + column for column in own]) for part, own in parts]
        self._name(label, sum(len(own) for _, own in parts))
        self.texts.append(source.text if label is None else f"{label}={source.text}")
        self.is_named |= label is not None
        self.has_text &= source.has_text
        if len(self.names) > limits.DIMENSION:
            raise LimitError(
                f"there are {len(self.names)} inputs; the limit is {limits.DIMENSION}."
            )

    def correlate(self, given: Any) -> None:
        if any(map(_CORRELATION.fullmatch, self.texts)):
            raise InputError("domain: the correlation is given twice.")
        matrix = correlation_matrix(given, len(self.names))
        columns = np.flatnonzero(np.count_nonzero(matrix, axis=0) > 1).tolist()
        alone = {own[0]: part for part, own in self.parts if isinstance(part, Axis)}
        for column in columns:
            axis = alone.get(column)
            if axis is None or axis.has_infinite_limits or isinstance(axis, BrokenAxis):
                raise InputError(
                    f"{self.names[column]} cannot be given a correlation. That needs a "
                    "distribution of one variable or a finite interval, without break points."
                )
        if columns:
            self.texts.append(f"correlation={format_value(matrix)}")
            block = matrix[np.ix_(columns, columns)]
            copula = Copula([alone[column] for column in columns], block, self.texts[-1])
            self.parts = [(part, own) for part, own in self.parts if own[0] not in columns]
            self.parts += [(p, [columns[j] for j in own]) for p, own in copula.independent_parts()]

    def _name(self, label: str | None, width: int) -> None:
        first, taken = len(self.names), {*self.names, *self.vectors}
        given = [] if label is None else label.split(",")
        if bad := [name for name in given if not name.isidentifier()]:
            raise InputError(
                f"{bad[0]!r} cannot name an input. Use letters, digits and _, with a letter first."
            )
        if label is None:
            names = [f"x{first + column + 1}" for column in range(width)]
        elif len(given) == 1 < width:
            names = [f"{label}{column + 1}" for column in range(width)]
            self.vectors[label] = slice(first, first + width)
        elif len(given) == width:
            names = given
        else:
            raise InputError(f"it fills {width} column(s), so it cannot have {len(given)} names.")
        for name in {*names, *given}:
            if name in taken or given.count(name) > 1:
                raise InputError(f"two inputs have the name {name!r}. Rename one.")
        self.names += names


def read_layout(entries: Any, correlation: Any) -> Layout:
    layout, labelled = Layout(), _labelled(entries)
    correlations = [] if correlation is None else [correlation]
    for number, (label, entry) in enumerate(labelled, 1):
        if label is None and isinstance(entry, str):
            if written := _CORRELATION.fullmatch(entry):
                correlations.append(written[1])
                continue
            if named := _NAMED.fullmatch(entry):
                label, entry = named[1], named[2]
        label = label and ",".join(name.strip() for name in label.split(","))
        try:
            layout.add(label, entry)
        except InputError as error:
            raise type(error)(f"domain, {label or f'axis {number}'}: {error}") from None
    if not layout.names:
        raise InputError(f"domain is empty. {_ADVICE}")
    for matrix in correlations:
        layout.correlate(matrix)
    return layout


def _labelled(entries: Any) -> list[tuple[str | None, Any]]:
    if isinstance(entries, Mapping) and not _is_one_entry(entries):
        return [
            (",".join(map(str, key)) if isinstance(key, tuple) else str(key), entry)
            for key, entry in entries.items()
        ]
    if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
        return [(None, entries)]
    entries = list(entries)
    if len(entries) == 2 and all(map(_is_constant, entries)):
        entries = [entries]
    if len(entries) > limits.DIMENSION + 1:
        raise LimitError(f"domain has {len(entries)} axes; the limit is {limits.DIMENSION}.")
    return [(None, entry) for entry in entries]


def _is_one_entry(mapping: Mapping[Any, Any]) -> bool:
    """As {"dist": "norm"} is; in {"dist": (0, 1)} the word names an input."""
    family = mapping.get("dist")
    is_list = set(mapping) == {"values", "probabilities"} or is_table_of_values(mapping)
    return is_list or (isinstance(family, str) and family.isidentifier())


def _is_constant(entry: Any) -> bool:
    if not isinstance(entry, str) or entry.strip().startswith("gamma"):  # a distribution too
        return isinstance(entry, numbers.Real)
    try:
        constant(entry, "")
    except InputError:
        return False
    return True
