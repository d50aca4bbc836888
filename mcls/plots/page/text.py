"""The room that text takes in the font in use. Lengths are in inches, and sizes in points."""

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

_OUTLINES = TextToPath()
# Hinting makes text in a bitmap slightly wider than its outlines.
_HINTING = 1.02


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
