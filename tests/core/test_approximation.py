"""Orthonormal bases, and a fit that is as accurate as QR on each of its paths."""

import math

import numpy as np
import pytest
from scipy import linalg, special, stats

from mcls.approximation import least_squares
from mcls.approximation.basis import total_degree_basis
from mcls.approximation.index_sets import basis_size, total_degree
from mcls.approximation.least_squares import GRAM_COND, fit
from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.domain.measures import Beta, Gamma, Normal, Uniform

MEASURES = {
    Uniform(): stats.uniform(),
    Normal(): stats.norm(),
    Gamma(0.7): stats.gamma(0.7),
    Beta(2, 5): stats.beta(2, 5),
    Beta(0.5, 0.5): stats.beta(0.5, 0.5),
    Beta(1, 1): stats.uniform(),
}


def legendre(n, d=1):
    return total_degree_basis((Uniform(),) * d, n)


def sample(M, seed=0):
    z = np.random.default_rng(seed).random((M, 1))
    return z, 1 / (1 + 25 * z**2)


def test_legendre_polynomials_agree_with_scipy():
    z, j = np.linspace(0, 1, 101), np.arange(301)[:, None]
    expected = np.sqrt(2 * j + 1) * special.eval_sh_legendre(j, z)
    np.testing.assert_allclose(orthonormal(Uniform(), z, 300), expected, atol=1e-9)


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_gauss_rules_give_the_moments_and_make_the_polynomials_orthonormal(measure):
    nodes, weights = gauss_rule(measure, 12)
    for power in range(7):
        moment = MEASURES[measure].moment(power)
        assert weights @ nodes**power == pytest.approx(moment, rel=1e-8, abs=1e-12)
    table = orthonormal(measure, nodes, 11)
    np.testing.assert_allclose(table * weights @ table.T, np.eye(12), atol=1e-12)


@pytest.mark.parametrize(("d", "n"), [(1, 7), (2, 5), (5, 5), (12, 3)])
def test_total_degree_lists_each_index_once(d, n):
    indices = total_degree(d, n)
    assert len(np.unique(indices, axis=0)) == len(indices) == basis_size(d, n)
    assert basis_size(d, n) == math.factorial(n + d) // math.factorial(n) // math.factorial(d)
    assert indices.sum(axis=1).max() == n
    assert not indices[0].any()


def test_a_multivariate_basis_is_the_product_of_its_factors():
    measures = (Uniform(), Normal(), Gamma(2.0))
    basis, z = total_degree_basis(measures, 4), np.random.default_rng(0).random((50, 3))
    factors = [orthonormal(m, z[:, k], 4)[basis.indices[:, k]] for k, m in enumerate(measures)]
    np.testing.assert_allclose(basis(z), np.prod(factors, axis=0), rtol=1e-13, atol=1e-15)


def test_the_fit_is_as_accurate_as_qr_from_cond_1_to_1e13():
    z, y = sample(200)
    conds = {"gram": [], "qr": []}
    for n in range(2, 130, 3):
        matrix = legendre(n)(z).T
        cond, result = np.linalg.cond(matrix), fit(legendre(n), z, y)
        if cond > 2e13:
            break
        conds[result.solver].append(cond)
        assert result.cond == pytest.approx(cond, rel=1e-9 + 1e-15 * cond)
        # With data from known coefficients the forward error itself can be measured.
        truth = np.random.default_rng(n).standard_normal((n + 1, 1))
        q, r = np.linalg.qr(matrix)
        by_qr = linalg.solve_triangular(r, q.T @ (matrix @ truth))
        ours = fit(legendre(n), z, matrix @ truth).coefficients
        allowed = 10 * np.linalg.norm(by_qr - truth) + 1e-16 * cond * np.linalg.norm(truth)
        assert np.linalg.norm(ours - truth) <= allowed
    assert GRAM_COND / 5 < max(conds["gram"]) <= GRAM_COND < min(conds["qr"]) < 5 * GRAM_COND
    assert max(conds["qr"]) > 1e12


@pytest.mark.parametrize("n", [3, 30])
def test_the_gram_and_qr_paths_agree(n, monkeypatch):
    z, y = sample(200)
    weights = 1 + z[:, 0]
    gram = fit(legendre(n), z, np.abs(y - 0.5), weights)
    monkeypatch.setattr(least_squares, "GRAM_COND", 0.0)
    qr = fit(legendre(n), z, np.abs(y - 0.5), weights)
    assert (gram.solver, qr.solver) == ("gram", "qr")
    np.testing.assert_allclose(gram.coefficients, qr.coefficients, atol=1e-14 * qr.cond)
    assert gram.cond == pytest.approx(qr.cond, rel=1e-9)
    for name, value in vars(qr.residuals).items():
        assert getattr(gram.residuals, name) == pytest.approx(value, rel=1e-5, abs=0)


@pytest.mark.parametrize("gram_cond", [GRAM_COND, 0.0], ids=["gram", "qr"])
def test_many_blocks_give_the_dense_solution(gram_cond, monkeypatch):
    monkeypatch.setattr(least_squares, "_KEPT_ENTRIES", 0)
    monkeypatch.setattr(least_squares, "GRAM_COND", gram_cond)
    basis, rng = legendre(4, d=2), np.random.default_rng(0)
    z = rng.random((2 * basis.block_rows + 17, 2))
    y, roots = np.c_[np.exp(z.prod(axis=1)), np.abs(z[:, 0] - 0.3)], 1 + z[:, :1]
    dense, squares, *_ = np.linalg.lstsq(basis(z).T * roots, y * roots)
    result = fit(basis, z, y, roots[:, 0] ** 2)
    np.testing.assert_allclose(result.coefficients, dense, atol=1e-13)
    np.testing.assert_allclose(result.residuals.squares, squares, rtol=1e-8)


def test_the_residual_sums_are_those_of_refitting_without_each_point():
    z, y = sample(40)
    basis, weights = legendre(5), 2 - z[:, 0]
    whole = fit(basis, z, y, weights)
    changes, missed = [], []
    for point in range(len(z)):
        kept = np.arange(len(z)) != point
        c = fit(basis, z[kept], y[kept], weights[kept]).coefficients
        changes.append((c - whole.coefficients)[0, 0])
        missed.append((y[point] - basis.combine(c, z[point : point + 1])).item())
    sums = whole.residuals
    assert sums.change_squares == pytest.approx(np.sum(np.square(changes)), rel=1e-6, abs=0)
    assert sums.change_fourth_powers == pytest.approx(np.sum(np.power(changes, 4)), rel=1e-6, abs=0)
    assert sums.left_out_squares == pytest.approx(weights @ np.square(missed), rel=1e-6, abs=0)


def test_more_terms_than_points_give_the_solution_of_least_norm():
    z, y = sample(8)
    result, matrix = fit(legendre(30), z, y), legendre(30)(z).T
    np.testing.assert_allclose(result.coefficients, np.linalg.pinv(matrix) @ y, atol=1e-12)
    assert result.cond == pytest.approx(np.linalg.cond(matrix))
    assert result.residuals is None


def test_repeated_points_lose_rank():
    z, y = (np.repeat(array, 10, axis=0) for array in sample(3))
    result = fit(legendre(5), z, y)
    assert (result.solver, result.rank) == ("svd", 3)
    expected = np.linalg.pinv(legendre(5)(z).T, rcond=1e-12) @ y
    np.testing.assert_allclose(result.coefficients, expected, atol=1e-12)
