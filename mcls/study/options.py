"""The options of problems and methods: lists of them in a config, and their columns in a table."""

import itertools
import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mcls.errors import LimitError
from mcls.parsing.lists import list_items
from mcls.plots.columns import columns_for

if TYPE_CHECKING:
    import pandas as pd

# A list that follows `proposal=` has a meaning of its own: one distribution per axis.
_LIST = re.compile(r"(?<!\bproposal=)(\[[^][]*\])")
_MOST_VARIANTS = 10_000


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


def option_columns(table: "pd.DataFrame") -> list[str]:
    """The columns of a table of cells, or of its summary, that hold options."""
    columns = columns_for(table["problem"].unique(), table["method"].unique())
    return [name for name in columns if name in table]


def plain_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the options that a table can hold."""
    return {name: value for name, value in options.items() if isinstance(value, int | float | str)}
