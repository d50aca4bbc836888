"""One scrambled Sobol' sequence, and how its points are cut into blocks and folds."""

from dataclasses import dataclass

import numpy as np

FOLDS = 4
# Seven blocks, not eight, so that a budget just below a power of two keeps the larger block.
_FEWEST_BLOCKS = 7


@dataclass(frozen=True)
class Folds:
    """`blocks` runs of `block` points, a power of two, shared evenly among the folds."""

    block: int
    blocks: int

    @classmethod
    def within(cls, budget: int) -> "Folds":
        block = 2 ** max((budget // _FEWEST_BLOCKS).bit_length() - 1, 0)
        return cls(block, budget // block)

    @property
    def count(self) -> int:
        return self.block * self.blocks

    @property
    def lengths(self) -> list[int]:
        folds = range(min(FOLDS, self.blocks))
        return [self.block * len(range(first, self.blocks, FOLDS)) for first in folds]

    @property
    def spans(self) -> list[slice]:
        """The rows of each fold, when one follows another."""
        ends = np.cumsum(self.lengths).tolist()
        return [slice(end - length, end) for end, length in zip(ends, self.lengths, strict=True)]
