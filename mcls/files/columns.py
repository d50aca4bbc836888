"""Which columns of plain samples are the inputs, and which the values of f."""

import re
from collections.abc import Sequence

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.files.table import Table, key_of

# Names that programs give to the numbers of the rows.
_ROW_NUMBERS = re.compile(r"|unnamed:\d+|index|id|row|run|sample|point")


def sample_columns(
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


def unused_columns(table: Table, used: Sequence[int]) -> list[int]:
    """Columns of numbers that the user may have meant to count."""
    return [
        column
        for column, key in enumerate(table.keys)
        if column not in used and not _ROW_NUMBERS.fullmatch(key) and table.has_numbers(column)
    ]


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
