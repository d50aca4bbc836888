"""What the statistical tests share.

The fits of `auto` magnify last bits, so on another processor a seed gives another draw. A test
that reaches them must pass for nearly every draw: by a wide margin, by a median over seeds, or
by `at_rate`.
"""

import numpy as np
import pytest
from scipy import stats

# A test may make several such checks, and should still fail less than once in a thousand.
FALSE_ALARM = 1e-4


@pytest.fixture(scope="session")
def at_rate():
    """Whether these independent hits and misses are compatible with this rate of hits, or more."""

    def check(hits, rate):
        chances = stats.binom(len(hits), rate)
        assert chances.cdf(0) < FALSE_ALARM, "so few trials could never fail"
        return chances.cdf(np.count_nonzero(hits)) > FALSE_ALARM

    return check
