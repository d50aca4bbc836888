"""PDF files with their fonts embedded."""

from fontTools.subset import Options
from matplotlib.figure import Figure

_LAYOUT_TABLES = ["GSUB", "GPOS", "GDEF", "MATH", "kern"]


def write_pdf(figure: Figure, path: str, title: str) -> None:
    # A PDF places each glyph itself, and cutting down the fonts' unused layout tables would be a
    # third of a figure's time. Matplotlib has no option for that, but obeys fontTools' default.
    usual = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*usual, *_LAYOUT_TABLES]
    try:
        # No date in the file, so that the same table gives the same bytes.
        figure.savefig(path, metadata={"Title": title, "CreationDate": None})
    finally:
        Options._drop_tables_default = usual
