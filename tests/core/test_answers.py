"""Standard deviations, quantiles, probabilities and Sobol' indices, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import mcls
from mcls.integration.answers.distribution import Distribution
from mcls.integration.answers.evidence import Imputed
from mcls.integration.answers.questions import Answers

# exp(a + b/2) is lognormal.
INPUTS = {"a": "norm(0, 0.4)", "b": "norm(0, 0.4)"}
LAW = stats.lognorm(math.sqrt(0.2))
FIRST = np.expm1([0.16, 0.04]) / math.expm1(0.2)


def holds(answer, exact):
    return np.all((answer.interval[0] <= exact) & (exact <= answer.interval[1]))


@pytest.mark.parametrize(
    "name", ["auto", "mc", "wmcls-c0", "gauss", "stratified(allocation=neyman)"]
)
def test_a_smooth_model_gives_far_more_than_its_sample_does(name, at_rate):
    results = [
        mcls.integrate("exp(a + b/2)", INPUTS, name, 128, seed=seed, level=0.999)
        for seed in range(10)
    ]
    for question, exact, rate in (
        # From random points this interval falls well short of its level.
        (lambda r: r.std(), LAW.std(), 0.85 if name.startswith(("mc", "stratified")) else 0.99),
        (lambda r: r.quantile([0.1, 0.9]), LAW.ppf([0.1, 0.9]), 0.99),
        (lambda r: r.probability(above=1, below=1.5), LAW.cdf(1.5) - 0.5, 0.99),
        (lambda r: r.sobol(), FIRST, 0.99),
        (lambda r: r.sobol(total=True), 1 - FIRST[::-1], 0.99),
    ):
        answers = list(map(question, results))
        assert at_rate([holds(answer, exact) for answer in answers], rate)
        assert at_rate([answer.value == pytest.approx(exact, rel=0.01) for answer in answers], 0.99)


@pytest.mark.parametrize("noise", [0.02, 0.3, 2])
@pytest.mark.parametrize("slope", [0.8, 1])
def test_a_poor_fit_gives_a_wide_interval_and_not_a_wrong_one(noise, slope):
    """The fit g is standard normal, and f is slope × g plus noise."""
    rng, law, covered = np.random.default_rng(0), stats.norm(0, math.hypot(slope, noise)), []
    for _ in range(150):
        draws = stats.norm.ppf((np.arange(512) + rng.random((8, 512))) / 512)
        g, weights = rng.standard_normal(256), np.full(256, 1 / 256)
        distribution = Distribution(draws, slope * g + noise * rng.standard_normal(256), g, weights)
        found = distribution.probability(law.ppf(0.9), math.inf)
        covered.append(abs(found.value - 0.1) < found.half_width(0.95) < 0.07)
    assert np.mean(covered) >= 0.9


def test_what_the_fit_cannot_see_widens_the_spread_and_the_indices(at_rate):
    results = [
        mcls.integrate("x1 + sin(9000*x2)/2", ["0:1"] * 2, M=128, seed=seed) for seed in range(10)
    ]
    assert at_rate([holds(result.std(), math.sqrt(1 / 12 + 1 / 8)) for result in results], 0.95)
    assert at_rate([holds(result.sobol(), np.array([0.4, 0.6])) for result in results], 0.95)


def test_points_that_crowd_at_the_ends_count_for_less():
    """No fit follows f near x1 = 0, a tenth of the square that gets a fifth of the points."""
    result = mcls.integrate("(x1 < 0.1)*sin(9000*x2)", ["0:1"] * 2, "wmcls-c0", 4096, 8, seed=0)
    probability, quantile = result.probability(above=0.5), result.quantile(0.975)
    assert abs(probability.value - 0.1 / 3) < 4 * probability.stderr < 0.02
    assert abs(quantile.value - math.sqrt(0.5)) < 4 * quantile.stderr


def test_an_output_with_an_atom_is_not_smeared(at_rate):
    results = [mcls.integrate("max(a + b, 0)", INPUTS, M=128, seed=seed) for seed in range(10)]
    assert at_rate([result.quantile(0.25).value == 0 for result in results], 0.99)
    assert at_rate([holds(result.probability(above=0), 0.5) for result in results], 0.95)


def test_a_sum_over_discrete_inputs_gives_exact_answers():
    result = mcls.integrate("k + 4*b", {"k": "poisson(3)", "b": "bernoulli(0.5)"})
    assert result.std().value == pytest.approx(math.sqrt(7), rel=1e-12)
    assert result.probability(below=1).value == pytest.approx(math.exp(-3) / 2, rel=1e-12)
    assert result.quantile(0.5).interval == (5, 5)
    assert result.sobol(total=True).value == pytest.approx([3 / 7, 4 / 7])


def test_inputs_that_depend_on_each_other_share_an_index():
    domain = mcls.Domain(["norm()"] * 3, [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])
    shares = mcls.integrate("[x1 + x2 + x3, x2]", domain, M=64, seed=0).sobol()
    assert shares.names == ("x1,x3", "x2")
    assert holds(shares, np.array([[0.75, 0.25], [0, 1]]))


@pytest.mark.filterwarnings("ignore:failed-runs")
def test_an_answer_inherits_failed_runs():
    def failing(a, b):
        return np.where(a + b > 1.7, np.nan, a + b)

    result = mcls.integrate(failing, ["0:1"] * 2, M=128, seed=0, level=0.999, allow_failed=0.1)
    answer = result.probability(above=1.75)
    assert answer.status == "failed-runs"
    assert holds(answer, 0.25**2 / 2)


def test_imputed_values_near_a_threshold_may_lie_on_either_side():
    result = mcls.integrate("x1", ["0:1"] * 2, M=64, seed=0)
    imputed = Imputed(np.full((4, 1), 0.9), reaches=np.full((4, 1), 0.05), share=0.01)
    answers = Answers(result, mcls.Domain(["0:1"] * 2), None, imputed)
    assert answers.probability(above=0.88).interval == pytest.approx((0.08, 0.16), abs=1e-3)
    assert answers.probability(above=0.5).interval == pytest.approx((0.5, 0.5), abs=1e-3)
    assert answers.quantile(0.9).interval == pytest.approx((0.86, 0.94), abs=1e-3)
    widest = math.sqrt(1 / 12 + 0.04 * (0.45**2 - 0.4**2))
    assert answers.std().interval[1] == pytest.approx(widest, abs=1e-4)


def test_a_rare_event_is_left_to_probability():
    result = mcls.integrate("exp(a + b/2)", INPUTS, M=64, seed=0)
    with pytest.warns(mcls.IntegrationWarning, match=r"mcls\.probability"):
        assert result.probability(above=100).interval == (0, pytest.approx(0.056, abs=0.001))
    with pytest.warns(mcls.IntegrationWarning, match="too-rare"):
        assert result.quantile(0.9999).interval[1] == math.inf


@pytest.mark.parametrize(
    ("f", "domain", "question", "message"),
    [
        ("exp(-x)", "0:inf", lambda r: r.std(), "infinite limits"),
        ("x2", ["0:1", "0:x1"], lambda r: r.sobol(), "dependent limits"),
        (lambda x: 1j * x, "0:1", lambda r: r.std(), "complex"),
        ("x", "0:1", lambda r: r.quantile(95), "such as 0.95"),
        ("x", "0:1", lambda r: r.probability(), "above= or below="),
        ("x", "0:1", lambda r: r.probability(above=2, below=1), "between"),
    ],
)
def test_a_question_without_an_answer_is_refused(f, domain, question, message):
    result = mcls.integrate(f, domain, "mc", 64, seed=0)
    with pytest.raises(mcls.InputError, match=message):
        question(result)
    assert "std" not in result.to_dict()


def test_json_carries_the_answers():
    result = mcls.integrate("exp(a + b/2)", INPUTS, M=256, seed=0)
    fields = json.loads(json.dumps(result.to_dict(quantiles=0.9, above=1), allow_nan=False))
    assert fields["std"]["interval"] == list(result.std().interval)
    assert fields["variance"] == pytest.approx(LAW.var(), rel=0.01)
    assert fields["quantiles"][0]["value"] == result.quantile(0.9).value
    assert fields["probability"]["value"] == pytest.approx(0.5, abs=0.01)
    assert fields["sobol"]["names"] == ["a", "b"]
    assert fields["sobol"]["first"]["value"] == fields["sobol_first"]
