"""Continues a scrambled Sobol' sequence of which only the points are known.

scipy scrambles the binary digits t of each coordinate to L t + s (mod 2), where s is a random shift
and L is a random lower triangular matrix with ones on its diagonal. The first 2^m points use only
the first m digits of t, so they reveal s and the first m columns of L, and say nothing of the rest.
Drawing the other columns afresh gives a sequence with just the law of one that was longer from the
start. No seed is needed, and no later change to a random generator can break it.
"""

import warnings

import numpy as np
from scipy.stats import qmc

from mcls.domain.measures import inside_unit

_DIGITS = 53
# The points come back through a distribution function, which garbles their last digits.
_AGREEMENT = 1e-6


def continued(u: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray | None:
    """The points that follow u, up to `count` in all. None if u is no such sequence."""
    known, d = u.shape
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        plain = _digits(qmc.Sobol(d, scramble=False, bits=_DIGITS).random(count))
    given = _digits(u)
    shift = given[0] if known else rng.integers(2**_DIGITS, size=d)
    scrambled = np.tile(shift, (count, 1))
    for place in range((count - 1).bit_length()):
        digit, first_use = 1 << (_DIGITS - 1 - place), 1 << place
        if first_use < known:
            column = given[first_use] ^ scrambled[first_use]
        else:
            column = digit | rng.integers(digit, size=d)
        scrambled ^= np.where(plain & digit, column, 0)
    points = np.ldexp(scrambled, -_DIGITS)
    if known and np.abs(points[:known] - u).max() > _AGREEMENT:
        return None
    return inside_unit(points[known:])


def _digits(u: np.ndarray) -> np.ndarray:
    return np.minimum(np.ldexp(u, _DIGITS).astype(np.int64), 2**_DIGITS - 1)
