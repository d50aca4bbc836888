"""A table of text, and how it is set as a figure."""

from dataclasses import dataclass

import numpy as np

from mcls.plots.page.sheet import EDGE, Sheet
from mcls.plots.page.text import text_width
from mcls.plots.page.theme import INK, scaled

_ROW_HEIGHT = 0.185
_MOST_ROWS = 150


@dataclass
class Block:
    """Rows under one title and heading. The first column holds names, and the others numbers."""

    title: str
    heading: list[str]
    rows: list[list[str]]


@dataclass
class Table:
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
