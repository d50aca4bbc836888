"""How things look: type, and one colour and marker for each method."""

import zlib
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

from mcls.plots.labels import natural_order

Style = dict[str, Any]

INK = "#222222"
GREY = "#666666"
PALE = "#E9E9E9"
# For things that are not methods, in the illustrations.
BLUE, ORANGE = "#0072B2", "#E69F00"

RULE: Style = {"color": INK, "linewidth": 0.7}
DASHED_RULE: Style = {**RULE, "linestyle": (0, (4, 2))}
DOTS: Style = {"linestyle": "", "marker": "o", "markersize": 2.2, "markeredgewidth": 0.5}

RC: dict[Any, Any] = {
    "text.parse_math": False,
    "font.size": 8,
    "text.color": INK,
    "axes.titlesize": 8.5,
    "axes.titlepad": 5,
    "axes.titlelocation": "left",
    # A fixed height spares matplotlib from measuring every tick label to place the title.
    "axes.titley": 1.0,
    "axes.labelsize": 8.5,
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
}
_SPARE_COLOURS = ("#997700", "#994455", "#6699CC", "#999933", "#EE3377", "#225555")
_MARKERS = "s^Dv>p*h<PXo"
_DASHES = ("solid", (0, (4, 1.5)), (0, (5, 1.3, 1, 1.3)), (0, (2, 1.2)), (0, (8, 2)))
# Matplotlib's markers of one nominal size do not look equally large.
_MARKER_SIZES = {"*": 6.0, "s": 3.4, "D": 3.1, "P": 4.5, "X": 4.5, "p": 4.6, "h": 4.4}


def method_name(method: str) -> str:
    return method.partition("(")[0]


def method_order(method: str) -> tuple[int, str, int, list[tuple[int, str]]]:
    """A sort key: baselines first, and a method before its variants."""
    name = method_name(method)
    rank = list(_METHODS).index(name) if name in _METHODS else len(_METHODS)
    return rank, name, method.count("="), natural_order(method)


def method_colour(method: str) -> str:
    return _colour_and_marker(method)[0]


def method_style(method: str, variant: int = 0, variants: int = 1) -> Style:
    """The line of a method. Its option variants share the hue and differ in all else."""
    colour, marker = _colour_and_marker(method)
    if variant:
        marker = _MARKERS[(_MARKERS.index(marker) + variant) % len(_MARKERS)]
        # Alternately lighter and darker, so that neighbours in the legend differ most.
        depth = 0.4 * ((variant + 1) // 2) / (variants // 2)
        colour = shade(colour, -depth if variant % 2 else depth)
    return {"color": colour, "linestyle": _DASHES[variant % len(_DASHES)], **_marker(marker)}


def degree_style(colour: str, rank: int, count: int) -> Style:
    """One of `count` degrees in a panel: darker as the degree rises, with its own marker."""
    depth = -0.5 + 1.05 * rank / max(count - 1, 1)
    return {"color": shade(colour, depth), **_marker(_MARKERS[rank % len(_MARKERS)])}


def _colour_and_marker(method: str) -> tuple[str, str]:
    name = method_name(method)
    digest = zlib.crc32(name.encode())
    spare = _SPARE_COLOURS[digest % len(_SPARE_COLOURS)], _MARKERS[digest % 11]
    return _METHODS.get(name, spare)


def _marker(marker: str) -> Style:
    return {"marker": marker, "markersize": _MARKER_SIZES.get(marker, 3.8)}


def shade(colour: str, depth: float) -> str:
    """Mix with black (depth > 0) or with white (depth < 0)."""
    red, green, blue = np.array(to_rgb(colour)) * (1 - abs(depth)) + max(-depth, 0)
    return to_hex((red, green, blue))
