"""Four independent Sobol' sequences cut into equal blocks."""

from dataclasses import dataclass

import numpy as np

from mcls.sampling.points import uniform_points

SEQUENCES = 4
# Seven blocks, not eight, so that a budget just below a power of two keeps the larger block.
_FEWEST_BLOCKS = 7


@dataclass(frozen=True)
class Layout:
    """`blocks` runs of `block` points, a power of two, dealt evenly to the sequences."""

    block: int
    blocks: int

    @classmethod
    def within(cls, budget: int) -> "Layout":
        block = 2 ** max((budget // _FEWEST_BLOCKS).bit_length() - 1, 0)
        return cls(block, budget // block)

    @property
    def count(self) -> int:
        return self.block * self.blocks

    @property
    def lengths(self) -> list[int]:
        sequences = range(min(SEQUENCES, self.blocks))
        return [self.block * len(range(first, self.blocks, SEQUENCES)) for first in sequences]

    @property
    def spans(self) -> list[slice]:
        """The rows of each sequence, when one follows another."""
        ends = np.cumsum(self.lengths).tolist()
        return [slice(end - length, end) for end, length in zip(ends, self.lengths, strict=True)]


class Sequences:
    """Points of the cube that a longer layout extends and never replaces."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        self._d, self._seeds = d, rng.integers(2**63, size=SEQUENCES).tolist()

    def points(self, layout: Layout) -> list[np.ndarray]:
        return [
            uniform_points("sobol", length, self._d, np.random.default_rng(seed))
            for length, seed in zip(layout.lengths, self._seeds, strict=False)
        ]
