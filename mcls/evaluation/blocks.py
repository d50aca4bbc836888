"""How many points to give f at a time."""

import math
from collections.abc import Iterator

# Enough to hide the cost of a call, while f's temporaries still fit the processor's cache.
LARGEST_BLOCK = 16_384
_TARGET_SECONDS = 0.25
# BLAS rounds the rows left over after its groups of up to 16 differently. Cutting between
# groups keeps a matrix product inside f the same to the last bit, however it is cut.
_ROW_GROUP = 16


class BlockSizer:
    """Starts small and lengthens the blocks while that is quick, or saves time."""

    def __init__(self, vectorized: bool, workers: int, cached: bool) -> None:
        self._vectorized = vectorized
        self._workers = workers
        self._cached = cached
        self._size = 1
        self._longest = (0, 0.0)

    def blocks(self, count: int) -> Iterator[slice]:
        """Slices that cover `count` rows; each is sized from the times recorded so far."""
        group = _ROW_GROUP if self._vectorized else 1
        while group > 1 and group * 8 * self._workers > count:
            group //= 2
        start = 0
        while start < count:
            group = group if self._vectorized else 1
            # The last blocks are the shortest, so that no worker waits long for another.
            share = count if self._workers == 1 else (count - start) / (2 * self._workers)
            size = group * math.ceil(min(self._size, share, LARGEST_BLOCK) / group)
            yield slice(start, min(start + size, count))
            start += size

    def record(self, size: int, seconds: float, pointwise: bool = False) -> None:
        self._vectorized &= not pointwise
        # An interruption loses the block in hand, so with a cache the blocks grow with caution.
        if self._cached and not self._vectorized:
            self._size = 1
            return
        shorter, shorter_seconds = self._longest
        # A model that is slow to start costs little more for twice the points.
        is_cheaper_per_point = seconds * shorter <= 0.75 * shorter_seconds * size
        if seconds < _TARGET_SECONDS / 2:
            factor = min(2 if self._cached else 16, _TARGET_SECONDS / max(seconds, 1e-9))
            self._size = max(self._size, int(size * factor))
        elif self._vectorized and size > shorter and is_cheaper_per_point:
            self._size = max(self._size, 2 * size)
        if size > shorter:
            self._longest = (size, seconds)
