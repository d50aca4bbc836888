"""How things look: matplotlib's settings, and one colour and marker per method."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb

from mcls.plots.style import Style, read_style_file

# The keyword arguments of a matplotlib line.
Look = dict[str, Any]

INK = "#222222"
GREY = "#666666"
PALE = "#E9E9E9"
# For things that are not methods, in the illustrations.
BLUE, ORANGE = "#0072B2", "#E69F00"

RULE: Look = {"color": INK, "linewidth": 0.7}
DASHED_RULE: Look = {**RULE, "linestyle": (0, (4, 2))}
DOTS: Look = {"linestyle": "", "marker": "o", "markersize": 2.2, "markeredgewidth": 0.5}

_FONT_SIZE = 8
# It has the superscripts and the Greek letters that many other fonts lack.
_FALLBACK_FONT = "DejaVu Sans"
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    # The sheet chooses a length that is 0.
    "figure.figsize": (0, 0),
    "savefig.dpi": 200,
    "font.size": _FONT_SIZE,
    "text.color": INK,
    "axes.titlepad": 5,
    "axes.titlelocation": "left",
    "axes.labelcolor": INK,
    "axes.edgecolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ECECEC",
    "grid.linewidth": 0.5,
    "xtick.color": INK,
    "ytick.color": INK,
    "xtick.major.size": 3,
    "ytick.major.size": 3,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.minor.size": 1.7,
    "ytick.minor.size": 1.7,
    "xtick.minor.width": 0.4,
    "ytick.minor.width": 0.4,
    "xtick.major.pad": 2.5,
    "ytick.major.pad": 2,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.6,
    # Journals refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
    "svg.hashsalt": "mcls",
}

# No palette keeps twenty colours apart for a colour-blind reader, so methods that are usually
# compared differ most, and in marker too. A test checks those of the default study.
_METHODS = {
    "mc": ("#777777", "o"),
    "auto": ("#000000", "*"),
    "mcls": ("#0072B2", "s"),
    "mcls-c0": ("#D55E00", "^"),
    "wmcls": ("#55B748", "D"),
    "wmcls-c0": ("#771144", "v"),
    "qmcls": ("#5522AA", "P"),
    "stratified": ("#DDAA33", "s"),
    "lhs": ("#AA4499", "v"),
    "haber1": ("#56B4E9", "D"),
    "haber2": ("#332288", "X"),
    "cubic": ("#CC3311", "^"),
    "lattice": ("#5555FF", "<"),
    "halton": ("#663333", "^"),
    "sobol": ("#228833", "p"),
    "hit-or-miss": ("#DD4422", "X"),
    "importance": ("#0099BB", "D"),
    "antithetic": ("#3366BB", "s"),
    "cyclic": ("#E69F00", "^"),
    "one-free-node": ("#117733", "v"),
    "six-node": ("#EE7733", "h"),
    "midpoint": ("#33BBEE", "s"),
    "trapezoid": ("#EE9944", "v"),
    "simpson": ("#BB2211", "^"),
    "gauss": ("#004488", "D"),
    "multilevel": ("#009988", "s"),
}
_SPARE_COLOURS = (
    *("#EE3377", "#0088DD", "#997700", "#CC66EE", "#FF7700"),
    *("#225555", "#994455", "#00BBAA", "#AAAA22", "#000099"),
)
_MARKERS = "s^Dv>p*h<PXo"
_DASHES = ("solid", (0, (4, 1.5)), (0, (5, 1.3, 1, 1.3)), (0, (2, 1.2)), (0, (8, 2)))
# Matplotlib's markers of one nominal size do not look equally large.
_MARKER_SIZES = {"*": 1.58, "s": 0.9, "D": 0.82, "P": 1.18, "X": 1.18, "p": 1.21, "h": 1.16}


@contextmanager
def styled(style: Style) -> Iterator[None]:
    """Our settings, then the style's file, then its own keys. A matplotlibrc has no effect."""
    from_file = read_style_file(style.file) if style.file else {}
    settings: dict[Any, Any] = _SETTINGS | from_file
    if style.font_size:
        settings["font.size"] = style.font_size
    if style.size:
        settings["figure.figsize"] = (*style.size, 0)[:2]
    if style.dpi:
        settings["savefig.dpi"] = style.dpi
    if fonts := style.font or from_file.get("font.family"):
        settings["font.family"] = [*fonts, _FALLBACK_FONT]
    for key in ("axes.titlesize", "axes.labelsize"):
        settings.setdefault(key, settings["font.size"] * 8.5 / _FONT_SIZE)
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(settings)
        yield


def scaled(length: float) -> float:
    """A length or a font size that suits 8-point type, for the type in use."""
    return length * matplotlib.rcParams["font.size"] / _FONT_SIZE


def method_rank(name: str) -> tuple[int, str]:
    """A sort key that puts the baselines first, and the user's own methods last."""
    return list(_METHODS).index(name) if name in _METHODS else len(_METHODS), name


def method_colour(name: str) -> str:
    return _METHODS[name][0]


def method_looks(names: Iterable[str]) -> dict[str, Look]:
    """A user's method takes a spare colour by its name, or the next if another has that one."""
    looks: dict[str, Look] = {}
    free: list[int] = []
    for name in sorted(set(names)):
        if name in _METHODS:
            colour, marker = _METHODS[name]
        else:
            free = free or list(range(len(_SPARE_COLOURS)))
            wanted = zlib.crc32(name.encode()) % len(_SPARE_COLOURS)
            taken = next((index for index in free if index >= wanted), free[0])
            free.remove(taken)
            colour, marker = _SPARE_COLOURS[taken], _MARKERS[taken]
        looks[name] = {"color": colour, "linestyle": _DASHES[0], **_marker(marker)}
    return looks


def variant_look(look: Look, rank: int, count: int) -> Look:
    """One of `count` variants of a method that have no order. They share only the hue."""
    if rank == 0:
        return look
    marker = _MARKERS[(_MARKERS.index(look["marker"]) + rank) % len(_MARKERS)]
    # Alternately lighter and darker, so that neighbours in the legend differ most.
    depth = 0.4 * ((rank + 1) // 2) / (count // 2)
    colour = shade(look["color"], -depth if rank % 2 else depth)
    return {"color": colour, **dashes(rank), **_marker(marker)}


def graded_look(colour: str, rank: int, count: int) -> Look:
    """One of `count` values of a number: darker as it rises, and with a marker of its own."""
    # A dark colour has little room to get darker, so its lightest shade is lighter instead.
    darkest = 0.55 * min(max(to_rgb(colour)) / 0.7, 1) ** 2
    lightest = -0.5 - 0.3 * (0.55 - darkest)
    depth = lightest + (darkest - lightest) * rank / max(count - 1, 1)
    return {"color": shade(colour, depth), **_marker(_MARKERS[rank % len(_MARKERS)])}


def dashes(rank: int) -> Look:
    return {"linestyle": _DASHES[rank % len(_DASHES)]}


def _marker(marker: str) -> Look:
    size = _MARKER_SIZES.get(marker, 1.0) * matplotlib.rcParams["lines.markersize"]
    return {"marker": marker, "markersize": size}


def shade(colour: str, depth: float) -> str:
    """Mix with black (depth > 0) or with white (depth < 0)."""
    red, green, blue = np.array(to_rgb(colour)) * (1 - abs(depth)) + max(-depth, 0)
    return to_hex((red, green, blue))
