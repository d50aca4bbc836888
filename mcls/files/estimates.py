"""The integral from a file: a filled-in design, or plain samples."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError, IntegrationWarning
from mcls.files import columns, designs, records
from mcls.files.table import Table
from mcls.integration import estimate_design
from mcls.integration.samples import from_samples
from mcls.result import Result

# Coordinates rounded by more than this share of their spread may have misled the model.
_COARSE_ROUNDING = 1e-3


class FileEstimate(NamedTuple):
    """The result, the names of its outputs, and those of the columns of numbers left unused."""

    result: Result
    outputs: list[str]
    unused: list[str]


def estimate_table(
    table: Table,
    domain: Domain | None,
    x: Sequence[str] = (),
    y: Sequence[str] = (),
    n: str | None = None,
    level: float = 0.95,
) -> FileEstimate:
    column = designs.design_column(table)
    if column is not None:
        if x:
            raise InputError(f"{table.source} is a design, which knows its inputs: leave out --x.")
        inputs = designs.own_columns(table, column)
        outputs = columns.design_outputs(table, inputs, y)
        result = _from_design(table, column, outputs, domain, level)
        if n is not None and str(n) != str(result.n):
            raise InputError(
                f"{table.source} is a design, whose degree was settled when it was drawn: give "
                "-n to `mcls design`, and not here."
            )
    elif domain is None:
        raise InputError(
            f"{table.source} holds plain samples (it has no design column), so say where they "
            "were drawn: one --domain for each input, such as --domain 0:1."
        )
    else:
        inputs, outputs = columns.sample_columns(table, domain.d, x, y)
        result = from_samples(table.numbers(inputs), table.numbers(outputs), domain, n, level)
    unused = [] if y else columns.unused_columns(table, inputs + outputs)
    return FileEstimate(result, list(map(table.label, outputs)), list(map(table.label, unused)))


def _from_design(
    table: Table, column: int, outputs: list[int], domain: Domain | None, level: float
) -> Result:
    stored, order = records.decode(table, column)
    if domain is not None and not _same_domain(domain, stored.domain):
        raise InputError(
            f"{table.source} was drawn on the domain {'  '.join(stored.domain.describe())}, and "
            f"not on {'  '.join(domain.describe())}. Leave out --domain, or draw a new design."
        )
    moved = designs.points_moved(table, stored.user_points()[np.argsort(order)])
    values = table.numbers(outputs)[order]
    result = estimate_design(stored.design, values, stored.domain, level, stored.method)
    if moved <= _COARSE_ROUNDING:
        return result
    message = (
        f"the file's coordinates are rounded by up to {moved:.1%} of their range. The estimate "
        "holds if the model ran at the unrounded points."
    )
    warnings.warn(f"rounded-points: {message}", IntegrationWarning, stacklevel=2)
    if result.status != "ok":
        return result
    return dataclasses.replace(result, status="rounded-points", message=message)


def _same_domain(one: Domain, other: Domain) -> bool:
    """By their points and volume, since one distribution can be written in several ways."""
    if one.d != other.d:
        return False
    cube = np.tile(np.linspace(0.01, 0.99, 9)[:, None], one.d)
    points, others = (domain.to_user(domain.from_cube(cube)) for domain in (one, other))
    close = np.abs(points - others) <= 1e-9 * np.ptp(points, axis=0)
    return bool(close.all() and np.isclose(one.volume, other.volume, rtol=1e-9, atol=0))
