"""A figure as a file. None holds a date, so the same table always gives the same bytes."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

_PALETTE_SIZE = 256
_DATE_KEYS = {".pdf": "CreationDate", ".svg": "Date"}


def save(figure: Figure, path: Path, title: str) -> None:
    """The suffix of `path` is .png, .pdf or .svg."""
    if (suffix := path.suffix.lower()) in _DATE_KEYS:
        figure.savefig(path, metadata={"Title": title, _DATE_KEYS[suffix]: None})
        return
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 0})
    image = Image.open(buffer)
    pixels = np.asarray(image)
    is_opaque = pixels[..., 3].min() == 255
    (_with_palette(pixels) if is_opaque else image).save(path, dpi=image.info["dpi"])


def _with_palette(pixels: np.ndarray) -> Image.Image:
    """256 colours are enough for a plot, and take a third of the bytes.

    Pillow's quantisers average similar colours, which tints the text and shifts the methods'
    colours. Choosing among the picture's own colours keeps every line and area exact.
    """
    packed = pixels.view("<u4")[..., 0] & 0xFFFFFF
    coloured = packed[packed != 0xFFFFFF]
    codes, counts = np.unique(coloured, return_counts=True)
    channels = ((codes >> np.array([[0], [8], [16]])) & 0xFF).astype(np.int32)
    palette = [np.array([255, 255, 255], dtype=np.int32)]
    distance, nearest = np.full(len(codes), 2**30), np.zeros(len(codes), dtype=np.uint8)
    for index in range(_PALETTE_SIZE):
        to_newest = np.square(channels - palette[index][:, None]).sum(axis=0)
        nearest[to_newest < distance] = index
        distance = np.minimum(distance, to_newest)
        palette.append(channels[:, np.argmax(distance * counts)])
    lookup = np.zeros(2**24, dtype=np.uint8)
    lookup[codes] = nearest
    image = Image.fromarray(lookup[packed])
    image.putpalette(np.ravel(palette[:_PALETTE_SIZE]).tolist())
    return image
