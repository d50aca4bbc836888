"""Cells, the curves that they lie on, their random streams, and names for paths and the report."""

import functools
import hashlib
import json
import re
import unicodedata
from typing import NamedTuple

from mcls.errors import InputError
from mcls.parsing.n_rules import DegreeRule

# The n-rule of a method that has a degree, in a sweep that gives none.
DEFAULT_DEGREE = "default"

degree_rule = functools.cache(DegreeRule)

_LONGEST = 60
_PLAIN = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9_])?")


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


def plain_name(name: str) -> str:
    """A name of the user's that may stand as it is in a path, a CSV file and a figure."""
    if not _PLAIN.fullmatch(name) or len(name) > _LONGEST:
        raise InputError(
            f"the name {name!r} cannot be used for a folder. Use at most {_LONGEST} unaccented "
            f"letters, digits, '-', '_' and '.', such as {_readable(name) or 'first'!r}."
        )
    return name


def topic_name(text: str) -> str:
    """Snakemake puts a topic, unescaped, into wildcard patterns, markup and a script."""
    if odd := re.search(r"[<{}`\\]|[^\S ]|^_|:(?= |$)", text):
        raise InputError(f"a topic cannot hold {odd.group()!r} there. Use words, as in a heading.")
    return text


def slug(text: str) -> str:
    """A folder name for any text. Different texts differ, also where letter case does not count."""
    if _PLAIN.fullmatch(text) and text == text.lower() and len(text) <= _LONGEST:
        return text
    return f"{_readable(text)}+{hash_of(text)[:8]}"


def _readable(text: str) -> str:
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"[^A-Za-z0-9]+", "-", unaccented)[:_LONGEST].strip("-")
