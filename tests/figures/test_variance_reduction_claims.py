"""What figures 14 to 28 show."""

import numpy as np
import pytest
from scipy import stats

PLAIN_HALTON = "points=halton, scramble=false"


def once(method):
    """As a study runs it: all of M in one randomisation."""
    return f"{method}(replicates=1)"


@pytest.mark.parametrize(
    ("method", "mse", "rounding"),
    [("mc", 1.88e-4, 0.01), (once("sobol"), 1.9e-7, 0.03), (once("halton"), 7e-7, 0.07)],
)
def test_14_mean_squared_errors(runs, method, mse, rounding):
    assert runs("sine(d=5)", method, 2000, seeds=300).has_mse(mse, rounding)


@pytest.mark.parametrize(("d", "mse"), [(1, 5.0e-5), (2, 5.0e-5), (3, 4.6e-5), (4, 4.2e-5)])
def test_15_monte_carlo_hardly_feels_the_dimension(runs, d, mse):
    cell = runs(f"sine(d={d})", "mc", 10_000, seeds=200)
    assert cell.has_mse(mse)
    assert cell.variance / 10_000 == pytest.approx(mse, abs=0.05e-5)


def test_15_the_gain_of_stratification_fades_with_the_dimension(runs):
    gains = [
        runs(f"sine(d={d})", "mc", 10_000).variance
        / runs(f"sine(d={d})", "stratified", 10_000).variance
        for d in (1, 2, 4, 10)
    ]
    assert gains == sorted(gains, reverse=True)
    assert gains[0] > 1e6
    assert 1 < gains[-1] < 5


@pytest.mark.parametrize("method", ["lhs", "halton", "sobol"])
def test_15_structured_points_still_gain_at_ten_dimensions(runs, method):
    assert runs("sine(d=10)", once(method), 2000).rmse < runs("sine(d=10)", "mc", 2000).rmse / 2


@pytest.mark.parametrize(
    ("method", "evaluations", "mse"), [("haber1", 625, 2.9e-5), ("haber2", 1250, 3.1e-7)]
)
def test_16_mean_squared_errors_with_five_cubes_per_axis(runs, method, evaluations, mse):
    cell = runs("sine(d=4)", once(method), 1250, seeds=500)
    assert cell.results[0].evaluations == evaluations
    assert cell.has_mse(mse)


@pytest.mark.parametrize("d", [1, 2, 4])
@pytest.mark.parametrize("order", [1, 2])
def test_16_slopes(slope, order, d):
    measured = slope(
        f"sine(d={d})", once(f"haber{order}"), (256 * order, 10_000 * order), seeds=100
    )
    assert measured == pytest.approx(-0.5 - order / d, abs=0.09)


def test_18_the_best_two_level_proposal_gains_little(illustration):
    series = illustration("two-level-proposal", "sine(d=5)")
    # sine depends on the sum of the coordinates alone, which has the Irwin-Hall distribution.
    total = np.linspace(0, 5, 20_001)[1::2]
    f, mass = 1 + np.sin(2 * np.pi * (total / 5 - 0.5)), stats.irwinhall(5).pdf(total) / 2000
    in_corners = np.abs(total - 2.5) > 1.25

    def variance(ratio):
        q = np.where(in_corners, ratio, 1)
        return (q @ mass) * (f**2 / q @ mass) - 1

    for name, tolerance in (("variance", 0.005), ("measured", 0.04)):
        ratios, variances, _ = series[name]
        assert variances == pytest.approx([variance(r) for r in ratios], rel=tolerance)
    best, _, gain = series["best"][:, 0]
    assert best == pytest.approx(min(series["variance"][0], key=variance), abs=0.01)
    assert gain == pytest.approx(1 - variance(best) / variance(1), rel=0.1)
    assert 0 < gain < 0.01


@pytest.mark.parametrize(("d", "value"), [(5, 0.2168633), (10, 0.02387006)])
def test_normal_pair_has_its_known_value(runs, d, value):
    cell = runs(f"normal-pair(d={d})", "sobol", 2**15, seeds=1)
    assert cell.exact == pytest.approx(value, rel=3e-7)
    assert cell.results[0].value == pytest.approx(value, rel=1e-3)


def test_19_the_five_halton_values(runs):
    method = f"antithetic(reflect=all, {PLAIN_HALTON})"
    values = [
        runs("normal-pair(d=10)", method, 2**k, seeds=1).results[0].value for k in range(10, 15)
    ]
    assert np.round(values, 4).tolist() == [0.0746, 0.0688, 0.0589, 0.0469, 0.0351]


