"""`auto` on concentrated integrands, and log=True, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from mcls import Domain, IntegrationWarning, integrate
from mcls.evaluation.evaluator import Evaluator
from mcls.evaluation.model import Model
from mcls.methods.peaks.flows import FAR, Flow
from mcls.methods.peaks.importance import REPLICATES, FinalStage, Mixture
from mcls.methods.peaks.target import Target
from mcls.problems.hidden_mass import banana, evidence, narrow_normal

LINE = (-math.inf, math.inf)
COVARIANCE = np.array([[1, 0.9, 0.5], [0.9, 1, 0.6], [0.5, 0.6, 1]])
RIDGE = stats.multivariate_normal([0.3, 0.6, 0.5], 1e-6 * COVARIANCE)


def assert_close(result, exact, within):
    assert result.status == "ok"
    assert result.details["rule"] == "peaks"
    error = np.abs(result.value - exact)
    assert np.all(error <= 4 * result.stderr + 1e-13 * np.abs(exact))
    assert np.all(result.stderr < within * (1 if result.log else np.abs(exact)))


@pytest.mark.parametrize(
    ("f", "domain", "exact", "within"),
    [
        ("exp(-x1^2 - x2^2 - x3^2)", [(-100, 100)] * 3, math.pi**1.5, 1e-9),
        (lambda x: (1 + 5 * x.sum(axis=1)) ** -7, [(0, 1)] * 6, 5.594763659279788e-08, 1e-2),
        ("exp(-((x - 3e12)/1e11)^2)", [LINE], 1e11 * math.sqrt(math.pi), 1e-9),
        ("exp(-(x1 - 900)^2 - (x2 - 900)^2 - (x3 - 900)^2)", [LINE] * 3, math.pi**1.5, 1e-9),
        ("x1*exp(-1e9*x1 + 1e9*x2)", [(0, math.inf), (-math.inf, 0)], 1e-27, 1e-9),
        (lambda x: (x**2).prod(axis=1), [(0, 1)] * 10, 3.0**-10, 1e-10),
        ("exp(-1e4*(x1^2 + x2^2 + x1*x2))", [(1, -1), (-1, 1)], -2e-4 * math.pi / 3**0.5, 1e-8),
    ],
)
def test_plain_values(f, domain, exact, within, seed):
    result = integrate(f, domain, seed=seed)
    assert_close(result, exact, within)
    assert result.evaluations <= 4096


@pytest.mark.parametrize("problem", [narrow_normal(d=6), banana(d=3), evidence(d=3)])
def test_built_in_problems(problem, seed):
    result = integrate(problem.f, problem.domain, log=True, seed=seed)
    assert_close(result, problem.exact, 3e-3)


def test_a_log_likelihood_far_below_the_smallest_float(seed):
    result = integrate(lambda x: RIDGE.logpdf(x) - 1e5, [(0, 1)] * 3, M=1024, log=True, seed=seed)
    assert_close(result, -1e5, 1e-8)
    assert result.interval[0] < result.value < result.interval[1]
    assert result.details["peaks"][0] == pytest.approx(RIDGE.mean, abs=1e-3)


def test_a_scale_parameter_gives_huge_logarithms_but_no_false_alarm(seed):
    data = np.random.default_rng(0).normal(2, 0.3, 50)

    def log_likelihood(x):
        return stats.norm.logpdf(data, x[:, 1:], x[:, :1]).sum(axis=1)

    result = integrate(
        log_likelihood, ["lognorm(s=1)", "norm(scale=5)"], M=2048, log=True, seed=seed
    )
    noises, means = np.meshgrid(np.linspace(0.1, 0.7, 121), np.linspace(1.6, 2.4, 81))
    grid = np.column_stack([noises.ravel(), means.ravel()])
    prior = stats.lognorm.pdf(grid[:, 0], 1) * stats.norm.pdf(grid[:, 1], scale=5)
    assert_close(result, math.log(np.exp(log_likelihood(grid)) @ prior * 0.005 * 0.01), 1e-3)


def test_heavy_tails_far_out_on_infinite_axes(seed):
    law = stats.multivariate_t([1e4, -300, 5], COVARIANCE, df=2)
    assert_close(integrate(law.logpdf, [LINE] * 3, M=2048, log=True, seed=seed), 0, 1e-4)


def test_minus_infinity_cuts_a_peak_in_half(seed):
    def half(x):
        return np.where(x[:, 0] - 0.3 > x[:, 2] - 0.5, RIDGE.logpdf(x), -np.inf)

    assert_close(integrate(half, [(0, 1)] * 3, log=True, seed=seed), math.log(0.5), 2e-2)


@pytest.mark.slow
def test_a_funnel_whose_top_is_far_from_its_mass(seed):
    def funnel(x):
        log_scale = np.clip(x[:, :1], -50, 50)
        given = stats.norm.logpdf(x[:, 1:], scale=np.exp(log_scale)).sum(axis=1)
        return given + stats.norm.logpdf(x[:, 0], scale=1.2)

    assert_close(integrate(funnel, [LINE] * 7, log=True, seed=seed), 0.0, 0.02)


@pytest.mark.slow
def test_rosenbrocks_valley_is_followed_to_its_ends(seed):
    valley = "-(1 - x1)^2/2 - 50*(x2 - x1^2)^2 - 50*(x3 - x2^2)^2"
    result = integrate(valley, [LINE] * 3, M=8192, log=True, seed=seed)
    assert_close(result, 1.5 * math.log(2 * math.pi) - math.log(100), 1e-4)


@pytest.mark.slow
def test_a_skewed_peak_that_is_turned_from_the_axes(seed):
    frame = stats.ortho_group.rvs(9, random_state=0) / np.geomspace(0.004, 0.01, 9)
    result = integrate(
        lambda x: stats.gumbel_l.logpdf((x - 0.6) @ frame).sum(axis=1),
        [(0, 1)] * 9,
        log=True,
        seed=seed,
    )
    assert_close(result, -np.linalg.slogdet(frame)[1], 0.02)


@pytest.mark.slow
def test_separate_peaks_are_all_found(seed):
    centres = np.array([[0.2, 0.2, 0.7], [0.8, 0.3, 0.3], [0.5, 0.8, 0.6]])

    def three(x):
        return np.logaddexp.reduce(
            stats.norm.logpdf(x[:, None], centres, 0.004).sum(axis=2), axis=1
        )

    result = integrate(three, [(0, 1)] * 3, M=9000, log=True, seed=seed)
    assert_close(result, math.log(3), 1e-4)
    assert len(result.details["peaks"]) == 3


def test_outputs_share_the_map_and_may_change_sign(seed):
    def moments(x):
        t = x - [3, -4]
        return np.exp(-(t**2).sum(axis=1) + t.prod(axis=1))[:, None] * np.column_stack(
            [np.ones(len(x)), x[:, 1], np.cos(2 * t[:, 0])]
        )

    exact = 2 * math.pi / math.sqrt(3) * np.array([1, -4, math.exp(-4 / 3)])
    assert_close(integrate(moments, [(-50, 50)] * 2, seed=seed), exact, 1e-2)


def test_each_logarithm_keeps_its_own_scale_and_place(seed):
    def two(x):
        return np.column_stack([RIDGE.logpdf(x) + 5000, RIDGE.logpdf(1 - x) - 5000])

    result = integrate(two, [(0, 1)] * 3, log=True, seed=seed)
    assert_close(result, np.array([5000, -5000]), 1e-4)


def test_a_tolerance_stops_early(seed):
    law = stats.multivariate_t(RIDGE.mean, RIDGE.cov, df=8)
    result = integrate(law.logpdf, [(0, 1)] * 3, M=1e8, rtol=1e-3, log=True, seed=seed)
    assert result.evaluations < 4096
    assert result.interval[0] - 1e-9 < 0 < result.interval[1] + 1e-9 < 2e-3


def test_a_formula_that_cancels_near_an_end_still_gives_a_result(seed):
    with np.errstate(divide="ignore"), pytest.warns(IntegrationWarning, match="fails-in-tail"):
        result = integrate("log(cosh(x1) - 1)*exp(-1e4*(x2 - 0.3)^2)", [(0, 1)] * 2, seed=seed)
    assert result.value == pytest.approx(-2.6655067395586056 * math.sqrt(math.pi) / 100, rel=1e-3)


def test_an_integral_that_does_not_exist_is_flagged(seed):
    with pytest.warns(IntegrationWarning, match="may not exist"):
        integrate("-log(x1*x2)", [(0, 1)] * 2, M=2048, log=True, seed=seed)


@pytest.mark.parametrize(
    "method", ["auto", "mc", "sobol", "wmcls", "stratified(allocation=neyman)"]
)
def test_log_shifts_the_plain_result_of_any_method(method, seed):
    plain = integrate("exp(x1*x2)", [(0, 1), (0, 2)], method, M=64, seed=seed)
    logged = integrate("x1*x2 - 1e4", [(0, 1), (0, 2)], method, M=64, seed=seed, log=True)
    assert abs(logged.value + 1e4 - math.log(plain.value)) < 1e-10 + plain.stderr / plain.value
    # Rounding can send the search for the kernel's shape another way.
    rel = 0.5 if method == "auto" else 0.01
    assert logged.stderr == pytest.approx(plain.stderr / plain.value, rel=rel, abs=1e-6)


def test_plain_sampling_of_a_narrow_peak_is_flagged(seed):
    with pytest.warns(IntegrationWarning):
        integrate(RIDGE.logpdf, [(0, 1)] * 3, "sobol", log=True, seed=seed)


def test_the_smallest_budget(seed):
    formula = "-1e4*((x1 - 0.3)^2 + (x1 - x2)^2)"
    result = integrate(formula, [(0, 1)] * 2, M=512, log=True, seed=seed)
    assert_close(result, math.log(math.pi / 1e4), 1e-3)


def test_workers_and_the_cache_change_no_digit(tmp_path):
    def run(**options):
        formula = "-1e4*((x1 - 0.3)^2 + (x1 - x2)^2)"
        return integrate(formula, [(0, 1)] * 2, M=512, log=True, seed=0, **options)

    alone = run()
    assert alone.details["rule"] == "peaks"
    assert run(workers=2, cache=tmp_path).value == run(cache=tmp_path).value == alone.value


def test_a_flow_that_loses_points_to_overflow_biases_nothing(seed):
    sound = Flow.around(np.zeros(6), np.eye(6), 0.3)
    warps = np.repeat([0.4, 0.0], 15)
    wild = sound.changed(curve=warps, reversed_curve=warps)
    rng = np.random.default_rng(seed)
    kept = np.mean(wild.sample(rng.standard_normal((20_000, 6)))[:, 0] != FAR)
    assert 0.2 < kept < 0.8

    model = Model(wild.log_density, log=True)
    target = Target(Evaluator(model, Domain([LINE] * 6), log=True), 1)
    mixture = Mixture.defensive([wild], np.ones(1), 0.02)
    estimate = FinalStage(target, mixture, np.zeros(1), 256, rng).estimate
    assert estimate.value[0] == pytest.approx(kept, abs=0.05)


def test_the_error_bar_allows_for_the_rest_of_a_heavy_tail(seed):
    """The largest residuals fall as 1/rank, so as much again may lie beyond the sample."""
    rng, flow = np.random.default_rng(0), Flow.around(np.zeros(2), np.eye(2), 0.1)
    mixture, count = Mixture.defensive([flow], np.ones(1), 0.02), 256 * REPLICATES
    excess = rng.permutation(100 / np.arange(1, count + 1))

    def spiky(y):
        return mixture.log_densities(y)[0] + np.log1p(excess[: len(y)])

    target = Target(Evaluator(Model(spiky, log=True), Domain([LINE] * 2), log=True), 1)
    estimate = FinalStage(target, mixture, np.zeros(1), 256, rng).estimate
    assert estimate.stderr[0] > 2.5 * excess.max() / count


def test_a_shell_that_the_proposal_cannot_follow_is_unsettled(seed):
    def shell(x):
        return -(((np.linalg.norm(x, axis=1) - 2) / 0.02) ** 2)

    with pytest.warns(IntegrationWarning, match="had not found all of its mass"):
        result = integrate(shell, [(-6, 6)] * 5, M=1024, log=True, seed=seed)
    assert result.status == "unsettled"
