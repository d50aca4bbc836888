"""Runs a few stored points again, since no inspection of f can see all that it depends on.

A noisy model never repeats itself, so a difference counts only if it is large beside the
differences between further runs at the same points.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

# f's values at each of some points; None where a run failed.
Evaluate = Callable[[np.ndarray], list[np.ndarray | None]]

POINTS = 3
# Sums round differently in blocks of another size, and on another processor.
_ROUNDING = 1e-12
# How many standard deviations pass for noise after each further round of runs. The first limit is
# low, since passing it only costs another round. With three points, the last wrongly condemns a
# model with normal noise about once in 10,000 times.
_LIMITS = (2.0, 3.0, 5.0)


class Discrepancy(NamedTuple):
    point: np.ndarray
    stored: np.ndarray
    now: np.ndarray


def spread_choice(values: Sequence[bytes]) -> list[int]:
    """The places of a few stored values, far apart and if possible not all alike."""
    chosen = sorted({round(place) for place in np.linspace(0, len(values) - 1, POINTS)})
    if len({values[place] for place in chosen}) == 1:  # zero nearly everywhere, perhaps
        others = (place for place, value in enumerate(values) if value != values[0])
        chosen[-1] = next(others, chosen[-1])
    return chosen


def find_difference(
    x: np.ndarray,
    stored: list[np.ndarray],
    evaluate: Evaluate,
    is_stored_somewhere: Callable[[np.ndarray], bool],
) -> Discrepancy | None:
    """A point at which f no longer gives the stored value, or None."""
    # First one at a time and later together, so that a dependence on the block shows as noise too.
    checked = [
        Discrepancy(point, old, new)
        for point, old in zip(x, stored, strict=True)
        if (new := evaluate(point[None])[0]) is not None
    ]
    for difference in checked:
        if difference.stored.shape != difference.now.shape or np.isnan(difference.now).any():
            return difference
    if not checked:
        return None
    x, old, new = map(np.array, zip(*checked, strict=True))
    old, runs = _finite(old), [_finite(new)]
    rounding = _ROUNDING * np.abs(old).max(axis=0, where=np.abs(old) < 1e100, initial=0)
    distance = np.abs(runs[0] - old)
    if (distance <= rounding).all():
        return None
    for limit in _LIMITS:
        again = [a if b is None else b for a, b in zip(new, evaluate(x), strict=True)]
        runs.append(_finite(np.array(again)))
        variance = np.var(runs, axis=0, ddof=1).mean(axis=0) * (1 + 1 / len(runs))
        squares = np.square(np.abs(np.mean(runs, axis=0) - old)).mean(axis=0)
        if (np.sqrt(squares) <= limit * np.sqrt(variance) + rounding).all():
            return None
        # A model with few possible values, such as 0 and 1, often repeats itself by chance.
        if (np.sqrt(variance) <= rounding).all() and not all(map(is_stored_somewhere, new)):
            break
    return checked[int(distance.max(axis=1).argmax())]


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=1e100, neginf=-1e100)
