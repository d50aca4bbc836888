"""What every registered method must do. Registering a method is enough to have it tested."""

import math

import numpy as np
import pytest

import mcls
from mcls.approximation.index_sets import total_degree
from mcls.integration import draw_design, estimate_design
from mcls.methods import choose_method

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")

SQUARE = [(0, 1)] * 2
EXACT = math.expm1(1.0) * math.expm1(-2.0) / -2.0


def smooth(x):
    """Between 0 and e, and without a symmetry that a method could be exact for."""
    return np.exp(x[:, 0] - 2 * x[:, 1])


def errors(choice, M, seeds, n=1):
    choice = choice.with_default("replicates", 1)
    values = [mcls.integrate(smooth, SQUARE, choice, M, n, seed).value for seed in seeds]
    return np.array(values) - EXACT


def bias_in_standard_errors(choice):
    sample = errors(choice, 8, range(400))
    return abs(sample.mean()) / sample.std(ddof=1) * math.sqrt(len(sample))


def test_same_seed_gives_the_same_numbers(variant):
    first, again, other = (mcls.integrate(smooth, SQUARE, variant, 300, 2, s) for s in (7, 7, 8))
    assert first.to_dict() == again.to_dict()
    if variant.method.unbiased:
        assert first.value != other.value


@pytest.mark.parametrize("M", [97, 1000])
def test_evaluations_is_the_true_count(variant, recorded, M):
    f = recorded(smooth)
    result = mcls.integrate(f, SQUARE, variant, M, 2, seed=0)
    assert result.evaluations == sum(map(len, f.batches))
    samples = 2 if variant.method.uses_degree and variant.method.unbiased else 1
    assert samples * M / 2 < result.evaluations <= samples * M


def test_unbiased_where_claimed(variant):
    if not variant.method.unbiased:
        pytest.skip("makes no such claim")
    assert bias_in_standard_errors(variant) < 3.7


def test_the_bias_check_catches_the_one_sample_fit():
    assert bias_in_standard_errors(choose_method("mcls-c0")) > 3.7


def test_exact_up_to_the_declared_degree(variant):
    degree = 4 if variant.method.uses_degree else variant.method.exact_degree
    if degree is None:
        pytest.skip("makes no such claim")
    powers = total_degree(2, degree)
    coefficients = np.random.default_rng(0).uniform(0.5, 1, len(powers))

    def polynomial(x):
        return (x[:, None, :] ** powers).prod(axis=2) @ coefficients

    exact = coefficients @ (1 / (powers + 1)).prod(axis=1)
    result = mcls.integrate(polynomial, SQUARE, variant, 600, degree, seed=1)
    assert result.value == pytest.approx(exact, rel=1e-13)


def test_error_falls_at_the_declared_slope(variant):
    declared = variant.slope(2)
    if declared is None:
        pytest.skip("makes no such claim")
    sizes, typical = [], []
    # No powers of two, at which Sobol' points do better than they do in general.
    smallest = 20 if declared == -0.5 else 100  # a steeper slope sets in later
    for number, M in enumerate(smallest * 3 ** np.arange(5)):
        seeds = range(32 * number, 32 * number + 32)
        typical.append(np.abs(errors(variant, M, seeds)).mean())
        once = variant.with_default("replicates", 1)
        sizes.append(mcls.integrate(smooth, SQUARE, once, M, 1, 0).evaluations)
    assert np.polyfit(np.log(sizes), np.log(typical), 1)[0] == pytest.approx(declared, abs=0.17)


def test_error_bar_has_the_size_of_the_error(variant):
    results = [mcls.integrate(smooth, SQUARE, variant, 512, 2, seed) for seed in range(24)]
    stderr = np.array([result.stderr for result in results])
    if np.isnan(stderr).any():  # only a rule that is not random may go without
        assert len({result.value for result in results}) == 1
        return
    error = np.array([result.value for result in results]) - EXACT
    ratio = np.sqrt(np.mean(stderr**2) / max(np.mean(error**2), 1e-31))
    assert 0.5 < ratio < (20 if variant.method.takes_tolerance else 2)


def test_outputs_share_points_and_keep_their_own_error_bars(method):
    def both(x):
        return np.c_[smooth(x), smooth(x) / 4]

    result = mcls.integrate(both, SQUARE, method, 400, 2, seed=0)
    assert result.value.shape == result.stderr.shape == result.interval[0].shape == (2,)
    slack = 5 * np.nan_to_num(result.stderr, nan=1e-3)
    assert (np.abs(result.value - [EXACT, EXACT / 4]) <= slack).all()


def test_a_design_gives_what_integrate_gives(method):
    design = draw_design(SQUARE, method, 400, 2, seed=3)
    y = smooth(mcls.Domain(SQUARE).to_user(design.points, design.closed))
    later, now = (
        estimate_design(design, y, SQUARE),
        mcls.integrate(smooth, SQUARE, method, 400, 2, 3),
    )
    if method.method.takes_tolerance:  # it adapts its points when it can call f
        assert later.value == pytest.approx(EXACT, abs=5 * later.stderr)
    else:
        np.testing.assert_equal([later.value, later.stderr], [now.value, now.stderr])


@pytest.mark.parametrize("d", [1, 3, 40])
def test_too_small_an_M_is_refused_with_the_smallest_that_would_do(variant, d):
    def run(M):
        return mcls.integrate(lambda x: x.mean(axis=1), [(0, 1)] * d, variant, M, 0, seed=0)

    try:
        assert np.isfinite(run(1).value)
    except mcls.errors.LimitError:
        assert "joint-rejection" in variant.label
    except mcls.errors.TooFewSamples as error:
        smallest = int(str(error).rstrip(".").split()[-1])
        with pytest.raises(mcls.errors.TooFewSamples):
            run(smallest - 1)
        if smallest < 10**5:
            assert run(smallest).evaluations <= smallest
