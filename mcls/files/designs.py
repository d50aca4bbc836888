"""Design files: the points for a model that runs elsewhere, and the values that come back."""

import os
import re
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np

from mcls.errors import InputError
from mcls.files.reading import read_file_table
from mcls.files.records import StoredDesign, encode, is_record
from mcls.files.table import Table

# Enough for coordinates that went through single precision.
_RELATIVE_ROUNDING = 2e-7


def design_lines(stored: StoredDesign) -> Iterator[str]:
    inputs = [f"x{axis + 1}" for axis in range(stored.domain.d)]
    yield ",".join([*inputs, "point", "design", "y"]) + "\n"
    rows = zip(stored.user_points(), encode(stored), strict=True)
    for point, (x, record) in enumerate(rows, start=1):
        yield f"{','.join(map(repr, x.tolist()))},{point},{record},\n"


def write_design(stored: StoredDesign, path: Path) -> None:
    """The file appears whole or not at all."""
    path = path.resolve() if os.path.isfile(path) else path
    partial = path.parent / f".mcls-{os.getpid()}.partial"
    # A device or a pipe is written to, never replaced.
    target = path if os.path.exists(path) and not os.path.isfile(path) else partial
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with open(target, "w", encoding="ascii", newline="") as file:
            file.writelines(design_lines(stored))
        if target is partial:
            partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None
    finally:
        if os.path.exists(partial):
            partial.unlink()


def holds_work(path: Path) -> bool:
    """False where there is no file, an empty one, or a design to which nothing was added."""
    if not os.path.isfile(path) or path.stat().st_size == 0:
        return False
    try:
        table = read_file_table(path)
        column = design_column(table)
    except InputError:
        return True
    if column is None:
        return True
    own = own_columns(table, column)
    return any(any(cells) for index, cells in enumerate(table.columns) if index not in own)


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


def own_columns(table: Table, column: int) -> list[int]:
    """The columns that `mcls design` filled."""
    own = [i for i, key in enumerate(table.keys) if re.fullmatch(r"x\d+|point", key)]
    return [column, *own]


def points_moved(table: Table, x: np.ndarray) -> float:
    """How far the table's coordinates were rounded from x, as a share of each axis's spread.

    The estimate uses the stored points. More than rounding means that the model ran elsewhere
    than at them, or that some columns were sorted without the others.
    """
    moved = 0.0
    for axis, exact in enumerate(x.T):
        name = f"x{axis + 1}"
        if name not in table.keys:
            continue
        shown = table.numbers([table.find(name)])[:, 0]
        distance = np.abs(shown - exact)
        rounded = np.flatnonzero(distance > _RELATIVE_ROUNDING * np.abs(exact)).tolist()
        if changed := [row for row in rounded if distance[row] > _last_digit(shown[row])]:
            first = changed[0]
            raise InputError(
                f"{table.source}: {name} was changed in {table.rows(changed)}: the first is "
                f"{shown[first]}, where the design has {exact[first]}. Were some columns sorted "
                "without the others? Each y must be the model's value at the design's own point."
            )
        if spread := np.ptp(exact):
            moved = max(moved, distance.max() / spread)
    return moved


def _last_digit(value: float) -> float:
    """The place value of the last digit that is not zero: 0.01 for 2.35, 100 for 63100."""
    return 10.0 ** int(Decimal(repr(float(value))).normalize().as_tuple().exponent)
