"""The integral from a file: a filled-in design, or plain samples in columns yet to be found."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.failures import permitted_failures
from mcls.evaluation.model import allowed_share
from mcls.files.designs.filled import FilledDesign, filled_design, header_for
from mcls.files.formats import read_file_table
from mcls.files.table import Table, as_names, key_of
from mcls.integration import from_samples
from mcls.integration.result import Result, flagged
from mcls.parsing.arguments import true_or_false
from mcls.status import Status

# Coordinates rounded by more than this share of their spread may have misled the model.
_COARSE_ROUNDING = 1e-3
# Names that programs give to the numbers of the rows.
_ROW_NUMBERS = re.compile(r"|unnamed:\d+|index|id|row|run|sample|point")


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
    log: bool = False,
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
    log : bool
        Whether the values, and so the result, are logarithms. A design drawn with `log` knows.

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
    table, x, y = read_file_table(path, decimal, sheet), as_names(x), as_names(y)
    return estimate_table(table, domain, x, y, n, level, allow_failed, log).result


def estimate_table(
    table: Table,
    domain: Any,
    x: Sequence[str],
    y: Sequence[str],
    n: int | str | None,
    level: float,
    allow_failed: object,
    log: bool,
) -> FileEstimate:
    share, log, notes = allowed_share(allow_failed), true_or_false(log, "log"), []
    if filled := filled_design(table, domain, y, log):
        if x:
            raise InputError(f"{table.source} is a design, which knows its inputs: leave out --x.")
        inputs, outputs = filled.own.columns, filled.outputs
        result = _from_design(filled, level, share)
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
        domain, of_values = Domain(domain), replace(table, log=log)  # an input is never -inf
        inputs, outputs = _sample_columns(of_values, domain, x, y)
        points, values = table.numbers(inputs), _values(of_values, outputs, share)
        result = from_samples(points, values, domain, n, level, allow_failed=share, log=log)
    labels = list(map(table.label, outputs))
    others = [i for i, key in enumerate(table.keys) if not _ROW_NUMBERS.fullmatch(key)]
    unused = [i for i in others if i not in inputs + outputs and table.has_numbers(i)]
    if unused and not y:
        notes.append(
            f"took the values from {', '.join(labels)}, and did not use "
            f"{', '.join(map(table.label, unused))}. Choose others with --y."
        )
    return FileEstimate(result, labels, notes)


def _values(table: Table, outputs: list[int], allow_failed: float) -> np.ndarray:
    remedy = (
        "Leaving points out would bias the integral: find their values, or give --allow-failed "
        "with the share of the runs that a fit may stand in for."
    ) + " Where f is 0, write -inf; in a spreadsheet, '-inf." * table.log
    values = table.numbers(outputs, allow_failed > 0, remedy)
    blank = np.flatnonzero(np.isnan(values).any(axis=1)).tolist()
    if len(blank) > (permitted := permitted_failures(allow_failed, len(values))):
        raise InputError(
            f"{table.source}: {len(blank)} of {len(values)} runs have no value, in "
            f"{table.rows(blank)}, and --allow-failed {allow_failed:g} permits {permitted}. "
            "Run them again, or allow more."
        )
    return values


def _from_design(filled: FilledDesign, level: float, allow_failed: float) -> Result:
    table = filled.table
    if not filled.outputs:
        name = header_for(filled.stored.domain.names).value
        raise InputError(
            f"{table.source}: {name} is missing in every row. Run the model at each point, put its "
            f"value in the column {name}, and save the file."
        )
    values = _values(table, filled.outputs, allow_failed)[filled.order]
    result = filled.stored.estimate(values, level, allow_failed, table.log)
    if filled.own.moved <= _COARSE_ROUNDING:
        return result
    message = (
        f"the file's coordinates are rounded by up to {filled.own.moved:.1%} of their range. The "
        "estimate holds if the model ran at the unrounded points."
    )
    return flagged(result, {Status.ROUNDED_POINTS: message})


def _sample_columns(
    table: Table, domain: Domain, x: Sequence[str], y: Sequence[str]
) -> tuple[list[int], list[int]]:
    """The input and output columns. `x` and `y` are names that the user gave."""
    d, outputs = len(domain.names), [table.find(name) for name in y]
    inputs = [table.find(name) for name in x] or _inputs_by_name(table, domain, outputs)
    outputs = outputs or [_value_column(table, d, inputs)]
    if both := set(inputs) & set(outputs):
        raise InputError(f"{table.label(both.pop())} cannot be both an input and y.")
    inputs = inputs or _inputs_by_place(table, d, outputs)
    if len(inputs) != d:
        names = ", ".join(map(table.label, inputs)) or "none"
        raise InputError(
            f"{table.source} has {len(inputs)} input columns ({names}) beside "
            f"{table.label(outputs[0])}, but the domain has {d}. Give one --domain for each "
            "input, or choose the columns with --x and --y."
        )
    return inputs, outputs


def _inputs_by_name(table: Table, domain: Domain, outputs: Sequence[int]) -> list[int]:
    """Empty if the header does not name them."""
    stems = table.stems
    if domain.is_named and any(key_of(name) in stems for name in domain.names):
        columns = [table.find(name) for name in domain.names]
        if len(set(columns)) < len(columns):
            raise InputError(f"{table.source} lacks a column for one of {', '.join(domain.names)}.")
        return columns
    others = [column for column in range(len(stems)) if column not in outputs]
    numbered = [column for column in others if re.fullmatch(r"x\d+", stems[column])]
    if len(numbered) >= len(domain.names):
        numbered.sort(key=lambda column: int(stems[column][1:]))
        return [table.find(stems[column]) for column in numbered]
    if len(domain.names) == 1 and [stems[column] for column in others].count("x") == 1:
        return [table.find("x")]
    return []


def _value_column(table: Table, d: int, inputs: Sequence[int]) -> int:
    """A column named y, unless it is needed as an input; otherwise the last."""
    others = [column for column in range(len(table.names)) if column not in inputs]
    for pattern in (r"y", r"y\d+", r"f|value"):
        named = [column for column in others if re.fullmatch(pattern, table.stems[column])]
        if named and (inputs or (pattern == "y" and _is_spare(table, named[-1], d))):
            return table.find(table.names[named[-1]])
    last = max((column for column in others if not _is_remarks(table, column)), default=None)
    if last is None or re.fullmatch(r"x\d*", table.stems[last]):
        if "y" in table.stems and not inputs:
            return table.find("y")
        raise InputError(
            f"{table.source}: the last column, {table.label(-1 if last is None else last)}, looks "
            "like an input. Add a column of the values of f, or name it with --y."
        )
    return table.find(table.names[last]) if table.names[last] else last


def _is_spare(table: Table, y: int, d: int) -> bool:
    """In a, b, y, seconds and in y, a, b it is; in x, y, f it is the second coordinate."""
    before = len(_possible_inputs(table, range(y)))
    return before >= d or (before == 0 and not {"x", "z"} & set(table.stems))


def _is_remarks(table: Table, column: int) -> bool:
    """A column with digits in it, or with nothing, may be a faulty y, unless it comes after y."""
    if table.has_numbers(column) or table.stems[column] == "y":
        return False
    wordy = not table.is_empty(column) and not re.search(r"\d", "".join(table.columns[column]))
    return wordy or "y" in table.stems[:column]


def _inputs_by_place(table: Table, d: int, outputs: Sequence[int]) -> list[int]:
    others = [column for column in range(len(table.names)) if column not in outputs]
    if len(others) <= d:
        # A column of row numbers must not pass for an input when one is missing.
        return [column for column in others if not _numbers_the_rows(table, column)]
    before = _possible_inputs(table, range(min(outputs)))
    is_y = table.stems[min(outputs)] == "y"
    return before if is_y and len(before) == d else _possible_inputs(table, others)


def _possible_inputs(table: Table, columns: Sequence[int]) -> list[int]:
    return [i for i in columns if table.has_numbers(i) and not _numbers_the_rows(table, i)]


def _numbers_the_rows(table: Table, column: int) -> bool:
    cells = table.columns[column]
    distinct_whole = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    return distinct_whole and _ROW_NUMBERS.fullmatch(table.keys[column]) is not None
