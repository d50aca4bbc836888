"""Tables and text as plain web pages: Snakemake's report shows those, and only saves a CSV file."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from mcls.atomic import atomically

_STYLE = """
body { font: 14px system-ui, sans-serif; margin: 1em; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.6em; text-align: right; white-space: nowrap; }
th { position: sticky; top: 0; background: #e2e8f0; }
tr:nth-child(odd) { background: #f6f8fa; }
pre { white-space: pre-wrap; }
"""


def write_page(path: Path, sections: Iterable[tuple[str, str]]) -> None:
    """Each section is a heading, and what `table` or `verbatim` gave."""
    body = "".join(f"<h3>{escape(heading)}</h3>\n{markup}\n" for heading, markup in sections)
    with atomically(path) as partial:
        head = f'<!doctype html>\n<meta charset="utf-8">\n<style>{_STYLE}</style>\n'
        partial.write_text(head + body, "utf-8")


def table(columns: Sequence[str], rows: Iterable[Iterable[str]]) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    return f"<table>\n{line('th', columns)}{''.join(line('td', row) for row in rows)}</table>"


def verbatim(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"
