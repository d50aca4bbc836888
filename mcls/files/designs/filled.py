"""A design file that has come back: its design, its values, and all else that was added to it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.files.designs import records
from mcls.files.designs.own_columns import OwnColumns, header_for, own_columns
from mcls.files.table import Table, is_record


class FilledDesign(NamedTuple):
    """`order` holds each point's row of the table. `outputs` is empty if nothing is filled in."""

    stored: records.StoredDesign
    order: np.ndarray
    own: OwnColumns
    outputs: list[int]


def design_column(table: Table) -> int | None:
    """None for plain samples."""
    for column, cells in enumerate(table.columns):
        if any(map(is_record, cells[:100])):
            return column
    if {"point", "design"} <= set(table.keys):
        raise InputError(
            f"{table.source}: the design column has been emptied or overwritten. Copy it again "
            "from the file that `mcls design` wrote."
        )
    return None


def filled_design(
    table: Table, column: int, domain: Domain | None = None, y: Sequence[str] = ()
) -> FilledDesign:
    """`domain` is needed only if the design's own was written in Python. `y` names the outputs."""
    stored, order = records.decode(table, column, domain)
    if domain is not None and not _same_domain(domain, stored.domain):
        raise InputError(
            f"{table.source} was drawn on the domain {'  '.join(stored.domain.describe())}, and "
            f"not on {'  '.join(domain.describe())}. Leave out the domain, or draw a new design."
        )
    points, names = np.argsort(order), stored.domain.names
    own = own_columns(table, column, names, stored.user_points()[points], points, y)
    outputs = [table.find(name) for name in y] or _outputs(table, own, header_for(names).value)
    return FilledDesign(stored, order, own, outputs)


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
