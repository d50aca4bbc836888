"""What every registered method must do. Registering a method is enough to have it tested."""

import numpy as np
import pytest

import mcls
from mcls.integration import draw_design, estimate_design
from mcls.integration.contract import EXACT, SQUARE, check_method, smooth

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")


@pytest.mark.parametrize("name", ["seed", "count", "bias", "exactness", "slope"])
def test_the_checks_that_users_get(variant, name):
    if name == "slope" and variant.slope(2) is None:
        pytest.skip("claims no slope")
    check = check_method(variant, name, seeds=372 if name == "slope" else 240).checks[name]
    if check.passed is None:
        pytest.skip(check.message)
    assert check.passed, check.message


def test_every_random_method_has_an_error_bar_of_the_right_size(variant):
    check = check_method(variant, "coverage", seeds=24).checks["coverage"]
    if check.passed is None:
        first, second = (mcls.integrate(smooth, SQUARE, variant, 512, seed=s) for s in (0, 1))
        assert first.value == second.value
    else:
        assert check.passed, check.message


@pytest.mark.parametrize("M", [97, 1000])
def test_most_of_the_budget_is_used(variant, M):
    if variant.method.takes_tolerance:
        pytest.skip("may stop once the error is down to rounding")
    assert mcls.integrate(smooth, SQUARE, variant, M, 2, seed=0).evaluations > M / 2


def test_the_bias_check_catches_the_one_sample_fit():
    assert check_method("mcls-c0", "bias", unbiased=True).passed is False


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
