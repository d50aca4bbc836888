"""Names as they appear in paths and in the report."""

import re
import unicodedata

from mcls.errors import InputError
from mcls.study.cells import hash_of

_LONGEST = 60
_PLAIN = re.compile(r"[A-Za-z0-9]([A-Za-z0-9._-]*[A-Za-z0-9_])?")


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
