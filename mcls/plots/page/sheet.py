"""A figure: a title, a grid of panels, and below them a legend and notes, which hide no data.

Lengths are in inches, and font sizes in points. Matplotlib's layout engines fit the contents to a
given figure; here the figure grows to hold its contents, unless the style sets its height.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.textpath import TextToPath

from mcls.errors import print_warning
from mcls.plots.page.theme import GREY, scaled

MOST_PANELS = 48
EDGE = 0.1
_GAP = 0.1
_PAGE_WIDTH = 7.2
# For 8-point type. A column's width includes the labels of its axis.
_NARROWEST_COLUMN, _LOWEST_PANEL, _AXIS_MARGIN = 1.6, 0.8, 0.5
_OUTLINES = TextToPath()
# Hinting makes text in a bitmap slightly wider than its outlines.
_HINTING = 1.02


class Sheet:
    """Panels to draw on. `lay_out` adds the title, the legend and the notes around them.

    `columns`, `width` and a panel's `aspect` give way to the style's size if it is `resizable`.
    """

    def __init__(
        self,
        titles: Sequence[str],
        xlabel: str = "",
        ylabel: str = "",
        *,
        columns: int | None = None,
        width: float | None = None,
        aspect: float | None = None,
        resizable: bool = True,
        figure: Figure | None = None,
    ) -> None:
        self._titles = titles[:MOST_PANELS]
        self._legends: dict[str, dict[str, Artist]] = {}
        self._notes: dict[str, None] = {}  # in order, and each only once
        self._warnings: dict[str, None] = {}
        count = len(self._titles)
        columns = columns or _columns_for(count)
        usual = width or scaled(5.2 if count == 1 else max(_PAGE_WIDTH, 2.2 * columns))
        asked: Sequence[float] = rcParams["figure.figsize"] if resizable else (0, 0)
        self._width, self._height = asked[0] or usual, asked[1]
        self._columns = min(columns, max(int(self._width / scaled(_NARROWEST_COLUMN)), 1))
        self._aspect = aspect or {1: 0.68, 2: 0.85}.get(self._columns, 1.15)
        self.right_margin = EDGE + scaled(0.05)
        # The panels start near their final size, so that ticks and labels can be chosen for it.
        wide = max(self._width / self._columns - scaled(_AXIS_MARGIN) - _GAP, _GAP)
        self.panel_width = wide
        self.figure = figure or FigureCanvasAgg(Figure((1, 1), dpi=200)).figure
        self.figure.set_layout_engine("none")
        self.figure.set_size_inches(wide, wide * self._aspect)
        self.axes: list[Axes] = [self.figure.add_axes((0, 0, 1, 1)) for _ in self._titles]
        for index, ax in enumerate(self.axes):
            if index % self._columns == 0:
                ax.set_ylabel(ylabel)
            if index + self._columns >= count:
                ax.set_xlabel(xlabel)
        if len(titles) > count:
            self.warn(
                f"Only the first {count} of {len(titles)} panels are drawn: "
                "split the sweep to see the rest."
            )

    def key(self, label: str, group: str = "", **look: Any) -> None:
        """Add a line to the legend. Each group has its own row, unless all fit in one."""
        self._legends.setdefault(group, {}).setdefault(label, Line2D([], [], **look))

    def area_key(self, label: str, group: str = "", **look: Any) -> None:
        self._legends.setdefault(group, {}).setdefault(label, Patch(linewidth=0, **look))

    def note(self, *texts: str) -> None:
        self._notes |= dict.fromkeys(texts)

    def warn(self, *texts: str) -> None:
        """Notes that no style removes, since the figure would mislead without them."""
        self._warnings |= dict.fromkeys(texts)

    def lay_out(self, title: str, notes: bool = True) -> None:
        """Stack everything from the bottom up."""
        room = self._width - 2 * EDGE
        top = EDGE
        shown = " ".join([*(self._notes if notes else []), *self._warnings])
        if lines := wrap(shown, room, scaled(7)):
            top += self._add_text(lines, top, size=scaled(7), color=GREY) + scaled(0.08)
        for entries in reversed(self._legend_rows(room)):
            top += self._add_legend(entries, top, room) + scaled(0.07)
        lines = wrap(title, room, scaled(9.5), "bold")
        above = len(lines) * line_height(scaled(9.5)) + (0.04 + EDGE if lines else 0.02)
        boxes, top = self._place_panels(top, above)
        if lines:
            self._add_text(lines, top + 0.04, size=scaled(9.5), weight="bold")
        height = top + above
        self.figure.set_size_inches(self._width, height)
        for ax, (left, bottom, wide, high) in zip(self.axes, boxes, strict=True):
            ax.set_position(
                (left / self._width, bottom / height, wide / self._width, high / height)
            )

    def _add_text(self, lines: list[str], bottom: float, size: float, **look: Any) -> float:
        inches = self.figure.dpi_scale_trans
        text = "\n".join(lines)
        self.figure.text(EDGE, bottom, text, size=size, va="bottom", transform=inches, **look)
        return len(lines) * line_height(size)

    def _legend_rows(self, room: float) -> list[dict[str, Artist]]:
        """The groups of the legend, in a single row if they fit."""
        groups = list(self._legends.values())
        joined = {label: handle for group in groups for label, handle in group.items()}
        return [joined] if groups and _legend_width(list(joined), len(joined)) <= room else groups

    def _add_legend(self, entries: dict[str, Artist], bottom: float, room: float) -> float:
        longest = room - _legend_width([""], 1)
        labels = ["\n".join(wrap(text, longest, rcParams["legend.fontsize"])) for text in entries]
        choices = (math.ceil(len(labels) / rows) for rows in range(1, len(labels) + 1))
        columns = next((count for count in choices if _legend_width(labels, count) <= room), 1)
        legend = self.figure.legend(
            list(entries.values()),
            [""] * len(labels),
            ncols=columns,
            loc="lower center",
            bbox_to_anchor=(self._width / 2, bottom),
            bbox_transform=self.figure.dpi_scale_trans,
        )
        # Only now, since matplotlib would drop a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(label)
        return float(legend.get_window_extent().height) / self.figure.dpi

    def _place_panels(self, bottom: float, above: float) -> tuple[list[tuple[float, ...]], float]:
        """Each panel's box, and the height at which the grid ends."""
        columns, title_size = self._columns, rcParams["axes.titlesize"]
        label_size = rcParams["axes.labelsize"]
        starts = range(0, len(self.axes), columns)
        rows = [self.axes[start : start + columns] for start in starts]
        ticks = [max(map(_tick_margin, self.axes[i::columns])) for i in range(columns)]
        depths = [max(map(_tick_depth, row)) for row in rows]
        last_column = self.axes[columns - 1 :: columns]
        right = max([self.right_margin, *(_overhang(ax, self.panel_width) for ax in last_column)])
        high = self.panel_width * self._aspect
        # A long label of the y axis needs more lines, which leaves the panels less room.
        for _ in range(2):
            ylabels = [wrap(ax.get_ylabel(), high + scaled(0.3), label_size) for ax in self.axes]
            margins = [
                ticks[i] + max(map(_label_margin, ylabels[i::columns])) for i in range(columns)
            ]
            spare = self._width - EDGE - right - sum(margins) - _GAP * (columns - 1)
            wide = max(spare / columns, _GAP)
            titles = [wrap(text, wide + _GAP, title_size) for text in self._titles]
            xlabels = [wrap(ax.get_xlabel(), wide + 2 * _GAP, label_size) for ax in self.axes]
            below = [
                (depth + 0.06 + max(map(_label_margin, xlabels[start : start + columns])))
                * self.axes[start].axison
                for start, depth in zip(starts, depths, strict=True)
            ]
            over = [
                0.06 + line_height(title_size) * max(map(len, titles[start : start + columns]))
                for start in starts
            ]
            left_over = self._height - bottom - above - sum(below) - sum(over)
            lowest = scaled(_LOWEST_PANEL)
            high = max(left_over / len(rows), lowest) if self._height else wide * self._aspect
        if self._height and left_over < high * len(rows) - 1e-9:
            print_warning(
                f"this figure does not fit a height of {self._height:.3g} in, so it "
                "is taller. Give `size` a larger height or only a width, or lower `font_size`."
            )
        lefts = EDGE + np.cumsum(margins) + (wide + _GAP) * np.arange(columns)
        boxes: list[tuple[float, ...]] = []
        for row, under, heading in reversed(list(zip(rows, below, over, strict=True))):
            boxes[:0] = [(left, bottom + under, wide, high) for left in lefts[: len(row)]]
            bottom += under + high + heading
        for index, ax in enumerate(self.axes):
            ax.set_title("\n".join(titles[index]), y=1)
            ax.set(xlabel="\n".join(xlabels[index]), ylabel="\n".join(ylabels[index]))
            # Fixed places line the labels up across the panels.
            ax.yaxis.set_label_coords(-(ticks[index % columns] + 0.04) / wide, 0.5)
            ax.xaxis.set_label_coords(0.5, -(depths[index // columns] + 0.03) / high)
        return boxes, bottom


def message_sheet(text: str) -> Sheet:
    """Says why there is nothing to draw, so that the study still gets its file."""
    sheet = Sheet([text], aspect=0.01, resizable=False)
    sheet.axes[0].set_axis_off()
    return sheet


def _columns_for(count: int) -> int:
    if count <= 3:
        return count
    return 2 if count == 4 else 3 if count in (5, 6, 9) else 4


def _legend_width(labels: list[str], columns: int) -> float:
    """Matplotlib fills a legend column by column, and measures its gaps in font sizes."""
    size = rcParams["legend.fontsize"]
    widths = [text_width(label, size) for label in labels]
    handle = rcParams["legend.handlelength"] + rcParams["legend.handletextpad"]
    gaps = columns * handle + (columns - 1) * rcParams["legend.columnspacing"]
    gaps += 2 * rcParams["legend.borderpad"]
    texts = sum(column.max() for column in np.array_split(widths, columns))
    return float(texts + gaps * line_height(size) / 1.25)


def _tick_depth(ax: Axes) -> float:
    """How far below the panel its tick labels end."""
    size = rcParams["xtick.labelsize"]
    text = line_height(size)
    for tick in ax.get_xticklabels():
        if slant := math.radians(tick.get_rotation()):
            rise = text_width(tick.get_text(), size) * math.sin(slant)
            text = max(text, rise + line_height(size) * math.cos(slant))
    return (rcParams["xtick.major.size"] + rcParams["xtick.major.pad"]) / 72 + text


def _overhang(ax: Axes, wide: float) -> float:
    """How far past the panel's right edge its tick labels reach, with a gap."""
    reach = 0.0
    for tick in ax.get_xticklabels() if ax.axison else ():
        place = (ax.get_xaxis_transform() - ax.transAxes).transform(tick.get_position())[0]
        if place <= 1 and not tick.get_rotation():
            half = text_width(tick.get_text(), rcParams["xtick.labelsize"]) / 2
            reach = max(reach, half - (1 - place) * wide + 0.05)
    return reach


def _tick_margin(ax: Axes) -> float:
    if not ax.axison:
        return 0.0
    low, high = sorted(ax.get_ylim())
    shown = [tick for tick in ax.get_yticks() if low <= tick <= high]
    ticks = ax.yaxis.get_major_formatter().format_ticks(shown)
    reach = (rcParams["ytick.major.size"] + rcParams["ytick.major.pad"]) / 72
    return reach + text_width("\n".join(ticks), rcParams["ytick.labelsize"])


def _label_margin(lines: list[str]) -> float:
    return len(lines) * line_height(rcParams["axes.labelsize"]) + 0.03


def text_width(text: str, size: float | str = "medium", weight: str = "normal") -> float:
    font = FontProperties(size=size, weight=weight)
    widths = (
        _OUTLINES.get_text_width_height_descent(line, font, ismath=False)[0]
        for line in text.splitlines()
    )
    return _HINTING * max(widths, default=0.0) / 72


def line_height(size: float | str = "medium") -> float:
    return 1.25 * FontProperties(size=size).get_size_in_points() / 72


def wrap(text: str, width: float, size: float | str, weight: str = "normal") -> list[str]:
    """Lines that break between words, or inside a word that is too long by itself."""

    def fits(line: str) -> bool:
        return len(line) == 1 or text_width(line, size, weight) <= width

    lines = []
    for paragraph in text.splitlines():
        line = ""
        for word in paragraph.split():
            if line and fits(f"{line} {word}"):
                line += f" {word}"
                continue
            lines.append(line)
            line = word
            while not fits(line):
                end = next(end for end in range(1, len(line)) if not fits(line[: end + 1]))
                lines.append(line[:end])
                line = line[end:]
        lines.append(line)
    return list(filter(None, lines))
