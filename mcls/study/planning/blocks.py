"""Blocks of M values and of seeds.

A boundary depends on values, never on positions in a list, so an edit to a sweep disturbs only
the block that it touches.
"""

import math
from collections.abc import Callable, Iterator, Sequence

# Work that outweighs a job's start-up, yet spreads over cores and is little to lose in a kill.
JOB_SECONDS = 30.0
FIRST_SEEDS = 32
_LONGEST_SECONDS = 3600.0


def size_blocks(
    sizes: Sequence[int], fits: Callable[[Sequence[int]], bool], low: float = 0, high: float = 64
) -> Iterator[tuple[int, ...]]:
    """Halve the range of log2(M) until each part fits, so a new M changes only its own part."""
    if len(sizes) == 1 or (sizes and fits(sizes)):
        yield tuple(sizes)
    elif sizes:
        middle = (low + high) / 2
        yield from size_blocks([M for M in sizes if math.log2(M) < middle], fits, low, middle)
        yield from size_blocks([M for M in sizes if math.log2(M) >= middle], fits, middle, high)


def seed_blocks(seeds: int, seconds_a_seed: float, per_job: int | None) -> Iterator[range]:
    """Seeds 0-31, 32-63, 64-127, ..., each span cut into equal parts when it is much work."""
    start = 0
    while start < seeds:
        span = max(FIRST_SEEDS, 2 ** (start.bit_length() - 1))
        # Jobs grow with the seeds, or a million slow cells would be too many jobs to plan.
        seconds = min(JOB_SECONDS * max(span / 64, 1), _LONGEST_SECONDS)
        affordable = 2 ** int(math.log2(max(seconds / seconds_a_seed, 1)))
        size = per_job or min(span, affordable)
        yield range(start, min(start + size, seeds))
        start += size
