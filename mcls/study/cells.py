"""Cells, the curves that they lie on, and the hash behind their random streams and file names."""

import functools
import hashlib
import json
from typing import NamedTuple

from mcls.parsing.n_rules import DegreeRule

# The n-rule of a method that has a degree, in a sweep that gives none.
DEFAULT_DEGREE = "default"

degree_rule = functools.cache(DegreeRule)


class Curve(NamedTuple):
    """The cells that differ only in M and seed. Each field is canonical text."""

    problem: str
    method: str
    n_rule: str

    def cell_name(self, M: int, seed: int) -> str:
        degree = f", n={self.n_rule}" if self.n_rule else ""
        return f"problem={self.problem}, method={self.method}{degree}, M={M}, seed={seed}"

    def entropy(self, root_seed: int, M: int, seed: int) -> int:
        """The cell's random stream, from its own name: no other cell, block or job affects it."""
        return int(hash_of([root_seed, *self, M, seed])[:32], 16)


def n_rule_label(text: str) -> str:
    return text if text == DEFAULT_DEGREE else degree_rule(text).label


def hash_of(data: object) -> str:
    """A hexadecimal hash of anything that JSON can hold. The order of keys does not count."""
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
