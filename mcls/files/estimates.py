"""The integral from a file: a filled-in design, or plain samples."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.failures import permitted_failures
from mcls.evaluation.model import allowed_share
from mcls.files import columns
from mcls.files.designs.filled import FilledDesign, design_column, filled_design
from mcls.files.designs.own_columns import header_for
from mcls.files.designs.plans import estimate_stored
from mcls.files.reading import read_file_table
from mcls.files.table import Table
from mcls.integration import from_samples
from mcls.integration.result import Result, flagged
from mcls.status import Status

# Coordinates rounded by more than this share of their spread may have misled the model.
_COARSE_ROUNDING = 1e-3


class FileEstimate(NamedTuple):
    """The result, the names of its outputs, and remarks on how the file was read."""

    result: Result
    outputs: list[str]
    notes: list[str]


def estimate(
    path: str | os.PathLike[str],
    domain: Any = None,
    *,
    x: str | Sequence[str] = (),
    y: str | Sequence[str] = (),
    n: int | str | None = None,
    level: float = 0.95,
    allow_failed: float = 0.0,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """The integral from a file, as `mcls estimate` computes it.

    Parameters
    ----------
    path : str or path
        A filled-in design, or a table of samples: CSV or other delimited text, .xlsx or parquet.
    domain : optional
        Where plain samples were drawn. A design knows its own, unless that holds Python code.
    x : str or list of str, optional
        The columns of the inputs of plain samples. By default they are found by their names.
    y : str or list of str, optional
        The columns of the values, one per output. By default, y.
    n : int or str, optional
        The degree of the fit to plain samples. By default, cross-validation chooses it.
    level : float
        The probability with which the interval should hold the integral.
    allow_failed : float
        The share of the rows whose value may be blank. A fit then stands in for them.
    decimal : "." or ",", optional
        The decimal mark, where the numbers leave it open.
    sheet : str, optional
        The sheet of a workbook, where several hold data.

    Returns
    -------
    Result
        As for `mcls.integrate`.

    Examples
    --------
    >>> import os, tempfile, mcls
    >>> plan = mcls.design([(0, 2)], M=32, seed=1)
    >>> plan.y = 3 * plan.x[:, 0]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     plan.write(path := os.path.join(folder, "runs.csv"))
    ...     round(estimate(path).value, 9)
    6.0
    """
    table = read_file_table(path, decimal, sheet)
    x, y = ([names] if isinstance(names, str) else list(names) for names in (x, y))
    domain = None if domain is None else Domain(domain)
    return estimate_table(table, domain, x, y, n, level, allow_failed).result


def estimate_table(
    table: Table,
    domain: Domain | None,
    x: Sequence[str],
    y: Sequence[str],
    n: int | str | None,
    level: float,
    allow_failed: object,
) -> FileEstimate:
    share, column, notes = allowed_share(allow_failed), design_column(table), []
    if column is not None:
        if x:
            raise InputError(f"{table.source} is a design, which knows its inputs: leave out --x.")
        filled = filled_design(table, column, domain, y)
        inputs, outputs = filled.own.columns, filled.outputs
        result = _from_design(table, filled, level, share)
        if n is not None and str(n) != str(result.n):
            raise InputError(
                f"{table.source} is a design, whose degree was settled when it was drawn: give "
                "-n to `mcls design`, and not here."
            )
        if absent := ", ".join(filled.own.absent):
            notes.append(f"found no column for {absent}, and so could not check the rows by it.")
    elif domain is None:
        raise InputError(
            f"{table.source} holds plain samples (it has no design column), so say where they "
            "were drawn: one --domain for each input, such as --domain 0:1."
        )
    else:
        inputs, outputs = columns.sample_columns(table, domain, x, y)
        points, values = table.numbers(inputs), _values(table, outputs, share)
        result = from_samples(points, values, domain, n, level, allow_failed=share)
    labels = list(map(table.label, outputs))
    if unused := [] if y else columns.unused_columns(table, inputs + outputs):
        notes.append(
            f"took the values from {', '.join(labels)}, and did not use "
            f"{', '.join(map(table.label, unused))}. Choose others with --y."
        )
    return FileEstimate(result, labels, notes)


def _values(table: Table, outputs: list[int], allow_failed: float) -> np.ndarray:
    remedy = (
        "Leaving points out would bias the integral: find their values, or give --allow-failed "
        "with the share of the runs that a fit may stand in for."
    )
    values = table.numbers(outputs, allow_failed > 0, remedy)
    blank = np.flatnonzero(np.isnan(values).any(axis=1)).tolist()
    if len(blank) > permitted_failures(allow_failed, len(values)):
        raise InputError(
            f"{table.source}: {len(blank)} of {len(values)} runs have no value, in "
            f"{table.rows(blank)}, and --allow-failed {allow_failed:g} permits "
            f"{permitted_failures(allow_failed, len(values))}. Run them again, or allow more."
        )
    return values


def _from_design(table: Table, filled: FilledDesign, level: float, allow_failed: float) -> Result:
    if not filled.outputs:
        name = header_for(filled.stored.domain.names).value
        raise InputError(
            f"{table.source}: {name} is missing in every row. Run the model at each point, put its "
            f"value in the column {name}, and save the file."
        )
    values = _values(table, filled.outputs, allow_failed)[filled.order]
    result = estimate_stored(filled.stored, values, level, allow_failed)
    if filled.own.moved <= _COARSE_ROUNDING:
        return result
    message = (
        f"the file's coordinates are rounded by up to {filled.own.moved:.1%} of their range. The "
        "estimate holds if the model ran at the unrounded points."
    )
    return flagged(result, {Status.ROUNDED_POINTS: message})