def test_20_one_reflection_gains_and_many_lose(runs):
    def variance(method):
        return runs("normal-pair(d=10)", method, 2**15, seeds=4).variance

    assert (
        variance("antithetic(reflect=centre)") < variance("mc") < variance("antithetic(reflect=3)")
    )
    assert variance("antithetic(reflect=all)") > 50 * variance("mc")
    assert variance("cyclic(map=shift)") < variance("mc") < variance("cyclic(map=rotation)")


@pytest.mark.parametrize(
    ("points", "seeds"), [("points=iid", 32), (PLAIN_HALTON, 1), ("points=sobol, replicates=1", 32)]
)
@pytest.mark.parametrize(
    ("method", "d", "within"), [("one-free-node", 5, 0.01), ("six-node", 10, 0.005)]
)
def test_21_and_22_every_point_set_converges(runs, method, d, within, points, seeds):
    small, large = (
        runs(f"normal-pair(d={d})", f"{method}({points})", M, seeds=seeds) for M in (96, 24_576)
    )
    assert large.median < min(small.median / 3, within * large.exact)


def test_21_the_large_errors_sit_near_the_upper_end(illustration):
    x, errors, _ = illustration("free-node-errors", "normal-pair(d=5)")["draws"]
    assert x[np.argsort(np.abs(errors))[-20:]].min() > 0.5
    assert np.mean(x > 0.5) == pytest.approx(1 / 16, abs=0.015)
    assert abs(errors.mean()) < 4 * stats.sem(errors)


def test_23_consecutive_terms_are_not_uniform(illustration):
    series = illustration("node-density")
    assert series["correct histogram"][1] == pytest.approx(0.5, abs=0.02)
    assert np.abs(series["consecutive histogram"][1] - 0.5).max() > 1


@pytest.mark.parametrize(
    ("problem", "method", "variance"),
    [
        ("quarter-circle", "mc", 0.04982),
        ("quarter-circle", "hit-or-miss", 0.16855),
        ("cosine", "mc", 0.094715),
        ("cosine", "importance(proposal=1.5*(1-x^2), envelope=1.5)", 0.00099083),
    ],
)
def test_24_and_25_variances(runs, problem, method, variance):
    cell = runs(problem, method, 10_000, seeds=100)
    assert cell.variance == pytest.approx(variance, rel=0.005)
    assert cell.has_mse(variance / 10_000)


def test_24_hits_lie_under_the_curve_and_misses_over_it(illustration):
    series = illustration("hits", "quarter-circle")
    assert np.hypot(*series["hits"][:2]).max() < 1 < np.hypot(*series["misses"][:2]).min()
    assert series["hit-or-miss variance"][0] == pytest.approx([0.16855], abs=5e-6)
    assert series["mc variance"][0] == pytest.approx([0.04982], abs=5e-6)


def test_25_the_drawn_ratio_averages_to_the_integral_under_q(illustration):
    series = illustration("proposal", "cosine")
    x, _, q = series["f and q"]
    assert np.trapezoid(q * series["importance terms"][1], x) == pytest.approx(2 / np.pi, rel=0.005)
    assert series["importance variance"][0] == pytest.approx([0.00099083], abs=5e-9)
    assert series["mc variance"][0] == pytest.approx([0.094715], abs=5e-7)


def test_26_both_samplers_give_the_density_and_half_is_accepted(illustration):
    series = illustration("samplers")
    assert series["acceptance rate"][0] == pytest.approx([0.5], abs=0.005)
    for sampler in ("inversion", "rejection"):
        x, heights, _ = series[f"{sampler} histogram"]
        assert heights == pytest.approx(2 * x, abs=0.08)
    assert (series["accepted"][1] < 2 * series["accepted"][0]).all()
    assert (series["rejected"][1] >= 2 * series["rejected"][0]).all()


@pytest.mark.parametrize("d", [1, 2, 3])
def test_27_the_order_of_a_tensor_rule_falls_as_one_over_d(slope, d):
    problem, sizes = f"normal-pair(d={d})", (31**d, 61**d)
    for method, order in (("midpoint", 2), ("trapezoid", 2), ("simpson", 4)):
        assert slope(problem, method, sizes, seeds=1) == pytest.approx(-order / d, rel=0.04)
    assert slope(problem, "mc", (64, 4096), seeds=100) == pytest.approx(-0.5, abs=0.08)


def test_28_auto_beats_one_sobol_set_on_the_simulation(runs):
    reference = runs("suspension", once("sobol"), 2**15, seeds=1).results[0].value

    def rmse(method, seeds):
        values = runs("suspension", method, 256, seeds=seeds).field("value")
        return np.sqrt(np.mean((values - reference) ** 2))

    assert rmse("auto", 4) < rmse(once("sobol"), 16) / 2
