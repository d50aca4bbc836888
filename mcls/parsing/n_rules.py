"""n-rules: the polynomial degree as a whole number or a formula in M."""

import math
from typing import Any

from mcls.errors import InputError, TooFewSamples
from mcls.parsing.arguments import whole_number
from mcls.parsing.formula import Formula
from mcls.parsing.spec import parse_value


class DegreeRule:
    """
    >>> DegreeRule("ceil(M / log(M))")(256)
    47
    """

    label: str

    def __init__(self, rule: Any) -> None:
        if isinstance(rule, DegreeRule):
            rule = rule.label
        if isinstance(rule, str):
            rule = parse_value(rule)
        self._formula = Formula(rule, ["M"]) if isinstance(rule, str) else None
        self.label = "".join(rule.split()) if self._formula else str(whole_number(rule, "n"))

    @property
    def is_constant(self) -> bool:
        return self._formula is None

    def __call__(self, M: int) -> int:
        if self._formula is None:
            return int(self.label)
        degree = float(self._formula(M=float(M)))
        if not math.isfinite(degree) or degree < 0:
            raise TooFewSamples(
                f"n = {self.label} gives {degree} at M = {M}, which is no degree. "
                "Change M or the rule."
            )
        if not degree.is_integer():
            raise InputError(
                f"n = {self.label} gives {degree:g} at M = {M}; a degree is a whole number. "
                f"Write ceil({self.label}) or floor({self.label})."
            )
        return int(degree)
