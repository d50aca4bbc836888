"""`from_samples`, and the surrogate that a fit leaves."""

import math

import numpy as np
import pytest
from scipy import stats

import mcls

SQUARE = [(0, 1)] * 2


def points(count, seed=0):
    return np.random.default_rng(seed).random((count, 2))


def test_samples_give_what_integrate_gives(recorded):
    f, domain = recorded(lambda x: np.exp(x[:, 0] / 5) * x[:, 1]), [stats.norm(1, 2), (3, 5)]
    direct = mcls.integrate(f, domain, "mcls-c0", 300, 2, seed=0)
    x = np.concatenate(f.batches)
    later = mcls.from_samples(x, f.f(x), domain, n=2)
    assert (later.value, later.stderr) == pytest.approx((direct.value, direct.stderr), rel=1e-10)


def test_cross_validation_finds_the_degree_of_a_noisy_polynomial():
    x, noise = points(2000), np.random.default_rng(1).normal(0, 1e-3, 2000)
    assert mcls.from_samples(x, x[:, 0] ** 3 * x[:, 1] + noise, SQUARE).n == 4
    assert mcls.from_samples(x, noise, SQUARE).n == 0


@pytest.mark.parametrize(
    ("f", "exact", "seeds"),
    [
        (lambda x: np.exp(x.sum(axis=1)), (math.e - 1) ** 2, 60),
        (lambda x: abs(x[:, 0] - 0.3), 0.29, 200),
    ],
    ids=["smooth", "kink"],
)
def test_the_interval_survives_choosing_the_degree(f, exact, seeds):
    samples = (points(150, seed) for seed in range(seeds))
    intervals = [mcls.from_samples(x, f(x), SQUARE).interval for x in samples]
    assert np.mean([lower <= exact <= upper for lower, upper in intervals]) > 0.9


@pytest.mark.parametrize(
    ("distort", "message"),
    [
        (lambda x: x * [1, 1.2], "x2 = .* lies outside"),
        (lambda x: x * [0.8, 1], "x1 is not spread"),
        (lambda x: x ** [1, 2], "x2 is not spread"),
        (lambda x: np.c_[x[:, 0], (x[:, 0] + x[:, 1] / 10) % 1], "correlated"),
    ],
)
def test_points_that_do_not_follow_the_domain_get_a_warning(distort, message):
    x = distort(points(500))
    with pytest.warns(mcls.IntegrationWarning, match=message):
        assert mcls.from_samples(x, x.sum(axis=1), SQUARE, n=1).status == "domain-mismatch"


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (np.ones((2, 3)), [1, 2], r"shape \(m, 2\)"),
        (points(3), [1, 2], r"shape \(3,\)"),
        (points(3), [1, math.nan, 2], r"y\[1\] is not finite"),
        ([[0.5, math.nan]], [1], r"x\[0\]"),
        (points(2), ["a", "b"], "numbers"),
    ],
)
def test_bad_samples_are_named(x, y, message):
    with pytest.raises(mcls.InputError, match=message):
        mcls.from_samples(x, y, SQUARE)


def test_missing_values_are_allowed_on_request():
    x = points(200)
    y = np.where(np.arange(200) % 50, x[:, 0] * x[:, 1], np.nan)
    with pytest.warns(mcls.IntegrationWarning, match="failed-runs"):
        lower, upper = mcls.from_samples(x, y, SQUARE, allow_failed=0.05).interval
    assert 0.24 < lower <= 0.25 <= upper < 0.26


def test_the_surrogate_and_its_statistics():
    def f(x):
        return x[:, 0] + x[:, 0] * x[:, 1]

    result = mcls.integrate(f, [stats.norm(0, 2), (0, 6)], "wmcls-c0", 100, 2, seed=0)
    x = 5 * points(9)
    np.testing.assert_allclose(result.surrogate(x), f(x), rtol=1e-12)
    # f = 4 x1 + x1 (x2 - 3), whose parts have variances 64 and 12.
    assert result.variance == pytest.approx(76)
    np.testing.assert_allclose(result.sobol_first, [64 / 76, 0], atol=1e-12)
    np.testing.assert_allclose(result.sobol_total, [1, 12 / 76], atol=1e-12)
    assert mcls.integrate(f, SQUARE, "mc").surrogate is None
