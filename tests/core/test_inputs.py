"""Named, correlated and discrete inputs, regions, break points and densities."""

import functools
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import mcls
from mcls import Ball, Breaks, Density, Discrete, Domain, Simplex, Sphere
from mcls.approximation.polynomials import gauss_rule, orthonormal
from mcls.parsing.formula import CoordinateFormula

COV = [[4, 1.2], [1.2, 1]]
R = [[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]]
# A formula, a domain and the integral.
KINDS = {
    "names": ("span * load", {"span": (1, 2), "load": stats.beta(2, 3)}, 0.6),
    "limits": ("x1^2 * x2", ["1:2", "x1:2*x1"], 9.3),
    "normal": ("x1 * x2", [stats.multivariate_normal([1, 2], COV)], 3.2),
    "t": ("x1 * x2", [stats.multivariate_t([1, 2], COV, df=12)], 2 + 1.2 * 1.2),
    "dirichlet": ("p1 * p3", {"p": stats.dirichlet([1, 2, 3])}, 3 / 42),
    # Spearman's correlation under a Gaussian copula is 6 asin(R/2) / pi.
    "copula": (
        "x1 * x2 * x3",
        Domain(["0:1", "0:2", "uniform()"], R),
        2 * (0.25 + math.asin(0.3) / (2 * math.pi)),
    ),
    "poisson": ("x2^x1", [stats.poisson(3), (0, 1)], (1 - math.exp(-3)) / 3),
    "list": ("x1 * x2", [Discrete([1, 2.5, -1], [0.5, 0.3, 0.2]), (0, 1)], 0.525),
    "ball": ("x1^2", [Ball([1, 0], 0.5)], math.pi / 4 * (1 + 1 / 16)),
    "sphere": ("x1^2", [Sphere([0, 5, 0], 0.5)], math.pi / 12),
    "simplex": ("x3", [Simplex(np.eye(3))], math.sqrt(3) / 6),
    "breaks": ("abs(x1 - 1/3) * x2", ["0:1/3:1", "0:1"], 5 / 36),
    "broken beta": ("max(x, 0.5)", [Breaks(stats.beta(2, 2), 0.5)], 19 / 32),
    "density": ("x", [Density("1 + x", 0, 1)], 5 / 9),
}


@functools.cache
def read(kind):
    return Domain(KINDS[kind][1])


@pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_every_method_takes_every_kind(method, kind):
    (formula, _, exact), domain = KINDS[kind], read(kind)
    if method.method.name in ("importance", "hit-or-miss"):
        pytest.skip("their options must suit the problem")
    try:
        M = 64 if method.method.name == "auto" else 512
        result = mcls.integrate(formula, domain, method, M, 2, seed=0)
    except mcls.InputError as error:
        assert "evaluates f on the boundary" in str(error)
        return
    assert abs(result.value - exact) < np.nan_to_num(6 * result.stderr, nan=0.1 * exact) + 1e-4
    assert not result.stderr > 0.4 * exact


@pytest.mark.parametrize("kind", KINDS)
def test_a_description_reads_back_and_the_map_inverts(kind):
    domain = Domain(KINDS[kind][1])
    again = Domain(domain.describe())
    assert (again.describe(), again.names) == (domain.describe(), domain.names)
    x = domain.to_user(z := domain.from_cube(np.random.default_rng(0).random((50, domain.d))))
    np.testing.assert_array_equal(again.to_user(z), x)
    np.testing.assert_allclose(domain.to_user(domain.to_standard(x)), x, atol=1e-9)


@pytest.mark.parametrize("kind", ["limits", "normal", "t", "copula", "ball", "broken beta"])
def test_the_density_is_that_of_the_points(kind):
    """It is the reciprocal of the Jacobian determinant of the map from the cube."""
    domain = Domain(KINDS[kind][1])
    u = np.linspace(0.3, 0.8, domain.d) + 1e-7 * np.eye(domain.d + 1, domain.d, -1)
    x = domain.to_user(domain.from_cube(u))
    determinant = abs(np.linalg.det((x[1:] - x[0]) / 1e-7))
    assert domain.density(x[:1])[0] * determinant == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("d", range(2, 9))
def test_moments_of_regions(d):
    """Folland's formula for the sphere and the ball, and Dirichlet's for the simplex."""
    powers = np.r_[2, np.zeros(d - 2), 4]
    area = 2 * math.prod(map(math.gamma, (powers + 1) / 2)) / math.gamma((d + 6) / 2)
    corner = np.eye(d + 1, d)
    for region, exact in (
        (Sphere([0] * d, 2), area * 2 ** (d + 5)),
        (Ball([0] * d, 2), area * 2 ** (d + 6) / (d + 6)),
        (Simplex(2 * corner), 48 * 2 ** (d + 6) / math.factorial(d + 6)),
    ):
        result = mcls.integrate(f"x1^2 * x{d}^4", [region], "sobol", 2**13, seed=0)
        assert abs(result.value - exact) < 5 * result.stderr < 0.3 * exact


