"""What the values of f at a sample of the domain say about how concentrated it is."""

import numpy as np

# With a median this far below the largest value, the sample has seen only the foot of a peak.
_FOOT = 1e-20


def effective_share(values: np.ndarray) -> float:
    """The share of the points that carries the most concentrated output, by Kish's formula."""
    shares = [sizes.mean() ** 2 / np.mean(sizes**2) for sizes in _relative_sizes(values)]
    return min(shares, default=float(values.any()))


def is_hidden(values: np.ndarray) -> bool:
    """Whether all outputs are 0, or one is next to nothing at most of the points."""
    return not values.any() or any(np.median(sizes) < _FOOT for sizes in _relative_sizes(values))


def _relative_sizes(values: np.ndarray) -> list[np.ndarray]:
    """|f| over its largest value, but for outputs that are all 0 or look like an indicator."""
    columns = [sizes / sizes.max() for sizes in np.abs(np.nan_to_num(values)).T if sizes.any()]
    return [sizes for sizes in columns if not 1 < (sizes == 1).sum() == np.count_nonzero(sizes)]
