"""The lattice search finds what a slow search finds, and cubic stratification has its order."""

import math

import numpy as np
import pytest
from scipy import stats

import mcls
from mcls.approximation.index_sets import total_degree
from mcls.sampling import lattice, sample_by_inversion


@pytest.mark.parametrize("n", [8, 61, 64, 127, 256])
def test_each_component_minimises_the_worst_case_error(n):
    def criterion(z):
        x = np.outer(np.arange(n), z) % n / n
        return (1 + lattice._WEIGHT * 2 * np.pi**2 * (x * x - x + 1 / 6)).prod(axis=1).mean()

    z = lattice.generating_vector(n, 5)
    for j in range(1, 5):
        best = min(criterion([*z[:j], c]) for c in range(1, n) if math.gcd(c, n) == 1)
        assert criterion(z[: j + 1]) == pytest.approx(best, rel=1e-12)


def test_a_lattice_has_a_prime_size_or_a_power_of_two():
    assert [lattice.lattice_size(n) for n in (1, 4, 6, 100, 1024, 1025)] == [
        1,
        4,
        5,
        97,
        1024,
        1024,
    ]
    assert len(sample_by_inversion(lambda x: x, 100, points="lattice", seed=0)) == 100


@pytest.mark.parametrize(("d", "order"), [(1, 3), (1, 8), (2, 5), (2, 6), (3, 4), (4, 6)])
def test_cubic_is_exact_below_its_order(d, order):
    powers = total_degree(d, order - 1)
    coefficients = np.random.default_rng(0).uniform(0.5, 1, len(powers))

    def f(x):
        return (x[:, None, :] ** powers).prod(axis=2) @ coefficients

    result = mcls.integrate(f, [(0, 1)] * d, "cubic", 3 * order**d, seed=0, order=order)
    assert result.value == pytest.approx(coefficients @ (1 / (powers + 1)).prod(1), rel=1e-13)


def relative_rmse(d, order, k, seeds):
    """On the integrands of Chopin and Gerber: u e^u, and Π u_j^(j-1) exp(Π u_j)."""

    def f(u):
        return (u ** (np.arange(d) if d > 1 else 1)).prod(axis=1) * np.exp(u.prod(axis=1))

    exact = math.e - sum(1 / math.factorial(j) for j in range(d)) if d > 1 else 1
    runs = [
        mcls.integrate(f, [(0, 1)] * d, f"cubic(order={order})", 3 * k**d, seed=s) for s in seeds
    ]
    return math.sqrt(np.mean([(run.value / exact - 1) ** 2 for run in runs]))


@pytest.mark.parametrize("order", [4, 6])
@pytest.mark.parametrize(("d", "few", "many"), [(1, 12, 60), (2, 10, 30), (4, 6, 10)])
def test_cubic_has_the_slope_of_its_order(order, d, few, many):
    coarse, fine = (relative_rmse(d, order, k, range(64 // d)) for k in (few, many))
    slope = math.log(fine / coarse) / (d * math.log(many / few))
    assert slope == pytest.approx(-0.5 - order / d, abs=0.3)


def test_cubic_matches_the_errors_of_its_authors():
    assert relative_rmse(1, 6, 30, range(32)) < 3e-11
    assert relative_rmse(2, 6, 16, range(32)) < 1.2e-9


@pytest.mark.parametrize("order", [1, 2])
def test_the_first_two_orders_are_habers(order):
    domain = [(0, 2), stats.norm()]
    ours, haber = (
        mcls.integrate("exp(x1)*x2^2", domain, name, 400, seed=1)
        for name in (f"cubic(order={order})", f"haber{order}")
    )
    assert (ours.value, ours.stderr) == (haber.value, haber.stderr)


def test_cubics_interval_holds_when_one_cube_has_all_the_error():
    ends = [mcls.integrate("sqrt(x)", [(0, 1)], "cubic", 300, seed=s).interval for s in range(200)]
    assert np.mean([lower <= 2 / 3 <= upper for lower, upper in ends]) > 0.9
