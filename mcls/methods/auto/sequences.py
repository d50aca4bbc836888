"""Four independent Sobol' sequences cut into equal blocks, and the error bar that they give."""

from dataclasses import dataclass

import numpy as np

from mcls.sampling.points import uniform_points

SEQUENCES = 4
# Seven blocks, not eight, so that a budget just below a power of two keeps the larger block.
_FEWEST_BLOCKS = 7
# Fits that share training points have correlated errors, which no spread between folds shows.
_SHARED_TRAINING = 1.15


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

    @property
    def dof(self) -> float:
        return min(self.blocks - 1, 6)

    def stderr(self, terms: np.ndarray) -> float:
        """The standard error of the mean of one term a point."""
        terms = terms - terms.mean()
        sums = np.array([terms[span].sum() for span in self.spans])
        between = (sums**2 / self.lengths).sum() / (len(sums) - 1) / self.count
        # Four sequences alone give an unsteady variance. Their blocks give a steadier one that
        # errs on the large side, since the blocks of a sequence fill each other's gaps.
        variance = (between + _variance_of_runs(terms, self.block)) / 2
        if self.block >= 8:
            # Across a jump along an axis all blocks can agree by chance. Their eighths cannot,
            # and no variance falls much faster than this from eighths to wholes.
            variance = max(variance, _variance_of_runs(terms, self.block // 8) / 8**1.5)
        return _SHARED_TRAINING * float(np.sqrt(variance))


def _variance_of_runs(terms: np.ndarray, length: int) -> float:
    """The variance of the mean, were runs of this length independent."""
    means = terms.reshape(-1, length).mean(axis=1)
    return float(means.var(ddof=1)) / len(means)


class Sequences:
    """Points of the cube that a longer layout extends and never replaces."""

    def __init__(self, d: int, rng: np.random.Generator) -> None:
        self._d, self._seeds = d, rng.integers(2**63, size=SEQUENCES).tolist()

    def points(self, layout: Layout) -> list[np.ndarray]:
        return [
            uniform_points("sobol", length, self._d, np.random.default_rng(seed))
            for length, seed in zip(layout.lengths, self._seeds, strict=False)
        ]
