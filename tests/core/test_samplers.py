"""Each sampler draws from the distribution that it claims."""

import math

import numpy as np
import pytest
from scipy import special, stats

import mcls
from mcls.domain.measures import Beta, Gamma, Normal, Uniform
from mcls.sampling import (
    OptimalDensity,
    sample_by_inversion,
    sample_by_rejection,
    sample_discrete,
)
from mcls.sampling.points import POINT_KINDS, integer_root, uniform_points

UNLIKELY = 1e-3


@pytest.mark.parametrize(
    ("distribution", "support"),
    [
        (stats.powerlaw(2), (0, 1)),
        (stats.expon(3, 100), (3, math.inf)),
        (stats.cauchy(), (-math.inf, math.inf)),
    ],
)
def test_inversion(distribution, support):
    x = sample_by_inversion(distribution.cdf, 5000, support, seed=0)
    assert stats.kstest(x, distribution.cdf).pvalue > UNLIKELY


def test_inversion_keeps_one_point_a_stratum():
    x = sample_by_inversion(np.square, 100, points="stratified", seed=0)
    np.testing.assert_array_equal(np.floor(100 * x**2), np.arange(100))


@pytest.mark.parametrize("cdf", [lambda x: x / 2, lambda x: 1 - x, lambda x: 2 * x])
def test_inversion_refuses_what_is_no_distribution_function(cdf):
    with pytest.raises(mcls.InputError, match="rise from 0 to 1"):
        sample_by_inversion(cdf, 100, seed=0)


def test_discrete_inversion():
    counts = np.bincount(sample_discrete([0.1, 0, 0.6, 0.3], 20_000, seed=0))
    assert counts[1] == 0
    assert stats.chisquare(counts[[0, 2, 3]], [2000, 12_000, 6000]).pvalue > UNLIKELY
    with pytest.raises(mcls.InputError, match="sum to 1"):
        sample_discrete([0.5, 0.6], 10)


def test_rejection_under_a_height():
    sample = sample_by_rejection(lambda x: x[:, 0] / 2, 10_000, [(0, 2)], 1, seed=0)
    assert stats.kstest(sample.points[:, 0], lambda x: x**2 / 4).pvalue > UNLIKELY
    assert sample.acceptance_rate == pytest.approx(0.5, abs=0.015)


def test_rejection_under_a_distribution():
    bound = math.sqrt(2 * math.pi / math.e)
    sample = sample_by_rejection(stats.norm.pdf, 10_000, [stats.cauchy()], bound, seed=0)
    assert stats.kstest(sample.points[:, 0], "norm").pvalue > UNLIKELY
    assert sample.acceptance_rate == pytest.approx(1 / bound, abs=0.015)


def test_rejection_fails_on_a_violated_envelope():
    with pytest.raises(mcls.InputError, match="envelope is violated at x"):
        sample_by_rejection(lambda x: 2 * x[:, 0], 100, [(0, 1)], 1.5, seed=0)


def draw_optimal(density, sampler, count):
    rng = np.random.default_rng(0)
    if sampler == "by_inversion":
        return density.by_inversion(rng.random((count, len(density.basis.measures))))
    return getattr(density, sampler)(count, rng)


@pytest.mark.parametrize("sampler", ["by_rejection", "by_joint_rejection", "by_inversion"])
@pytest.mark.parametrize(("d", "n"), [(1, 12), (2, 3)])
def test_the_optimal_density(sampler, d, n):
    density, count, bins = OptimalDensity([Uniform()] * d, n), 20_000, 40 if d == 1 else 8
    sample = draw_optimal(density, sampler, count)
    # Each bin's probability, from scipy's polynomials alone.
    nodes, weights = special.roots_sh_legendre(n + 1)
    x, j = (np.arange(bins)[:, None] + nodes) / bins, np.arange(n + 1)[:, None, None]
    masses = (2 * j + 1) * special.eval_sh_legendre(j, x) ** 2 @ weights / bins
    if d == 2:
        masses = [np.outer(masses[a], masses[b]) for a in range(n + 1) for b in range(n + 1 - a)]
    seen = np.histogramdd(sample.points, bins, [(0, 1)] * d)[0]
    expected = count * np.mean(masses, axis=0)
    assert stats.chisquare(seen.ravel(), expected.ravel()).pvalue > UNLIKELY
    np.testing.assert_allclose(sample.weights * density(sample.points), 1, rtol=0.02)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_acceptance_rates(d):
    density = OptimalDensity([Uniform()] * d, 3)
    assert draw_optimal(density, "by_rejection", 5000).acceptance_rate == pytest.approx(0.5, 0.03)
    joint = draw_optimal(density, "by_joint_rejection", 500).acceptance_rate
    assert joint == pytest.approx((4 * math.e) ** -d, rel=0.15)


@pytest.mark.parametrize("measure", [Uniform(), Normal(), Gamma(2.5), Beta(0.5, 3)], ids=str)
def test_weights_from_inversion_reproduce_the_measure(measure):
    density = OptimalDensity([measure], 8)
    sample = density.by_inversion((np.arange(200_000)[:, None] + 0.5) / 200_000)
    table = density.basis(sample.points)
    np.testing.assert_allclose(table * sample.weights @ table.T / 200_000, np.eye(9), atol=1e-3)


@pytest.mark.parametrize("kind", POINT_KINDS)
def test_each_point_of_a_set_is_uniform(kind):
    u = uniform_points(kind, 9, 2, np.random.default_rng(0), replicates=300)
    size = len(u) // 300  # a lattice has 8 points
    chosen = u.reshape(300, size, 2)[np.arange(300), np.arange(300) % size]
    assert (stats.kstest(chosen, "uniform").pvalue > UNLIKELY).all()


def test_sobol_points_have_full_precision():
    u = uniform_points("sobol", 64, 1, np.random.default_rng(0))
    assert (u * 2**40 % 1).all()


@pytest.mark.parametrize(("count", "d", "k"), [(1000, 3, 10), (999, 3, 9), (3**30, 30, 3)])
def test_integer_root(count, d, k):
    assert integer_root(count, d) == k
