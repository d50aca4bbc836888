"""A design file that has come back: its own columns, its values, and all else that was added."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.files.designs import records
from mcls.files.table import RECORD_START, Table, key_of

# Enough for coordinates that went through single precision.
_RELATIVE_ROUNDING = 2e-7
# A column of another name is an input if it is this near to one, as a share of the input's range.
_RECOGNISED = 0.06


class Header(NamedTuple):
    point: str
    design: str
    value: str


class OwnColumns(NamedTuple):
    """`moved` is how far the inputs were rounded, as a share of their range."""

    columns: list[int]
    moved: float
    absent: list[str]


class FilledDesign(NamedTuple):
    """`order` holds each point's row of the table. `outputs` is empty if nothing is filled in."""

    table: Table
    stored: records.StoredDesign
    order: np.ndarray
    own: OwnColumns
    outputs: list[int]


def _design_column(table: Table) -> int | None:
    for column, cells in enumerate(table.columns):
        if any(map(RECORD_START.match, cells[:100])):
            return column
    if {"point", "design"} <= set(table.keys):
        raise InputError(
            f"{table.source}: the design column has been emptied or overwritten. Copy it again "
            "from the file that `mcls design` wrote."
        )
    return None


def filled_design(
    table: Table, domain: Any, y: Sequence[str], log: bool = False
) -> FilledDesign | None:
    """None for plain samples. `domain` is needed only if the design's own holds Python code."""
    if (column := _design_column(table)) is None:
        return None
    domain = None if domain is None else Domain(domain)
    stored, order = records.decode(table, column, domain)
    if domain is not None and not _same_domain(domain, stored.domain):
        raise InputError(
            f"{table.source} was drawn on the domain {'  '.join(stored.domain.describe())}, and "
            f"not on {'  '.join(domain.describe())}. Leave out the domain, or draw a new design."
        )
    own = _own_columns(table, column, stored, np.argsort(order), y)
    table, value = replace(table, log=log or stored.log), header_for(stored.domain.names).value
    outputs = [table.find(name) for name in y] or _outputs(table, own, value)
    return FilledDesign(table, stored, order, own, outputs)


def _outputs(table: Table, own: OwnColumns, value: str) -> list[int]:
    """The columns y, y1, y2, and so on, or else the last column of numbers that was added."""
    others = [column for column in range(len(table.names)) if column not in own.columns]
    is_value = re.compile(rf"{re.escape(value)}\d*").fullmatch
    named = [table.find(table.names[i]) for i in others if is_value(table.stems[i])]
    # The y that came with the design may have been left empty in favour of new columns.
    if filled := [i for i in named if table.stems[i] != value or not table.is_empty(i)]:
        return filled
    first = own.columns[0] if own.absent else min(own.columns)  # an absent input may be in disguise
    return [i for i in others if i > first and table.has_numbers(i)][-1:]


def _same_domain(one: Domain, other: Domain) -> bool:
    """By their points and volume, since one distribution can be written in several ways."""
    if (one.d, len(one.names)) != (other.d, len(other.names)):
        return False
    cube = np.random.default_rng(0).uniform(0.01, 0.99, (32, one.d))
    points, others = (domain.to_user(domain.from_cube(cube)) for domain in (one, other))
    close = np.abs(points - others) <= 1e-9 * np.ptp(points, axis=0)
    return bool(close.all() and np.isclose(one.volume, other.volume, rtol=1e-9, atol=0))


def header_for(inputs: Sequence[str]) -> Header:
    """The names of the other columns, which give way to an input of the same name."""
    taken = set(map(key_of, inputs))

    def free(*names: str) -> str:
        numbered = (f"{names[0]}.{number}" for number in range(1, len(taken) + 2))
        return next(name for name in (*names, *numbered) if key_of(name) not in taken)

    return Header(free("point", "run"), free("design", "record"), free("y", "value", "output"))


def _own_columns(
    table: Table, design: int, stored: records.StoredDesign, points: np.ndarray, y: Sequence[str]
) -> OwnColumns:
    """Finds each input by its name or else by its content, and checks it against the design.

    `points` holds each row's point. The estimate uses the stored points, so more than rounding
    means that the model ran elsewhere, or that only some columns were sorted.
    """
    names, x = stored.domain.names, stored.user_points()[points]
    found = {name: table.find(name) for name in names if name in table.names}
    for name in names:
        same = [i for i, key in enumerate(table.keys) if key == key_of(name)]
        if name not in found and len(same) == 1 and same[0] not in found.values():
            found[name] = same[0]
    header = header_for(names)
    numbering = [
        column
        for column, cells in enumerate(table.columns)
        if column not in found.values()
        and (table.keys[column] == header.point or list(cells) == list(map(str, points + 1)))
    ]
    taken = {design, *numbering, *found.values(), *map(table.find, y)}
    spare = [i for i, stem in enumerate(table.stems) if stem != header.value and i not in taken]
    unnamed = {} if len(found) == len(names) else _numeric_columns(table, spare)
    moved = 0.0
    for name, exact in zip(names, x.T, strict=True):
        column = found[name] if name in found else _likest(unnamed, exact)
        if column is not None:
            found[name] = column
            unnamed.pop(column, None)
            moved = max(moved, _rounding(table, column, exact))
    absent = [name for name in names if name not in found]
    return OwnColumns([design, *numbering, *found.values()], moved, absent)


def _numeric_columns(table: Table, columns: Sequence[int]) -> dict[int, np.ndarray]:
    numeric = {}
    for column in filter(table.has_numbers, columns):
        with contextlib.suppress(InputError):
            numeric[column] = table.numbers([column], blanks=True)[:, 0]
    return numeric


def _likest(columns: dict[int, np.ndarray], exact: np.ndarray) -> int | None:
    """The column with these values in most rows; failing that, the one with them in any order."""
    for arrange, share in ((np.asarray, 0.5), (np.sort, 1.0)):
        likely = {}
        for column, shown in columns.items():
            distance = np.abs(arrange(shown) - arrange(exact))
            is_near = distance <= _RECOGNISED * np.ptp(exact)
            if is_near.mean() >= share and _is_rounded(arrange(shown), distance).mean() >= share:
                likely[column] = np.nanmean(distance)
        if likely:
            return min(likely, key=likely.__getitem__)
    return None


def _rounding(table: Table, column: int, exact: np.ndarray) -> float:
    shown = table.numbers([column])[:, 0]
    distance = np.abs(shown - exact)
    if changed := np.flatnonzero(~_is_rounded(shown, distance)).tolist():
        raise InputError(
            f"{table.source}: {table.label(column)} was changed in {table.rows(changed)}: the "
            f"first is {shown[changed[0]]}, where the design has {exact[changed[0]]}. Were some "
            "columns sorted without the others? Each value must be the model's at the design's "
            "own point."
        )
    return distance.max() / np.ptp(exact) if np.ptp(exact) else 0.0


def _is_rounded(shown: np.ndarray, distance: np.ndarray) -> np.ndarray:
    is_rounded = distance <= _RELATIVE_ROUNDING * np.abs(shown)
    for row in np.flatnonzero(~is_rounded & np.isfinite(shown)):
        is_rounded[row] = distance[row] < _last_digit(shown[row])
    return is_rounded


def _last_digit(value: float) -> float:
    """The place value of the last digit that is not zero: 0.01 for 2.35, 100 for 63100."""
    return 10.0 ** int(Decimal(repr(float(value))).normalize().as_tuple().exponent)