@pytest.mark.parametrize(
    "inner",
    [
        "x:2*x",
        (lambda x: x, lambda x: 2 * x),
        (lambda x: x[:, 0], lambda x: 2 * x[0]),
        (math.fabs, lambda t: max(2 * t, 0)),
        lambda x: (x, 2 * x),
    ],
)
def test_ways_to_write_dependent_limits(inner):
    result = mcls.integrate("x1^2 * x2", [(1, 2), inner], "gauss", 100)
    assert result.value == pytest.approx(9.3, rel=1e-14)


@pytest.mark.parametrize(
    ("formula", "domain", "exact"),
    [
        ("exp(-x2)", ["0:inf", "x1:inf"], 1),
        ("exp(x2)", ["0:1", ("-inf", "x1")], math.e - 1),
        ("x1", ["0:1", "x1:0"], -1 / 3),
        ("c", {"a": (0, 1), "b": (0, 2), "c": (0, lambda b, a: a + 2 * b)}, 23 / 3),
        ("x3", [(0, 1), (0, 2), (0, lambda x, y: x + 2 * y)], 23 / 3),
        ("sin(x)", (0, "pi"), 2),
        ("y", {"a_inf": (0, 1), "y": (0, "a_inf")}, 1 / 6),
        ("dist", {"dist": (0, 2)}, 2),
    ],
)
def test_limits(formula, domain, exact):
    assert mcls.integrate(formula, domain, "gauss", 10_000).value == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "domain", "M", "exact", "error"),
    [
        ("x2^x1", ["poisson(3)", "0:1"], 4096, (1 - math.exp(-3)) / 3, 1e-12),
        ("exp(x)", ["poisson(3)"], 64, math.exp(3 * math.e - 3), 1e-6),
        ("x1^2 * x2 * x3", ["poisson(3)", "binom(40, 0.5)", "0:1"], 256, 120, 1e-12),
        ("abs(x - 1/3)^-0.8", ["0:1/3:1"], 4096, 5 * (3**-0.2 + 1.5**-0.2), 1e-7),
        ("abs(x1 - 1/4)^-0.5 * x2", ["0:1/4:1", "0:2"], 512, 2 + 2 * math.sqrt(3), 1e-7),
        ("x1^2 * x2", ["1:2", "x1:2*x1"], 256, 9.3, 1e-13),
    ],
)
def test_auto_sees_no_jump_between_cells(formula, domain, M, exact, error, at_rate):
    results = [mcls.integrate(formula, domain, M=M, seed=seed) for seed in range(6)]
    assert all(r.evaluations <= M for r in results)
    assert at_rate([abs(r.value - exact) < min(error * exact, 5 * r.stderr) for r in results], 0.99)


@pytest.mark.parametrize("name", ["mcls-c0", "wmcls", "gauss"])
def test_a_polynomial_in_a_discrete_input_is_exact(name):
    result = mcls.integrate("x1^2 * x2", ["poisson(3)", "0:2"], name, 200, 3, seed=0)
    assert result.value == pytest.approx(24, rel=1e-11)


@pytest.mark.parametrize("entry", ["poisson(3)", "discrete([0, 1, 10])", "0:0.1:0.7:1"])
def test_the_functions_of_cells_are_orthonormal(entry):
    (measure,) = Domain([entry]).measures
    nodes, weights = gauss_rule(measure, 4 * len(measure.widths))
    table = orthonormal(measure, nodes, 9)
    np.testing.assert_allclose(table * weights @ table.T, np.eye(10), atol=1e-12)


def test_independent_groups():
    domain = Domain(
        {
            "a": "norm()",
            "b": (0, 1),
            "c": "gamma(2)",
            "d": (0, "b"),
            "p": stats.dirichlet([1, 1]),
            ("u", "v"): stats.multivariate_normal([0, 0]),
        },
        correlation=np.eye(8)
        + 0.5 * (np.eye(8, k=2) + np.eye(8, k=-2)) * np.outer(*[[1] * 3 + [0] * 5] * 2),
    )
    assert domain.groups == {"a,c": (0, 2), "b,d": (1, 3), "p": (4,), "u": (5,), "v": (6,)}
    assert domain.vectors == {"p": slice(4, 6)}


