"""A figure: a title, a grid of panels, and a legend and notes below, where they hide no data.

Lengths are in inches and laid out directly, since matplotlib's layout engines cost a whole
extra drawing pass.
"""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mcls.plots.pdf import write_pdf
from mcls.plots.png import write_png
from mcls.plots.style import GREY

MOST_PANELS = 48
EDGE = 0.1
_DPI = 200
_PAGE_WIDTH = 7.2
_LINE = 0.15


def text_width(text: str, size: float = 8) -> float:
    """A slight overestimate for ordinary text, from the mean width of a character."""
    return len(text) * size * 0.585 / 72


class Sheet:
    """Panels to draw on. `save` adds the title, the legend and the notes around them."""

    def __init__(
        self,
        titles: Sequence[str],
        xlabel: str = "",
        ylabel: str = "",
        *,
        columns: int | None = None,
        width: float | None = None,
        aspect: float | None = None,
    ) -> None:
        self.figure = Figure(dpi=_DPI)
        self._canvas = FigureCanvasAgg(self.figure)
        self._titles = titles[:MOST_PANELS]
        self._legends: dict[str, dict[str, Artist]] = {}
        self._notes: list[str] = []
        count = len(self._titles)
        self._columns = columns or _columns_for(count)
        self._width = width or (5.2 if count == 1 else max(_PAGE_WIDTH, 2.2 * self._columns))
        self._aspect = aspect or {1: 0.68, 2: 0.85}.get(self._columns, 1.15)
        self.right_margin = EDGE + 0.05
        self.axes: list[Axes] = [self.figure.add_axes((0, 0, 1, 1)) for _ in self._titles]
        for index, ax in enumerate(self.axes):
            if index % self._columns == 0:
                ax.set_ylabel(ylabel)
            if index + self._columns >= count:
                ax.set_xlabel(xlabel)
        if len(titles) > count:
            self.note(
                f"Only the first {count} of {len(titles)} panels are drawn: "
                "split the sweep to see the rest."
            )

    def key(self, label: str, group: str = "", **style: Any) -> None:
        """Add a line to the legend. Each group has its own row, unless all fit in one."""
        self._legends.setdefault(group, {}).setdefault(label, Line2D([], [], **style))

    def area_key(self, label: str, group: str = "", **style: Any) -> None:
        self._legends.setdefault(group, {}).setdefault(label, Patch(linewidth=0, **style))

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def save(self, title: str, stem: Path) -> None:
        self._lay_out(title)
        stem.parent.mkdir(parents=True, exist_ok=True)
        write_pdf(self.figure, f"{stem}.pdf", title)
        self._canvas.draw()
        write_png(np.asarray(self._canvas.buffer_rgba()), f"{stem}.png", _DPI)

    def _lay_out(self, title: str) -> None:
        """Stack everything from the bottom up; the height of the figure is what that takes."""
        inches = self.figure.dpi_scale_trans
        room = self._width - 2 * EDGE
        top = EDGE
        if self._notes:
            lines = _wrap(" ".join(self._notes), room * 1.08, 7)
            self.figure.text(
                EDGE, top, "\n".join(lines), size=7, color=GREY, va="bottom", transform=inches
            )
            top += 0.118 * len(lines) + 0.08
        for entries in reversed(self._legend_rows(room)):
            top += self._add_legend(entries, top, room) + 0.07
        boxes, top = self._place_panels(top)
        lines = _wrap(title, room, 10.5)
        self.figure.text(
            EDGE,
            top + 0.04,
            "\n".join(lines),
            size=9.5,
            weight="bold",
            va="bottom",
            transform=inches,
        )
        height = top + 0.04 + 0.16 * len(lines) + EDGE
        self.figure.set_size_inches(self._width, height)
        for ax, box in zip(self.axes, boxes, strict=True):
            left, bottom, wide, high = box
            ax.set_position(
                (left / self._width, bottom / height, wide / self._width, high / height)
            )

    def _legend_rows(self, room: float) -> list[dict[str, Artist]]:
        """The groups of the legend, in a single row if they fit."""
        groups = list(self._legends.values())
        joined = {label: handle for group in groups for label, handle in group.items()}
        return [joined] if groups and sum(map(_key_width, joined)) <= room else groups

    def _add_legend(self, entries: dict[str, Artist], bottom: float, room: float) -> float:
        labels = ["\n".join(_wrap(label, room - 0.4, 8)) for label in entries]
        widths = [_key_width(label) for label in labels]
        # The fewest rows that fit; matplotlib fills a legend column by column.
        for rows in range(1, len(labels) + 1):
            columns = np.array_split(widths, math.ceil(len(labels) / rows))
            if sum(column.max() for column in columns) <= room + 0.17:
                break
        legend = self.figure.legend(
            list(entries.values()),
            labels,
            ncols=len(columns),
            loc="lower center",
            bbox_to_anchor=(self._width / 2, bottom),
            bbox_transform=self.figure.dpi_scale_trans,
        )
        return float(legend.get_window_extent().height) / _DPI

    def _place_panels(self, bottom: float) -> tuple[list[tuple[float, ...]], float]:
        """Each panel's box, and the height at which the grid ends."""
        columns = self._columns
        margins = [max(map(_left_margin, self.axes[i::columns])) for i in range(columns)]
        gap = 0.1
        wide = (
            self._width - EDGE - self.right_margin - sum(margins) - gap * (columns - 1)
        ) / columns
        high = wide * self._aspect
        lefts = EDGE + np.cumsum(margins) + (wide + gap) * np.arange(columns)
        boxes: list[tuple[float, ...]] = []
        for start in reversed(range(0, len(self.axes), columns)):
            row = self.axes[start : start + columns]
            if row[0].axison:
                bottom += 0.42 if any(ax.get_xlabel() for ax in row) else 0.28
            boxes[:0] = [(left, bottom, wide, high) for left in lefts[: len(row)]]
            titles = [
                _wrap(text, wide + 0.25, 8.2) for text in self._titles[start : start + columns]
            ]
            for ax, lines, margin in zip(row, titles, margins, strict=False):
                ax.set_title("\n".join(lines))
                # Fixed places line the labels up, and save measuring the ticks again.
                ax.yaxis.set_label_coords(-(margin - _LINE) / wide, 0.5)
                ax.xaxis.set_label_coords(0.5, -0.22 / high)
            bottom += high + 0.06 + _LINE * max(map(len, titles))
        return boxes, bottom


def message_sheet(text: str) -> Sheet:
    """Says why there is nothing to draw, so that the study still gets its file."""
    sheet = Sheet([text], aspect=0.01)
    sheet.axes[0].set_axis_off()
    return sheet


def _columns_for(count: int) -> int:
    if count <= 3:
        return count
    return 2 if count == 4 else 3 if count in (5, 6, 9) else 4


def _key_width(label: str) -> float:
    """Of a legend entry, with its sample line and the gap to the next."""
    return 0.93 * text_width(label) + 0.52


def _left_margin(ax: Axes) -> float:
    if not ax.axison:
        return 0.0
    low, high = ax.get_ylim()
    shown = [tick for tick in ax.get_yticks() if low <= tick <= high]
    ticks = ax.yaxis.get_major_formatter().format_ticks(shown)
    widest = max((text_width(tick, 8.8) for tick in ticks), default=0.0)
    return widest + 0.08 + (_LINE + 0.04 if ax.get_ylabel() else 0)


def _wrap(text: str, width: float, size: float) -> list[str]:
    characters = max(int(width / text_width("x", size)), 8)
    return [
        line
        for paragraph in text.splitlines()
        for line in textwrap.wrap(paragraph, characters, break_on_hyphens=False)
    ]
