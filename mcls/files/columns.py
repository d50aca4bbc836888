"""Which columns of a table are the inputs, and which the values of f."""

import re
from collections.abc import Sequence

from mcls.errors import InputError
from mcls.files.table import Table

# Names that programs give to the numbers of the rows.
_ROW_NUMBERS = re.compile(r"|unnamed:\d+|index|id|row|run|sample|point")


def sample_columns(
    table: Table, d: int, x: Sequence[str], y: Sequence[str]
) -> tuple[list[int], list[int]]:
    """The input and output columns of plain samples; `x` and `y` are names the user gave."""
    inputs = [table.find(name) for name in x]
    outputs = [table.find(name) for name in y] or [_last_column(table, inputs)]
    if both := set(inputs) & set(outputs):
        raise InputError(f"{table.label(both.pop())} cannot be both an input and y.")
    inputs = inputs or _inputs(table, d, outputs)
    if len(inputs) != d:
        names = ", ".join(map(table.label, inputs)) or "none"
        raise InputError(
            f"{table.source} has {len(inputs)} input columns ({names}) beside "
            f"{table.label(outputs[0])}, but the domain has {d}. Give one --domain for each "
            "input, or choose the columns with --x and --y."
        )
    return inputs, outputs


def design_outputs(table: Table, own: Sequence[int], y: Sequence[str]) -> list[int]:
    """Unless `y` names them: the columns y, y1, y2, ..., or else the last that is not `own`."""
    if y:
        return [table.find(name) for name in y]
    others = [column for column in range(len(table.names)) if column not in own]
    named = [table.find(table.names[i]) for i in others if re.fullmatch(r"y\d*", table.keys[i])]
    # The y that came with the design may have been left empty in favour of new columns.
    if filled := [i for i in named if table.keys[i] != "y" or not table.is_empty(i)]:
        return filled
    if added := [i for i in others if i > min(own) and table.has_numbers(i)]:
        return added[-1:]
    raise InputError(
        f"{table.source}: y is missing in every row. Run the model at each point, put its value "
        "in the column y, and save the file."
    )


def unused_columns(table: Table, used: Sequence[int]) -> list[int]:
    """Columns of numbers that the user may have meant to count."""
    return [
        column
        for column, key in enumerate(table.keys)
        if column not in used and not _ROW_NUMBERS.fullmatch(key) and table.has_numbers(column)
    ]


def _last_column(table: Table, inputs: Sequence[int]) -> int:
    last = max(
        (i for i in range(len(table.names)) if i not in inputs and not _is_remarks(table, i)),
        default=0,
    )
    if re.fullmatch(r"x\d*", table.keys[last]):
        if "y" in table.keys:
            return table.find("y")
        raise InputError(
            f"{table.source}: the last column, {table.names[last]}, looks like an input. "
            "Add a column of the values of f, or name it with --y."
        )
    return table.find(table.names[last]) if table.names[last] else last


def _is_remarks(table: Table, column: int) -> bool:
    """A column with digits in it, or with nothing, may be a faulty y, unless it comes after y."""
    if table.has_numbers(column) or table.keys[column] == "y":
        return False
    wordy = not table.is_empty(column) and not re.search(r"\d", "".join(table.columns[column]))
    return wordy or "y" in table.keys[:column]


def _inputs(table: Table, d: int, outputs: Sequence[int]) -> list[int]:
    keys = table.keys
    others = [column for column in range(len(keys)) if column not in outputs]
    numbered = [column for column in others if re.fullmatch(r"x\d+", keys[column])]
    if len(numbered) >= d:
        numbered.sort(key=lambda column: int(keys[column][1:]))
        return [table.find(keys[column]) for column in numbered]
    if d == 1 and [keys[column] for column in others].count("x") == 1:
        return [table.find("x")]
    if len(others) > d:
        others = [column for column in others if table.has_numbers(column)]
    # A column of row numbers must not pass for an input when one is missing.
    return [column for column in others if not _numbers_the_rows(table, column)]


def _numbers_the_rows(table: Table, column: int) -> bool:
    cells = table.columns[column]
    distinct_whole = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    return distinct_whole and _ROW_NUMBERS.fullmatch(table.keys[column]) is not None
