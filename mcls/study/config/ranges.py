"""Ranges of M or n: `{from: 16, to: 1024, factor: 2}` and `{from: 1, to: 8, step: 1}`."""

import math
from collections.abc import Iterable

from mcls.parsing.arguments import real_number
from mcls.study.config.located_yaml import Value

# The largest M of `multilevel`. A sample size has a lower limit, which depends on d.
MOST_WORK = 10**15
_MOST_VALUES = 10_000


def read_range(value: Value, name: str) -> Iterable[int]:
    """Unless the range says otherwise, M doubles and n rises by 1."""
    fields = value.fields(("from", "to", "factor", "step"), required=("from", "to"))
    if "factor" in fields and "step" in fields:
        value.fail("give either `factor` (to multiply) or `step` (to add), not both.")
    multiplies = "factor" in fields or (name == "M" and "step" not in fields)
    first = fields["from"].whole_number("from", minimum=int(multiplies or name == "M"))
    last = fields["to"].whole_number("to", minimum=first)
    if last > MOST_WORK:
        fields["to"].fail(f"{name} is at most {MOST_WORK:,}. Lower `to`.")
    values: Iterable[int]
    if multiplies:
        factor = _factor(fields["factor"]) if "factor" in fields else 2.0
        count = int(math.log((last + 0.5) / first) / math.log(factor)) + 1
        values = (min(round(first * factor**power), last) for power in range(count))
    else:
        step = fields["step"].whole_number("step") if "step" in fields else 1
        values = range(first, last + 1, step)
        count = len(values)
    if count > _MOST_VALUES:
        key = "factor" if multiplies else "step"
        value.fail(f"this makes more than {_MOST_VALUES:,} values of {name}. Raise the {key}.")
    return values


def _factor(value: Value) -> float:
    factor = value.read(lambda text: real_number(text, "factor"))
    if factor <= 1:
        value.fail(f"factor must be above 1, not {factor:g}.")
    return factor
