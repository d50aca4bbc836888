"""A table of text, set as a figure, as LaTeX and as Markdown.

Whatever a name holds, it is printed and never obeyed.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcls.plots.page.sheet import EDGE, Sheet, text_width
from mcls.plots.page.theme import INK, scaled

_ROW_HEIGHT = 0.185
_MOST_ROWS = 150
_SUPERSCRIPTS = "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_GREEK = {
    letter: name.title() if letter.isupper() else name.lower()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
}
_SYMBOLS = {"×": "times", "±": "pm", "∞": "infty", "†": "dagger", "≤": "leq", "≥": "geq"}
_LATEX = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    # After a line's end LaTeX would take [ and * as its arguments; the rest form ligatures.
    **{character: f"{{{character}}}" for character in "[]*`"},
    **{character: f"$\\{name}$" for character, name in (_GREEK | _SYMBOLS).items()},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "−": "$-$",
    "′": "$'$",
    "√": r"$\surd$",
}


@dataclass
class Block:
    """Rows under one title and heading. The first column holds names, and the others numbers."""

    title: str
    heading: list[str]
    rows: list[list[str]]


@dataclass
class TextTable:
    """`warnings` are the notes that no style removes."""

    blocks: list[Block]
    notes: list[str]
    warnings: list[str]

    def as_sheet(self) -> Sheet:
        """The blocks stand one below the other, and share their columns."""
        lines: list[tuple[float, list[str]]] = []
        titles: list[tuple[float, str]] = []
        rules, depth = [], 0.0
        for block in self.blocks:
            if len(lines) >= _MOST_ROWS:
                break
            rows = block.rows[: _MOST_ROWS - len(lines)]
            titles.append((depth + 0.9, block.title))
            lines += [(depth + 2.1, block.heading)]
            lines += [(depth + 3.3 + index, row) for index, row in enumerate(rows)]
            rules += [depth + 1.3, depth + 2.45, depth + 2.7 + len(rows)]
            depth = rules[-1] + 0.4
        widths = np.zeros(max(len(cells) for _, cells in lines))
        for _, cells in lines:
            own = [text_width(cell) + scaled(0.18) for cell in cells]
            widths[: len(own)] = np.maximum(widths[: len(own)], own)
        least = max(scaled(5.0), *(text_width(title, weight="bold") for _, title in titles))
        rights = np.cumsum(widths) * max(least / widths.sum(), 1)
        aspect = depth * scaled(_ROW_HEIGHT) / rights[-1]
        sheet = Sheet([""], width=rights[-1] + 2 * EDGE, aspect=aspect, resizable=False)
        sheet.right_margin = EDGE
        (ax,) = sheet.axes
        ax.set_axis_off()
        ax.set(xlim=(0, rights[-1]), ylim=(depth, 0))
        ax.hlines(rules, 0, rights[-1], color=INK, linewidth=0.5)
        for at, title in titles:
            ax.text(0, at, title, weight="bold")
        for at, cells in lines:
            ax.text(0, at, cells[0])
            for cell, right in zip(cells[1:], rights[1:], strict=False):
                ax.text(right, at, cell, ha="right")
        sheet.note(*self.notes)
        sheet.warn(*self.warnings)
        shown, total = len(lines) - len(titles), sum(len(block.rows) for block in self.blocks)
        if shown < total:
            sheet.warn(f"Only the first {shown} of {total} rows are set; the .md file has all.")
        return sheet


def latex(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    """One tabular per block, to be put into a float of the user's own with \\input."""

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(_latex_text, cells)) + r" \\"

    parts = []
    for block in blocks:
        count = len(block.heading)
        lines = [
            rf"\begin{{tabular}}{{l{'r' * (count - 1)}}}",
            rf"\multicolumn{{{count}}}{{l}}{{\textbf{{{_latex_text(block.title)}}}}} \\",
            *(r"\toprule", row(block.heading), r"\midrule", *map(row, block.rows), r"\bottomrule"),
            r"\end{tabular}",
        ]
        parts.append("\n".join(lines))
    if notes:
        parts.append(rf"{{\footnotesize {_latex_text(' '.join(notes))}\par}}")
    return "% Needs \\usepackage{booktabs}.\n" + "\n\n\\medskip\n".join(parts) + "\n"


def markdown(blocks: Sequence[Block], notes: Sequence[str]) -> str:
    def row(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(_markdown_text, cells))} |"

    parts = []
    for block in blocks:
        alignment = "|:--|" + "--:|" * (len(block.heading) - 1)
        parts.append(f"**{_markdown_text(block.title)}**")
        parts.append("\n".join([row(block.heading), alignment, *map(row, block.rows)]))
    if notes:
        parts.append(_markdown_text(" ".join(notes)))
    return "\n\n".join(parts) + "\n"


def _latex_text(text: str) -> str:
    def raised_or_lowered(match: re.Match[str]) -> str:
        digits = unicodedata.normalize("NFKC", match[0]).replace("−", "-")
        return f"${{}}{'^' if match[0][0] in _SUPERSCRIPTS else '_'}{{{digits}}}$"

    escaped = " ".join(text.split()).translate(str.maketrans(_LATEX))
    escaped = re.sub(f"[{_SUPERSCRIPTS}]+|[{_SUBSCRIPTS}]+", raised_or_lowered, escaped)
    # A power of ten is one formula, and two hyphens are no dash.
    escaped = re.sub(r"\$\\times\$10\$\{\}", r"${}\\times10", escaped)
    return re.sub("-(?=-)", "-{}", escaped)


def _markdown_text(text: str) -> str:
    """Brackets stay bare unless they would make a link, since some viewers read \\[ as maths."""
    return re.sub(r"[\\`*_<>|&~$^@]|\](?=[(\[:{])", r"\\\g<0>", " ".join(text.split()))
