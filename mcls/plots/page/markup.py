"""A table as LaTeX and as Markdown. Whatever a name holds, it is printed and never obeyed."""

import re
import unicodedata
from collections.abc import Sequence

from mcls.plots.page.table import Block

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