def test_a_perfect_correlation_needs_one_coordinate():
    domain = Domain(["norm()", "norm(scale=2)"], correlation=-1)
    assert domain.d == 1
    assert mcls.integrate("x1 * x2", domain, "gauss", 5).value == pytest.approx(-2)


@pytest.mark.parametrize(
    ("entry", "mean"),
    [
        ("binom(10, 0.3, loc=2)", 5),
        (stats.poisson(1e6), 1e6),
        ({1: 0.9, 5: 0.1}, 1.4),
        (stats.skellam(2, 5), -3),
        (stats.rv_discrete(values=([1, 4], [0.25, 0.75])), 3.25),
        ({"values": [1, 1, "pi"], "probabilities": ["1/4", 0.25, 0.5]}, 0.5 + math.pi / 2),
    ],
)
def test_ways_to_write_a_discrete_input(entry, mean):
    assert mcls.integrate("x", [entry], "midpoint", 10**5).value == pytest.approx(mean, rel=1e-4)


def test_a_distribution_that_has_only_a_density_is_inverted_once():
    class Ramp(stats.rv_continuous):
        calls = 0

        def _pdf(self, x):
            Ramp.calls += 1
            return (1 + x) / 1.5

    result = mcls.integrate("x", [Ramp(a=0, b=1)], "sobol", 2**13, seed=0)
    assert result.value == pytest.approx(5 / 9, rel=1e-5)
    assert Ramp.calls < result.evaluations


@pytest.mark.parametrize(
    ("entry", "mean"),
    [
        ("density(sin(x), 0, pi)", math.pi / 2),
        ("density(x*exp(-x), 0)", 2),
        ("density(x^-0.5, 0, 1)", 1 / 3),
    ],
)
def test_densities(entry, mean):
    domain = pickle.loads(pickle.dumps(Domain([entry])))
    assert mcls.integrate("x", domain, "gauss", 1000).value == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("kind", ["normal", "poisson", "sphere", "limits", "dirichlet"])
def test_samples_of_every_kind(kind, at_rate):
    formula, domain, exact = KINDS[kind]
    domain, results = Domain(domain), []
    for seed in range(1, 9):
        x = domain.to_user(domain.from_cube(np.random.default_rng(seed).random((400, domain.d))))
        y = CoordinateFormula(formula, domain.names)(x)
        columns = dict(zip(domain.names[::-1], x.T[::-1], strict=True))
        results.append(mcls.from_samples(columns, y, domain))
    assert at_rate([r.status == "ok" for r in results], 0.99)
    assert at_rate([abs(r.value - exact) < 5 * r.stderr < 0.2 * exact for r in results], 0.99)
    with pytest.warns(mcls.IntegrationWarning, match="do not follow"):
        mcls.from_samples(x * 0.7, y, domain)


@pytest.mark.parametrize(
    ("domain", "correlation", "message"),
    [
        (["0:1"] * 2, COV, "covariance"),
        (["0:1"] * 2, [[1, 0.2], [0.3, 1]], r"symmetric.*\(1, 2\)"),
        (["0:1"] * 2, 1.5, "between -1 and 1"),
        (["0:1"] * 3, -0.9, "negative eigenvalue"),
        (["0:1"] * 2, R, "2 by 2"),
        (["0:1"] * 2, [[1, math.nan], [0, 1]], "finite"),
        (["0:1", "0:inf"], 0.5, "x2 cannot be given a correlation"),
        (Domain(["0:1"] * 2, 0.5), 0.5, "twice"),
        (["0:x2", "0:1"], None, "earlier inputs only"),
        (["0:1", (0, lambda a, b: a)], None, "earlier inputs are x1"),
        (["a=0:1", "a=0:2"], None, "two inputs have the name 'a'"),
        ({"wall thickness": (0, 1)}, None, "cannot name an input"),
        ({"a,b": (0, 1)}, None, "1 column"),
        ({"load": "gama(4)"}, None, "load: .*'gamma'"),
        (["discrete([1, 2], [0.5, 0.6])"], None, "sum to 1.1"),
        (["0:2:1"], None, "in order"),
        (["breaks(0:1, at=2)"], None, "outside"),
        (["ball([0, 0], -1)"], None, "radius must be positive"),
        (["simplex([[0, 0], [1, 1], [2, 2]])"], None, "flat"),
        (["density(x, -1, 1)"], None, "negative"),
        (["density(exp(-x^2) + exp(-(x - 100)^2))"], None, "could not be inverted"),
    ],
)
def test_a_bad_input_is_named_with_its_remedy(domain, correlation, message):
    with pytest.raises(mcls.InputError, match=message):
        Domain(domain, correlation)
