"""PNG files with a palette: 256 colours are enough for a plot, in a third of the bytes."""

import numpy as np
from PIL import Image

_PALETTE_SIZE = 256


def write_png(pixels: np.ndarray, path: str, dpi: int) -> None:
    """`pixels` is opaque RGBA.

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
    image.save(path, dpi=(dpi, dpi))
