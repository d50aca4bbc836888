"""Inputs that trip integrators, for every registered method."""

import math
import traceback

import numpy as np
import pytest

import mcls
from mcls.methods import choose_method

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
UNIT = [(0, 1)]


def run(f, domain, method, M=None, n=2):
    if "proposal" in method.options:  # a proposal must have the domain's support
        proposal = [f"uniform({min(ends)}, {abs(ends[1] - ends[0]) or 1})" for ends in domain]
        method = choose_method(method.method.name, proposal=proposal)
    if M is None:  # auto's fits are the costliest
        M = 128 if method.method.name == "auto" else 512
    return mcls.integrate(f, domain, method, M, n, seed=0)


def needs_a_bounded_f(method):
    return "height" in method.options


def is_near(result, exact):
    return np.all(np.abs(result.value - exact) <= np.fmax(6 * result.stderr, 1e-9 * np.abs(exact)))


@pytest.mark.parametrize("one", [lambda x: np.ones(len(x)), lambda x: 1], ids=["array", "scalar"])
def test_a_constant_gives_the_volume(method, one):
    if needs_a_bounded_f(method):
        method = choose_method(method.method.name, height=1)
    result = run(one, [(-7.3, 7.3)] * 4, method, M=1024)
    assert result.value == pytest.approx(14.6**4, rel=1e-14)
    has_error_bar = math.isfinite(run(lambda x: x, UNIT, method).stderr)
    assert math.isfinite(result.stderr) == has_error_bar


def test_zero_gives_zero(method):
    result = run(lambda x: np.zeros(len(x)), UNIT * 2, method)
    assert result.value == 0
    assert math.isnan(result.stderr) == math.isnan(run(lambda x: x, UNIT, method).stderr)


def test_outputs_far_apart_in_size_keep_their_precision(method):
    if needs_a_bounded_f(method):
        pytest.skip("f must lie below the height")
    result = run(lambda x: np.tile([1, 1e60], (len(x), 1)), UNIT * 2, method)
    np.testing.assert_allclose(result.value, [1, 1e60], rtol=1e-14)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_error_bar_neither_underflows_nor_overflows(method, scale):
    if needs_a_bounded_f(method):
        pytest.skip("f must be of the size of the height")
    plain, scaled = (run(lambda x, s=s: s * np.sqrt(x), UNIT, method, 512) for s in (1, scale))
    assert scaled.value / scale == pytest.approx(plain.value, rel=1e-9)
    assert scaled.stderr / scale == pytest.approx(plain.stderr, rel=0.5, abs=0, nan_ok=True)


def test_complex_values(method):
    result = run(lambda x: (1 + 2j) * x, UNIT, method)
    assert isinstance(result.value, complex)
    assert is_near(result, 0.5 + 1j)


def test_any_box_in_any_dimension(method):
    box = [(-1, 0.5), (2, 2.5), (-40, -30)]
    result = run(lambda x: np.exp(x[:, 0]) * x[:, 1] / -x[:, 2] * 20, box, method, M=4096)
    exact = (math.exp(0.5) - math.exp(-1)) * 1.125 * math.log(4 / 3) * 20
    assert result.value == pytest.approx(exact, abs=np.fmin(5 * result.stderr, 0.1 * exact))
    assert result.value == pytest.approx(exact, rel=0.1 if result.stderr > 0 else 2e-3)


def test_integer_reversed_and_empty_bounds(method):
    def f(x):
        return x[:, 0] * x[:, 1] / 3

    floats = run(f, [(0.0, 1.0), (1.0, 3.0)], method).value
    assert run(f, np.array([[0, 1], [1, 3]]), method).value == floats
    backward = run(f, [(0, 1), (3, 1)], method)
    assert backward.value == -floats
    assert not backward.interval[0] > backward.interval[1]
    assert run(f, [(0, 1), (2, 2)], method).value == 0


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_names_its_point(method, bad):
    with pytest.raises(mcls.InputError, match=r"at the point x = \[?0(\.[0-3]|\.0|\b)|e-"):
        run(lambda x: np.where(x < 0.4, bad, x), UNIT, method)


def test_f_is_never_called_on_the_boundary(method, recorded):
    # So far from 0 that the interval holds few floats, and points round onto its ends.
    f, ends = recorded(lambda x: np.sqrt(x[:, 0] - 2.0**46)), (2.0**46, 2.0**46 + 1)
    run(f, [ends], method)
    x = np.concatenate(f.batches)
    is_defined_there = method.method.name in ("trapezoid", "simpson", "one-free-node")
    assert np.isin(x, ends).any() == is_defined_there


def test_a_peak_that_every_point_misses_gets_a_warning(method):
    def peak(x):
        return np.exp(-1e9 * np.square(x - 0.3137).sum(axis=1))

    with pytest.warns(mcls.IntegrationWarning, match="looked constant"):
        assert run(peak, UNIT * 3, method).status != "ok"


def test_more_terms_than_points_give_no_error_bar(method):
    if not method.method.uses_degree:
        pytest.skip("has no degree")
    with pytest.warns(mcls.IntegrationWarning, match="455 basis functions"):
        result = run(lambda x: np.exp(x.mean(axis=1)), UNIT * 12, method, M=250, n=3)
    assert result.status == "underdetermined"
    assert np.isnan([result.stderr, *result.interval]).all()


def test_M_as_a_float_or_as_text(method):
    results = [run(np.sin, UNIT, method, M) for M in (10_000, 1e4, "1e4")]
    assert len({(result.value, result.evaluations) for result in results}) == 1


def test_a_wrong_shape_says_what_was_expected(method):
    with pytest.raises(mcls.InputError, match=r"(?i)expected .*\(\d+,\)"):
        run(lambda x: x[0], UNIT * 2, method)


def test_an_exception_keeps_the_users_traceback(method):
    def my_model(x):
        raise ZeroDivisionError("no mesh")

    with pytest.raises(ZeroDivisionError, match="no mesh") as caught:
        run(my_model, UNIT * 2, method)
    assert traceback.extract_tb(caught.tb)[-1].name == "my_model"


def test_f_may_overwrite_its_argument(method):
    def vandal(x):
        values = np.exp(x[:, 0] * x[:, 1])
        x[:] = np.nan
        return values

    careful = run(lambda x: np.exp(x[:, 0] * x[:, 1]), UNIT * 2, method)
    assert run(vandal, UNIT * 2, method).to_dict() == careful.to_dict()


@pytest.mark.parametrize("edge", [2, 0.998, 0.002, -1])
def test_the_interval_of_a_probability(method, edge):
    result, exact = run(lambda x: x[:, 0] > edge, UNIT * 2, method), min(max(1 - edge, 0), 1)
    lower, upper = result.interval
    if not math.isnan(result.stderr):
        assert 0 <= lower <= result.value <= upper <= 1
        assert lower <= exact <= upper
        assert upper - lower > 2 / result.evaluations or 0 < exact < 1
