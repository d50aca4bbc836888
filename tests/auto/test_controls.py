"""The exact means and weights on which an unbiased correction rests."""

import numpy as np
import pytest
from scipy import integrate

from mcls.approximation.basis import Basis, Polynomials
from mcls.approximation.polynomials import tensor_gauss
from mcls.domain.measures import Beta, Gamma, Normal, Uniform
from mcls.methods.auto.estimation import mixture_shares
from mcls.methods.auto.sobol import AxisDensity
from mcls.sampling.points import SobolSequence
from mcls.surrogates.cross_validation import Folds
from mcls.surrogates.linked_sum import LinkedSum
from mcls.surrogates.tensor_train import TensorTrain, from_terms

MEASURES = [Uniform(), Normal(), Beta(0.6, 2.0), Gamma(5.0)]


def gauss_points(sizes):
    z, weights = tensor_gauss(MEASURES, sizes)
    return Polynomials(MEASURES, z), weights


def test_the_mean_of_a_linked_sum():
    summands = [(), ((0, 1),), ((0, 3),), ((1, 1),), ((1, 2),), ((2, 2),), ((3, 1),)]
    inner = np.array([1.5, 0.2, 0.05, 0.2, 0.02, 0.1, 0.05])
    fit = LinkedSum(MEASURES, summands, inner, np.array([0.3, 1, -2, 0.5, 0.7]), 0.0)
    polynomials, weights = gauss_points([24, 20, 20, 14])
    assert fit.mean() == pytest.approx(weights @ fit.values(polynomials), abs=1e-13)


def test_a_tensor_train_has_the_values_mean_and_terms_of_its_polynomial():
    rng = np.random.default_rng(0)
    indices = np.unique(np.vstack([[0] * 4, rng.integers(4, size=(20, 4))]), axis=0)
    coefficients, axes = rng.normal(size=len(indices)), [2, 0, 3, 1]
    train = TensorTrain(
        MEASURES, axes, from_terms(indices[:, axes], coefficients, 1e-25), np.eye(1)
    )
    polynomials, _ = gauss_points([4] * 4)
    expected = coefficients @ Basis(MEASURES, indices)(polynomials.z)
    own_indices, own_coefficients = train.terms()
    assert train.values(polynomials) == pytest.approx(expected)
    assert own_coefficients @ Basis(MEASURES, own_indices)(polynomials.z) == pytest.approx(expected)
    assert train.mean() == pytest.approx(coefficients[0])


def test_points_follow_the_density_that_weights_them():
    density = AxisDensity(np.array([0.25, 0.3, 0.1, 0.05, 0.2, 0.1]), offset=1e-4)
    t = np.array([1e-6, 0.01, 0.4, 0.9, 1 - 1e-6])
    masses = [
        integrate.quad(lambda u: density.pdf(np.array([u]))[0], 0, end, limit=200)[0]
        for end in density.ppf(t)
    ]
    assert masses == pytest.approx(t, rel=1e-7)


def test_a_sequence_goes_on_where_it_stopped():
    sequence = SobolSequence(3, np.random.default_rng(0))
    parts = [sequence.points(0, 60), sequence.points(60, 128)]
    assert np.array_equal(np.concatenate(parts), sequence.points(0, 128))
    assert len(np.unique(np.floor(128 * np.concatenate(parts)[:, 0]))) == 128


def test_the_mixture_beats_its_candidates_and_ignores_a_wild_one():
    layout = Folds.within(1024)
    noise = np.random.default_rng(0).normal(size=(3, 1024))
    candidates = np.array([noise[0], noise[1], 1e6 * noise[2], np.nan * noise[2]])
    shares = mixture_shares(candidates, layout)
    assert shares[3] == 0
    assert (shares[:3] @ candidates[:3]).std() < 0.8
