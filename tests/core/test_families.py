"""What sets each family of methods apart, beyond the contract that they share."""

import math

import numpy as np
import pytest
from scipy import stats

import mcls
from mcls.integration import draw_design

UNIT = [(0, 1)]
pytestmark = pytest.mark.filterwarnings("ignore:heavy-tailed")


def value(f, domain, name, M=600, **options):
    return mcls.integrate(f, domain, name, M, seed=0, **options).value


@pytest.mark.parametrize("name", ["haber1", "haber2"])
def test_haber_draws_independently_in_each_cube(name):
    points = draw_design(UNIT * 2, name, 3200, seed=0, replicates=1).points
    k = 56 if name == "haber1" else 40
    cubes, offsets = np.divmod(points[: k * k] * k, 1)
    assert len(np.unique(cubes, axis=0)) == k * k
    assert (stats.kstest(offsets, "uniform").pvalue > 1e-3).all()
    assert abs(np.corrcoef(offsets[1:, 0], offsets[:-1, 0])[0, 1]) < 4 / k


def test_neyman_allocation_follows_the_spread(recorded):
    f = recorded(lambda x: np.where(x < 0.25, np.sin(200 * x), 0.01 * x))
    neyman = mcls.integrate(f, UNIT, "stratified(allocation=neyman, cells=8)", 4000, seed=0)
    equal = mcls.integrate(f.f, UNIT, "stratified(cells=8)", 4000, seed=0)
    assert np.mean(f.batches[-1] < 0.25) > 0.8
    assert neyman.stderr < 0.7 * equal.stderr


@pytest.mark.parametrize(
    ("name", "odd", "survives"),
    [
        ("antithetic", "x1*x2*x3 + sin(x2)", "x1*x2"),
        ("antithetic(reflect=all)", "x1*x2 + x3*exp(x1)", "x1^2 - 1/3"),
        ("antithetic(reflect=2)", "x1*exp(x3) + x2*x1^2", "x3"),
        ("six-node", "x1*x2*x3 + x1^2 + 2*x3^2 - 1", "x1*x2"),
        ("one-free-node", "3*x1 - x2 + 7*x3", "x1*x2"),
        ("cyclic(map=shift, order=3)", "cos(pi*x1) + sin(2*pi*x2)", "cos(3*pi*x1)"),
        ("cyclic(map=rotation)", "exp(x1) - exp(x2)", "x1"),
    ],
)
def test_exactness_classes(name, odd, survives):
    cube = [(-1, 1)] * 3
    assert value(f"1 + {odd}", cube, name) == pytest.approx(8, rel=1e-12)
    assert value(f"1 + {survives}", cube, name) != pytest.approx(8, rel=1e-6)


def test_gauss_is_exact_to_degree_2k_minus_1():
    assert value("x^13", UNIT, "gauss", 7) == pytest.approx(1 / 14, rel=1e-14)
    assert value("x^14", UNIT, "gauss", 7) != pytest.approx(1 / 15, rel=1e-9)
    assert value("exp(x)", UNIT, "gauss", 5000) == pytest.approx(math.e - 1, rel=1e-14)


@pytest.mark.parametrize("name", ["gauss", "sobol(scramble=false)", "sobol(replicates=1)"])
def test_no_error_estimate_is_nan(name):
    assert math.isnan(mcls.integrate("exp(x)", UNIT, name, 64).stderr)


def test_a_users_cyclic_map_matches_the_built_in_one():
    own = {"map": lambda x: (4 - 2 * x) / (2 + x), "jacobian": lambda x: 8 / (2 + x) ** 2}
    mine = value(np.exp, [(0, 2)], "cyclic", order=2, **own)
    assert mine == pytest.approx(value(np.exp, [(0, 2)], "cyclic(map=mobius)"), rel=1e-13)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"map": lambda x: 1 - x}, "needs order"),
        ({"map": lambda x: (x + 1 / 3) % 1, "order": 2}, "not the identity"),
        ({"map": lambda x: (1 - x) / (1 + x), "order": 2}, "jacobian"),
        ({"map": lambda x: -x, "order": 2}, "out of the domain"),
    ],
)
def test_a_wrong_cyclic_map_is_refused(options, message):
    with pytest.raises(mcls.InputError, match=message):
        value(np.exp, UNIT, "cyclic", **options)


def test_one_free_node_warns_of_its_tails():
    with pytest.warns(mcls.IntegrationWarning, match="infinite variance"):
        assert mcls.integrate("exp(x1*x2)", UNIT * 2, "one-free-node").status == "heavy-tailed"


@pytest.mark.parametrize(
    "options",
    [
        {"proposal": stats.beta(3, 1)},
        {"proposal": "beta(3, 1)", "points": "sobol"},
        {"proposal": "3*x^2", "envelope": 3},
        {"proposal": lambda x: 3 * x**2, "envelope": 4},
    ],
)
def test_a_proposal_in_proportion_to_f_leaves_no_error(options):
    assert value("x^2", UNIT, "importance", **options) == pytest.approx(1 / 3, rel=1e-13)


def test_importance_reaches_a_far_tail():
    result = mcls.integrate("x > 5", ["norm()"], "importance(proposal=norm(loc=5))", 10_000, seed=0)
    assert abs(result.value - stats.norm.sf(5)) < 3 * result.stderr < 0.1 * result.value


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs the option 'proposal'"),
        ({"proposal": "1.02 + 0*x", "envelope": 2}, "not normalised"),
        ({"proposal": "2*(x < 0.5)", "envelope": 2}, "zero on part"),
        ({"proposal": stats.norm()}, "not normalised"),
        ({"proposal": stats.uniform(0, 0.5)}, "zero on part"),
        ({"proposal": "2*x"}, "needs envelope"),
        ({"proposal": "2*x", "envelope": 1}, "envelope is violated"),
    ],
)
def test_a_bad_proposal_is_refused(options, message):
    with pytest.raises(mcls.InputError, match=message):
        value("x", UNIT, "importance", **options)


def test_hit_or_miss_needs_f_under_its_height():
    with pytest.raises(mcls.InputError, match="Raise height"):
        value("2*x", UNIT, "hit-or-miss")


@pytest.mark.parametrize(
    ("name", "d", "M", "smallest"),
    [("antithetic(reflect=all)", 40, 4096, 2**40), ("haber2", 3, 1, 2), ("simpson", 20, 99, 3**20)],
)
def test_a_request_that_cannot_fit_names_the_smallest_M(name, d, M, smallest):
    with pytest.raises(mcls.InputError, match=f"smallest M that would do is {smallest}\\."):
        value("x1", UNIT * d, name, M)


@pytest.mark.parametrize(
    ("f", "domain", "proposal", "exact"),
    [
        ("x1*x2", ["multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]])"], "norm(scale=1.5)", 0.5),
        ("x1^2", ["ball([0, 0], 1)"], "norm()", math.pi / 4),
    ],
)
def test_importance_on_joint_inputs(f, domain, proposal, exact):
    result = mcls.integrate(f, domain, "importance", 20_000, seed=0, proposal=proposal)
    assert abs(result.value - exact) < 4 * result.stderr < 0.1 * exact
