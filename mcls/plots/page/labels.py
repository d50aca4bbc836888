"""Numbers and names as plain Unicode text.

Nothing here uses matplotlib's mathtext, which would read a `$` in a name as markup.
"""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
MISSING = "n/a"


def power_of_ten(exponent: int) -> str:
    return {0: "1", 1: "10"}.get(exponent, "10" + str(exponent).translate(_SUPERSCRIPTS))


def scientific(value: float, digits: int = 2) -> str:
    """1.88e-4 as 1.9×10⁻⁴."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞"
    if value == 0:
        return "0"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if int(exponent) in (-1, 0, 1):
        return decimal(value, digits)
    return f"{mantissa.replace('-', '−')}×{power_of_ten(int(exponent))}"


def square(root: float) -> str:
    """Also where the square is beyond floating point."""
    if not math.isfinite(root) or root == 0 or 1e-100 < root < 1e100:
        return scientific(root * root)
    mantissa, exponent = f"{Decimal(root) ** 2:.1e}".split("e")
    return f"{mantissa}×{power_of_ten(int(exponent))}"


def ticks(values: Sequence[float]) -> list[str]:
    """Evenly spaced values, written in full with the digits that tell them apart."""
    largest = max(map(abs, values))
    first, last = (math.floor(math.log10(v) + 1e-6) for v in (largest, values[1] - values[0]))
    if -4 <= first <= 5:
        return [f"{value:z.{max(-last, 0)}f}".replace("-", "−") for value in values]
    return [scientific(value, first - last + 1) for value in values]


def decimal(value: float, digits: int) -> str:
    """`digits` significant digits, trailing zeros kept."""
    if math.isnan(value):
        return MISSING
    return f"{value:#.{digits}g}".rstrip(".").replace("-", "−")


def fraction(value: float) -> str:
    """-0.75 as −3/4."""
    return str(Fraction(value).limit_denominator(2000)).replace("-", "−")


def degree(n_rule: str) -> str:
    return f"n = {n_rule}"


def method_with_degree(method: str, n_rule: str) -> str:
    return f"{method}, {degree(n_rule)}" if n_rule else method


def seeds(fewest: int, most: int) -> str:
    count = str(most) if fewest == most else f"{fewest} to {most}"
    return f"{count} seed{'' if most == 1 else 's'}"


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts d=2 before d=10."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)
    ]
