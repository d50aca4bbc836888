"""Coverage of peaks and of rare events, pooled over closed forms and seeds, and failed runs.

Another random draw falls short of each count far less often than once in a thousand.
"""

import math
import zlib

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from mcls import integrate, probability
from mcls.methods.peaks.mode_search import rescaled

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
UNIT, NORMAL = (0, 1), "norm()"
# No flow takes these shapes exactly, so their errors are far above rounding.
SHAPES = [(stats.gumbel_l, 3), (stats.logistic, 2), (stats.skewnorm(3), 4), (stats.gennorm(3), 3)]
EVENTS = [
    ("4 - max(abs(x1), abs(x2))", [NORMAL] * 2, 4 * ndtr(-4)),
    ("max(2 - x1, 2 - x2, 2 - x3)", [NORMAL] * 3, ndtr(-2) ** 3),
    ("x1 + x2 + x3 - 0.1", [UNIT] * 3, 0.1**3 / 6),
    (lambda x: 25 - (x**2).sum(axis=1), [NORMAL] * 5, stats.chi2(5).sf(25)),
]


def covers(result, exact):
    return result.interval[0] <= exact <= result.interval[1]


def turned_peak(law, d, seed, fails=None, M=1024, allow_failed=0):
    """The logarithm of its integral is 0. `fails` sees the coordinates that follow the law."""
    frame = stats.ortho_group.rvs(d, random_state=1) / np.geomspace(0.005, 0.01, d)

    def f(x):
        t = (x - 0.55) @ frame
        logs = law.logpdf(t).sum(axis=1) + np.linalg.slogdet(frame)[1]
        return logs if fails is None else np.where(fails(t), np.nan, logs)

    return integrate(f, [UNIT] * d, M=M, log=True, seed=seed, allow_failed=allow_failed)


def by_hash(share):
    return lambda x: np.array([zlib.crc32(point.tobytes()) for point in x]) < share * 2**32


@pytest.mark.slow
def test_coverage_of_peaks():
    hits = [covers(turned_peak(*shape, seed), 0) for shape in SHAPES for seed in range(25)]
    assert sum(hits) >= 80


@pytest.mark.slow
def test_coverage_of_rare_events():
    runs = [
        (probability(f, domain, M=256, seed=seed), exact)
        for f, domain, exact in EVENTS
        for seed in range(25)
    ]
    assert sum(covers(*run) for run in runs) >= 88
    # The interval is generous, so this is the count that a narrower error bar would miss.
    assert sum(abs(result.value - exact) < result.stderr for result, exact in runs) >= 74


@pytest.mark.slow
def test_coverage_with_scattered_failures():
    results = [
        turned_peak(*shape, seed, by_hash(0.05), allow_failed=0.1)
        for shape in SHAPES
        for seed in range(25)
    ]
    assert sum(covers(result, 0) for result in results) >= 80
    assert np.median([result.stderr for result in results]) < 1e-3


@pytest.mark.slow
def test_coverage_where_failures_gather():
    """A half-space cuts off 2% to 15% of the mass."""
    results = [
        turned_peak(law, d, seed, lambda t, end=end: t[:, 0] > end, allow_failed=0.8)
        for law, d in SHAPES
        for seed, end in enumerate(law.isf(np.geomspace(0.02, 0.15, 12)))
    ]
    assert sum(covers(result, 0) for result in results) >= 40
    assert np.median([result.stderr for result in results]) < 0.05


@pytest.mark.parametrize(
    ("how", "domain", "log"),
    [
        ("random", [UNIT, UNIT], False),
        ("hash", [UNIT, UNIT], False),
        ("hash", [UNIT, UNIT], True),
        ("raise", [UNIT, UNIT], False),
        ("hash", ["bernoulli(0.5)", UNIT, UNIT], False),
        ("hash", ["0:0.6:1", UNIT], False),
    ],
)
def test_a_peak_is_found_among_scattered_failures(how, domain, log, seed):
    rng = np.random.default_rng(seed)

    def f(x):
        fails = rng.random(len(x)) < 0.01 if how == "random" else by_hash(0.01)(x)
        if how == "raise" and fails.any():
            raise RuntimeError("no convergence")
        logs = np.where(fails, np.nan, -1e4 * ((x[:, -2:] - 0.3) ** 2).sum(axis=1))
        return logs if log else np.exp(logs)

    result = integrate(f, domain, M=1024, log=log, seed=seed, allow_failed=0.05)
    exact, unit = (math.log(math.pi / 1e4), 1) if log else (math.pi / 1e4,) * 2
    assert abs(result.value - exact) < 4 * result.stderr < 1e-3 * unit
    assert (result.status, result.details["rule"]) == ("failed-runs", "peaks")
    assert len(result.details["failed_inputs"]) == result.details["failed"] > 0
    assert result.evaluations <= 1024


def test_scattered_failures_in_eight_dimensions(seed):
    result = turned_peak(stats.norm, 8, seed, by_hash(0.05), M=4096, allow_failed=0.1)
    assert abs(result.value) < 4 * result.stderr < 1e-6


def test_the_search_gives_up_a_direction_that_keeps_failing():
    """Along a discrete axis every step leads to the same point, which would spend the allowance."""
    calls = []

    def heights(moves):
        calls.append(moves)
        return np.full(len(moves), np.nan)

    frame = rescaled(heights, 0.0, np.eye(2), 1.0, is_coarse=False)[0]
    assert len(calls) == 2
    assert np.isfinite(frame).all()
