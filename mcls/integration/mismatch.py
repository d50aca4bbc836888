"""Notices points that plainly were not drawn from the domain that they are said to follow."""

import math

import numpy as np
from scipy.special import ndtri

from mcls.domain import Domain

# How often points that do follow the domain may be said not to, for each of the two tests.
_FALSE_ALARM = 1e-5
# A file's rounding may carry a point this far off, as a share of its input's range.
_SLACK = 1e-6
_SLACK_OF_A_SURFACE = 1e-2


def why_no_sample(x: np.ndarray, z: np.ndarray, domain: Domain) -> str:
    """Why the points x, which are z in standard coordinates, are no sample; "" if they may be."""
    return _outside(x, z, domain) or _wrongly_spread(np.nan_to_num(domain.to_cube(z)), domain)


def _outside(x: np.ndarray, z: np.ndarray, domain: Domain) -> str:
    low, high = np.array(domain.supports).T
    slack = _SLACK * np.where(np.isfinite(high - low), high - low, 0)
    is_outside = (x < low - slack) | (x > high + slack)
    # Within those bounds a point may still be off a region, or between discrete values.
    if len(domain.groups) < len(domain.names) or any(axis.is_discrete for axis in domain.axes):
        moved = np.abs(domain.to_user(z, closed=True) - x)
        is_outside |= moved > _SLACK_OF_A_SURFACE * np.ptp(x, axis=0) + _SLACK * np.abs(x)
    rows, columns = np.nonzero(is_outside)
    if not len(rows):
        return ""
    value, name = x[rows[0], columns[0]], domain.names[columns[0]]
    return f"{name} = {value:g} lies outside {domain.text_of(columns[0])}"


def _wrongly_spread(u: np.ndarray, domain: Domain) -> str:
    count, d = u.shape
    names = [domain.names[column] for column in domain.columns]
    ordered = np.sort(u, axis=0)
    distance = np.abs(ordered - (np.arange(count)[:, None] + 0.5) / count).max(axis=0)
    # Dvoretzky, Kiefer and Wolfowitz bound the distance; an empty end is far rarer than that.
    is_far = distance > math.sqrt(math.log(2 * d / _FALSE_ALARM) / (2 * count))
    empty_end = np.maximum(ordered[0], 1 - ordered[-1])
    is_far |= (1 - empty_end) ** count < _FALSE_ALARM / (2 * d)
    if is_far.any():
        axis = int(is_far.argmax())
        return f"{names[axis]} is not spread like {domain.text_of(domain.columns[axis])}"
    scores = np.abs(np.triu((u - 0.5).T @ (u - 0.5), 1)) * 12 / math.sqrt(count)
    if scores.max() > -ndtri(_FALSE_ALARM / d**2):
        first, second = np.unravel_index(scores.argmax(), scores.shape)
        return f"{names[first]} and {names[second]} are not correlated as the domain says"
    return ""
