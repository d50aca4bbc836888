"""`mcls.probability` against closed forms."""

import math
import types
import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

from mcls import InputError, IntegrationWarning
from mcls.integration.probabilities import probability
from mcls.methods.rare import estimate, search
from mcls.surrogates import network

NORMAL = "norm()"


def plane(x):
    return 5 - x.sum(axis=1) / math.sqrt(x.shape[1])


def assert_close(result, exact, within):
    assert result.status == "ok"
    assert abs(result.value - exact) < 4 * result.stderr < 4 * within * exact


@pytest.mark.parametrize(
    ("f", "domain", "exact"),
    [
        (plane, [NORMAL] * 40, ndtr(-5)),
        ("4.5 - max(abs(x1), abs(x2))", [NORMAL] * 2, 4 * ndtr(-4.5)),
        ("max(3 - x1, 4 - x2)", [NORMAL] * 2, ndtr(-3) * ndtr(-4)),
        ("x1 + x2 + x3 - 0.01", [(0, 1)] * 3, 0.01**3 / 6),
        ("x1*x2*x3*x4 - exp(-9)", ["lognorm(s=1)"] * 4, ndtr(-4.5)),
        # The slope at the origin leads away from the region that matters.
        ("min(0.1*(6 - x1), 1 - (max(x2, 0)/4)^8)", [NORMAL] * 2, ndtr(-4)),
        (lambda x: 60 - (x**2).sum(axis=1), [NORMAL] * 20, stats.chi2(20).sf(60)),
        ("x1 - 2", [NORMAL], ndtr(2)),
    ],
)
def test_closed_forms(f, domain, exact, seed):
    result = probability(f, domain, M=1024, seed=seed)
    assert_close(result, exact, 0.06)
    assert result.evaluations <= 1024


@pytest.mark.slow
def test_failures_that_fill_only_a_speck(seed):
    result = probability(lambda x: (x**2).sum(axis=1) - 0.1, [NORMAL] * 5, seed=seed)
    assert_close(result, stats.chi2(5).cdf(0.1), 0.06)


def test_above_with_correlated_named_inputs_gives_the_design_point(seed):
    law = stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 4]])
    result = probability(lambda a, b: a + b, {"a,b": law}, above=15, M=512, seed=seed)
    assert_close(result, ndtr(-12 / math.sqrt(6)), 0.06)
    # The mean, moved along covariance @ gradient to the boundary.
    assert result.failing_point == pytest.approx([4, 11], abs=0.01)
    assert sum(result.failing_point) > 15


def test_the_estimate_is_unbiased_under_a_wrong_network(seed):
    rng = np.random.default_rng(seed)
    u = 2 * rng.standard_normal((200, 2))
    wrong = network.Network(2, rng)
    wrong.fit(u, 3.3 - u[:, 0] + 0.2 * u[:, 1], 100)
    near = search.Proposal(np.array([[3.0, 0]]), np.ones(1), np.ones((1, 2)))
    findings = search.Findings(wrong, near, near.centres[0], 0.1, 0, True)
    margin = types.SimpleNamespace(unkept=lambda u: 3 - u[:, 0])
    values = [estimate._replicate(margin, findings, 64, rng).value for _ in range(150)]
    stderr = np.std(values) / math.sqrt(len(values))
    assert abs(np.mean(values) - ndtr(-3)) < 3 * stderr < 0.1 * ndtr(-3)


@pytest.mark.slow
def test_a_tolerance_stops_early_or_is_reported(seed):
    result = probability(plane, [NORMAL] * 3, M=1e9, rtol=0.05, seed=seed)
    assert result.evaluations < 2500
    assert result.interval[1] - result.value <= 0.05 * result.value
    with pytest.warns(IntegrationWarning, match="tolerance-not-met"):
        probability(plane, [NORMAL] * 3, M=256, rtol=1e-4, seed=seed)


def test_an_event_that_never_happens_gets_an_upper_bound(seed):
    with pytest.warns(IntegrationWarning, match="no-failure-found"):
        result = probability("1 + x^2", [NORMAL], M=256, seed=seed)
    assert result.value == result.interval[0] == 0 < result.interval[1] < 0.2
    assert result.failing_point is None
    # It cannot beat the bound that plain sampling would give with every evaluation.
    assert result.interval[1] > 1 - 0.05 ** (1 / result.evaluations)


