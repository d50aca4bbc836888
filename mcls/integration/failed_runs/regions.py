"""Whether the failed runs gather in one region, or are scattered as if by chance.

The runs are ranked in several ways: by each input, by the model's value, by their distance from the
centre, and by their distance from a few of the failed runs. Failures that come by chance have
uniform ranks, so it is unlikely that most of them fall into a short window of any one ranking.
"""

import numpy as np
from scipy.special import bdtrc, chdtrc, ndtri

# How often scattered failures may be said to gather.
_FALSE_ALARM = 0.01
_CENTRES = 3


def gathering(
    x: np.ndarray, names: tuple[str, ...], u: np.ndarray, output: np.ndarray, failed: np.ndarray
) -> str | None:
    """None if they are scattered; otherwise the ranges of the inputs that mark them out, if any.

    x is in the user's coordinates, and u on the unit cube.
    """
    count = np.count_nonzero(failed)
    if count < 2:
        return None
    rankings = [*x.T, output, np.abs(u - 0.5).max(axis=1)]
    chances = [_window_chance(ranking, failed) for ranking in rankings]
    for centre in np.flatnonzero(failed)[:_CENTRES]:
        others = np.arange(len(u)) != centre
        distances = np.square(u[others] - u[centre]).sum(axis=1)
        chances.append(_window_chance(distances, failed[others]))
    # A slanting boundary shows as a shift of the failed runs' mean.
    scores = ndtri((u.argsort(axis=0).argsort(axis=0) + 0.5) / len(u))
    chances.append(chdtrc(u.shape[1], count * np.square(scores[failed].mean(axis=0)).sum()))
    if min(chances) >= _FALSE_ALARM / len(chances):
        return None
    ranges = []
    for name, column, chance in zip(names, x.T, chances, strict=False):
        low, high = column[failed].min(), column[failed].max()
        if chance < _FALSE_ALARM and np.mean((low <= column) & (column <= high)) < 0.5:
            ranges.append(f"{name} from {low:.4g} to {high:.4g}")
    return " and ".join(ranges)


def _window_chance(ranking: np.ndarray, failed: np.ndarray) -> float:
    """A bound on the chance of so short a window with all the failures, or with half of them."""
    ordered, marked = np.sort(ranking), np.sort(ranking[failed])
    first, last = np.searchsorted(ordered, marked), np.searchsorted(ordered, marked, side="right")
    count, chance = len(marked), 1.0
    for inside in {count, (count + 1) // 2} - {1}:
        width = (last[inside - 1 :] - first[: count - inside + 1]).min() / len(ranking)
        chance = min(chance, 2 * count * bdtrc(inside - 2, count - 1, width))
    return chance
