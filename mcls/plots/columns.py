"""The names of the columns in a sweep's tables, which a figure may have along its x axis."""

from collections.abc import Iterable
from typing import NamedTuple

from mcls.parsing.spec import parse_spec

# The values of `x` along which M varies. With any other, a figure shows one M.
COSTS = ("evaluations", "M", "work")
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