def test_a_second_run_finds_every_point_in_the_cache(tmp_path):
    first = probability(plane, [NORMAL] * 2, M=256, cache=tmp_path)
    sizes = {path: path.stat().st_size for path in tmp_path.rglob("*") if path.is_file()}
    assert probability(plane, [NORMAL] * 2, M=256, cache=tmp_path).value == first.value
    assert {path: path.stat().st_size for path in sizes} == sizes


def test_failed_runs_widen_the_interval(seed):
    def fragile(x):
        return np.where(np.sin(1e4 * x[:, 0]) > 0.995, np.nan, plane(x))

    with pytest.warns(IntegrationWarning, match="failed-runs"):
        result = probability(fragile, [NORMAL] * 2, M=512, seed=seed, allow_failed=0.1)
    assert result.interval[0] < ndtr(-5) < result.interval[1] < 2 * ndtr(-5)


def test_the_interval_allows_that_a_region_of_failed_runs_is_safe(seed):
    """It holds 31% of the event."""

    def fragile(x):
        return np.where(x[:, 1] > 0.5, np.nan, 4 - x[:, 0])

    with pytest.warns(IntegrationWarning, match="failed-runs"):
        result = probability(fragile, [NORMAL] * 2, M=512, seed=seed, allow_failed=0.7)
    assert result.interval[0] < 0.8 * ndtr(-4) < ndtr(-4) < result.interval[1]
    assert (result.details["failed_inputs"][:, 1] > 0.5).all()


@pytest.mark.parametrize(
    ("above", "below", "exact"), [(4, 4.5, ndtr(-4) - ndtr(-4.5)), (4, -4, 2 * ndtr(-4))]
)
def test_both_thresholds(above, below, exact, seed):
    result = probability("x1", [NORMAL] * 2, above=above, below=below, M=1024, seed=seed)
    assert_close(result, exact, 0.06)


def test_another_method_averages_the_indicator(seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = probability("x1 + x2", [(0, 2), (0, 2)], above=3, method="sobol", seed=seed)
    assert_close(result, 1 / 8, 0.02)


@pytest.mark.parametrize(
    ("f", "domain", "arguments", "message"),
    [
        ("x", [NORMAL], {"below": 1, "above": 1}, "are equal"),
        ("x", [NORMAL], {"below": "low"}, "below must be"),
        ("x", [(0, math.inf)], {}, "needs a distribution"),
        ("x1", ["0:1", "0:x1"], {}, "needs a distribution"),
        ("[x, 2*x]", [NORMAL], {}, "their minimum"),
        ("x", [NORMAL], {"M": 50}, "128"),
    ],
)
def test_refusals(f, domain, arguments, message):
    with pytest.raises(InputError, match=message):
        probability(f, domain, **arguments)


@pytest.mark.parametrize(("threshold", "exact"), [(3.5, ndtr(-3.5)), (-1, ndtr(1))])
def test_a_formula_that_is_undefined_at_the_origin_alone(threshold, exact, seed):
    result = probability("x1^2/x1", [NORMAL] * 2, above=threshold, M=512, seed=seed)
    assert_close(result, exact, 0.06)


def test_workers_change_no_digit():
    alone, shared = (probability(plane, [NORMAL] * 2, M=256, seed=0, workers=n) for n in (1, 2))
    assert (alone.value, alone.failing_point) == (shared.value, shared.failing_point)


@pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
def test_a_thin_range_never_gets_an_interval_of_no_width():
    for number in range(4):
        result = probability("x1", [(0, 1)] * 2, 0.3001, 0.3, M=256, seed=number)
        assert result.interval[1] > 0


def test_an_event_whose_corner_is_the_origin(seed):
    inputs = {"x": "norm(3, 1)", "y": "norm(7, 2)"}
    assert_close(probability("max(x - 3, y - 7)", inputs, M=512, seed=seed), 0.25, 0.06)
