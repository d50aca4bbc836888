"""The options of problems and methods: lists of them in a config, and their columns in a table."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from mcls.errors import LimitError
from mcls.parsing.lists import list_items
from mcls.parsing.spec import parse_spec

if TYPE_CHECKING:
    import pandas as pd

# A list that follows `proposal=` has a meaning of its own: one distribution per axis.
_LIST = re.compile(r"(?<!\bproposal=)(\[[^][]*\])")
_MOST_VARIANTS = 10_000
# The columns that every errors.parquet or summary.csv has.
FIXED_COLUMNS = frozenset(
    """problem d output method n_rule n basis_size M seed evaluations work estimate stderr
    stderr_classic lower upper cond status seconds cpu_seconds acceptance_rate expected_slope
    reference reference_uncertainty reference_confirmed error seeds failed mean bias rmse mse
    error_q25 error_median error_q75 cond_median stderr_median interval_width coverage
    coverage_classic slope""".split()  # noqa: SIM905
)


class OptionColumn(NamedTuple):
    owner: str  # "problem" or "method", which is also the column that holds its labels
    option: str


def expand_lists(text: str) -> list[str]:
    """One entry for each choice from the lists in the options. The last list varies fastest.

    >>> expand_lists("genz(family=[gaussian, continuous], d=3)")
    ['genz(family=gaussian, d=3)', 'genz(family=continuous, d=3)']
    """
    # Text and lists take turns, starting with text.
    parts = _LIST.split(re.sub(r"(?<=proposal)\s*=\s*", "=", text))
    choices = [list_items(part) or [] if odd % 2 else [part] for odd, part in enumerate(parts)]
    if math.prod(map(len, choices)) > _MOST_VARIANTS:
        raise LimitError(f"the lists make more than {_MOST_VARIANTS:,} entries. Shorten them.")
    return ["".join(choice) for choice in itertools.product(*choices)]


def columns_for(problems: Iterable[str], methods: Iterable[str]) -> dict[str, OptionColumn]:
    """A column for each option that these labels mention, named as the option if that is free."""
    found = [
        OptionColumn(owner, option)
        for owner, labels in (("problem", problems), ("method", methods))
        for label in labels
        for option in parse_spec(label).options
    ]
    # A problem's `d` is its dimension, which has a column already.
    columns = [column for column in dict.fromkeys(found) if column != ("problem", "d")]
    names = [column.option for column in columns]
    return {
        "_".join(column) if name in FIXED_COLUMNS or names.count(name) > 1 else name: column
        for name, column in zip(names, columns, strict=True)
    }


def option_columns(table: "pd.DataFrame") -> list[str]:
    """The columns of a table of cells, or of its summary, that hold options."""
    columns = columns_for(table["problem"].unique(), table["method"].unique())
    return [name for name in columns if name in table]


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that a table can hold."""
    return {name: value for name, value in options.items() if isinstance(value, int | float | str)}
