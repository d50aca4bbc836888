"""What Snakemake's HTML report says about each of a sweep's files."""

import re
from pathlib import Path
from typing import Any

from mcls.errors import InputError
from mcls.study.hashing import hash_of
from mcls.study.storage.atomic import atomically

_CAPTIONS = Path(".snakemake/mcls-captions")


def topic_name(text: str) -> str:
    """Snakemake puts a topic, unescaped, into wildcard patterns and into markup."""
    if odd := re.search(r"[^\w ,.;'’()&/+=?!–—−-]", text):
        raise InputError(f"a topic cannot hold {odd.group()!r}. Use words, as in a heading.")
    return text


def report_entry(topic: str, sweep: str, label: str, *paragraphs: str) -> dict[str, Any]:
    """The arguments of Snakemake's `report()`."""
    return {
        "caption": str(_caption_file(paragraphs).absolute()),
        "category": topic,
        "subcategory": sweep,
        "labels": {"result": label},
    }


def _caption_file(paragraphs: tuple[str, ...]) -> Path:
    """Snakemake takes a caption only as a file, which it reads as Jinja and reStructuredText."""
    escaped = (re.sub(r"([^A-Za-z0-9 ])", r"\\\1", " ".join(text.split())) for text in paragraphs)
    caption = "\n\n".join(filter(None, escaped)) + "\n"
    path = _CAPTIONS / f"{hash_of(caption)[:16]}.rst"
    if not path.exists():
        with atomically(path) as partial:
            partial.write_text(caption, "utf-8")
    return path
