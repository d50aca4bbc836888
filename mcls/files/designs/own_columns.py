"""The columns that `mcls design` fills: their names, and their places in a returned file."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from mcls.errors import InputError
from mcls.files.table import Table, key_of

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


def header_for(inputs: Sequence[str]) -> Header:
    """The names of the other columns, which give way to an input of the same name."""
    taken = set(map(key_of, inputs))

    def free(*names: str) -> str:
        numbered = (f"{names[0]}.{number}" for number in range(1, len(taken) + 2))
        return next(name for name in (*names, *numbered) if key_of(name) not in taken)

    return Header(free("point", "run"), free("design", "record"), free("y", "value", "output"))


def own_columns(
    table: Table,
    design: int,
    names: Sequence[str],
    x: np.ndarray,
    points: np.ndarray,
    outputs: Sequence[str] = (),
) -> OwnColumns:
    """Finds each input by its name or else by its content, and checks it against x.

    x and the point numbers are in the table's order. The estimate uses the stored points, so more
    than rounding means that the model ran elsewhere, or that only some columns were sorted.
    """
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
    spare = {design, *numbering, *found.values(), *map(table.find, outputs)}
    spare = {i for i, stem in enumerate(table.stems) if stem != header.value} - spare
    unnamed = {} if len(found) == len(names) else _numeric_columns(table, sorted(spare))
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
        try:
            numeric[column] = table.numbers([column], blanks=True)[:, 0]
        except InputError:
            continue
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
