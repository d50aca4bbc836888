"""The mass between an end of the domain and the nearest trustworthy octave.

An octave reaches from some distance from the end to twice that distance. Towards a power or a
logarithm, the masses of the octaves form a sum of geometric series.
"""

import numpy as np

_ORDERS = 3


def rest_of_series(
    first: np.ndarray, second: np.ndarray, third: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Towards a power singularity, the masses of octaves form a geometric series.

    From the nearest three: the sum of those still nearer, and its error. NaN for no such series.
    """
    with np.errstate(all="ignore"):
        ratios = np.array([first / second, second / third])
        rest, earlier = np.where(ratios < 0.995, first * ratios / (1 - ratios), np.inf)
        is_series = (ratios[0] > 0.5) & (np.abs(ratios[0] / ratios[1] - 1) < 0.05)
        doubt = np.abs(rest - earlier) / (1 - ratios[0]) / 2
    return np.where(is_series, np.where(np.isinf(earlier), np.inf, rest), np.nan), doubt


def rest_before_noise(masses: np.ndarray, noise: np.ndarray) -> tuple[int, float, float]:
    """From one output's octaves, the outermost first, and the error of each mass.

    Returns how many octaves to keep, the mass that is left, and its error. Deeper octaves are
    noisier and shallower ones further from their limit, so this takes the depth with the least
    error among those whose limit all deeper ones allow. The error is infinite if there is none.
    """
    sums = np.cumsum(masses)
    limits, errors = np.zeros(len(sums)), np.full(len(sums), np.inf)
    for own in _accelerated(sums):
        depths = np.arange(len(sums) - len(own) + 2, len(sums))
        change = np.abs(own[2:] - own[1:-1]) + np.abs(own[2:] - own[:-2])
        is_better = change < errors[depths]
        limits[depths[is_better]], errors[depths[is_better]] = own[2:][is_better], change[is_better]
    errors += np.cumsum(noise)
    is_allowed = np.abs(limits[:, None] - limits) <= 3 * (errors[:, None] + errors)
    depth = int(np.where(np.triu(~is_allowed).any(axis=1), np.inf, errors).argmin())
    return depth + 1, limits[depth] - sums[depth], errors[depth]


def _accelerated(sums: np.ndarray) -> list[np.ndarray]:
    """By Wynn's epsilon algorithm, the limits if the terms were 1, 2 or 3 geometric series."""
    columns = [np.zeros(len(sums) + 1), sums]
    with np.errstate(all="ignore"):
        for _ in range(2 * _ORDERS):
            columns.append(columns[-2][1:-1] + 1 / np.diff(columns[-1]))
    return [column for column in columns[1::2] if len(column) > 2]
