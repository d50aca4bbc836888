"""The bookkeeping between the fits and the interval, on numbers that can be checked by hand."""

import numpy as np
import pytest
from scipy import stats

import mcls
from mcls.domain.measures import Uniform
from mcls.methods.auto.estimation import (
    Blend,
    Evidence,
    KernelEvidence,
    Spread,
    blend_of,
    spread_of,
)
from mcls.surrogates.cross_validation import CrossFit, Folds
from mcls.surrogates.interface import Sample
from mcls.surrogates.sparse import SparsePolynomial


def test_the_correction_uses_the_importance_weights():
    # The points follow the density 1/2 + z, and the fit 1/2 + (z - 1/2)/2 leaves z/2 - 1/4.
    t = (np.random.default_rng(0).permutation(1024) + 0.5) / 1024
    z = np.sqrt(0.25 + 2 * t) - 0.5
    sample, layout = Sample(z[:, None], z[:, None], 1 / (0.5 + z)), Folds.within(1024)
    coefficients = np.array([0.5, 0.5 / 12**0.5])
    fit = SparsePolynomial([Uniform()], [(), ((0, 1),)], coefficients, np.eye(2), 0.0)
    held_out = CrossFit([Uniform()], sample, layout, sample[:0])
    for fold in range(4):
        held_out.record(fold, {(fit.name, 0): fit})
    mixture = blend_of(held_out, 0)
    assert (mixture.held_out, mixture.overall) == pytest.approx((0.5, 0.5), abs=1e-6)
    error = np.sqrt(np.mean(np.square((z / 2 - 0.25) / (0.5 + z))))
    assert held_out.errors(0) == pytest.approx({(fit.name, 0): error})


@pytest.mark.parametrize(("M", "freedom"), [(2, 1), (5, 4), (64, 6)])
def test_the_quantile_has_the_freedom_of_the_blocks(M, freedom):
    result = mcls.integrate("abs(x1 - x2) + x3", [(0, 1)] * 3, M=M, seed=0, level=0.9)
    half_width = result.interval[1] - result.value
    assert half_width / result.stderr == pytest.approx(stats.t.ppf(0.95, freedom))


def test_independent_terms_get_about_the_textbook_error():
    layout, terms = Folds.within(1024), np.random.default_rng(0).normal(size=(200, 1024))
    sampling = [spread_of(own, own, layout).sampling for own in terms]
    assert np.sqrt(np.mean(np.square(sampling))) == pytest.approx(1 / 32, rel=0.1)


@pytest.mark.parametrize(("mixture_error", "expected"), [(1e-9, 1.0), (1e3, 2.0)])
def test_the_far_surer_estimate_prevails(mixture_error, expected):
    kernel = KernelEvidence(2.0, 256, 1e-3, 1e-3, 0.3, 0.2, 1e-2, 0.0)
    value, stderr = Evidence(Blend(1.0, 1.0, Spread(mixture_error)), kernel, False).weighed()
    assert value == pytest.approx(expected)
    assert stderr < 2 * min(mixture_error, kernel.stderr)


@pytest.mark.parametrize("count", [64, 4096])
def test_residuals_of_pure_noise_get_at_least_the_textbook_error(count):
    noise = np.random.default_rng(0).normal(size=count)
    error, share = count**-0.5, np.abs(noise).max() / np.linalg.norm(noise)
    assert KernelEvidence(0.0, count, error, error, share, 0.1, 0.0, 0.0).stderr >= error
