"""Blocks of M values and of seeds.

A boundary depends on values, never on positions in a list, so an edit to a sweep disturbs only
the block that it touches.
"""

import math
from collections.abc import Callable, Iterator, Sequence

# Work that outweighs a job's start-up, yet spreads over cores and is little to lose in a kill.
JOB_SECONDS = 30.0
FIRST_SEEDS = 32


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
    """Seeds 0-31, 32-63, 64-127, ..., each cut into at most 32 parts when it is much work."""
    affordable = 2 ** int(math.log2(max(JOB_SECONDS / seconds_a_seed, 1)))
    start = 0
    while start < seeds:
        span = max(FIRST_SEEDS, 2 ** (start.bit_length() - 1))
        # Without a bound on the parts, a million slow cells would be a million jobs to plan.
        size = per_job or min(span, max(affordable, span // FIRST_SEEDS))
        yield range(start, min(start + size, seeds))
        start += size
