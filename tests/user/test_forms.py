"""Functions as they come: one argument per input, names, args, numbers only, and any shape."""

import functools
import math

import numpy as np
import pytest
from scipy import stats

from mcls import Domain
from mcls.errors import InputError
from mcls.evaluation.model import Model

SQUARE = [(0, 1), (0, 1)]
NAMED = {"span": (0, 1), "load": (0, 1)}
# Blocks whose length is that of some axis of a value are where a shape can deceive.
SIZES = pytest.mark.parametrize("m", [1, 2, 3, 4, 20])


def evaluate(f, domain, m=20, **options):
    domain = Domain(domain)
    x = domain.to_user(domain.from_cube(np.random.default_rng(0).random((m, domain.d))))
    with Model(f, domain=domain, **options) as model:
        return x, model(x).reshape(m, *model.shape)


def passed_on(f):
    return functools.wraps(f)(lambda *args, **keywords: f(*args, **keywords))


class Beam:
    def __call__(self, load, span):
        return span - 2 * load


@pytest.mark.parametrize(("vectorized", "m"), [(True, 1), (True, 2), (True, 20), (False, 3)])
@pytest.mark.parametrize(
    ("f", "domain", "args"),
    [
        (lambda a, b: a - 2 * b, SQUARE, ()),
        (lambda a, b: a - 2 * b, NAMED, ()),
        (lambda load, span: span - 2 * load, NAMED, ()),
        (lambda *, load, span: span - 2 * load, NAMED, ()),
        (lambda load, /, k=2, span=9: span - k * load, NAMED, ()),
        (lambda **inputs: inputs["span"] - 2 * inputs["load"], NAMED, ()),
        (lambda x2, x1: x1 - 2 * x2, SQUARE, ()),
        (lambda *x: x[0] - 2 * x[1], SQUARE, ()),
        (lambda *x: sum(x) - 3 * x[-1], SQUARE, ()),
        (lambda a, b, k: a - k * b, SQUARE, (2,)),
        (lambda a, b, k=7: a - k * b, SQUARE, 2),
        (lambda x, k, c=1: c * x @ [1, -k], SQUARE, (2,)),
        (lambda load, k, span: span - k * load, NAMED, (2,)),
        (lambda x: x @ [1, -2], NAMED, ()),
        (lambda x, k=2: x @ [1, -k], SQUARE, ()),
        (lambda a, b: math.fsum([a, -2 * b]), SQUARE, ()),
        (lambda a, b: np.sum([a, -2 * b]), SQUARE, ()),
        (lambda a, b: a - 2 * b if a > -1 else 0, SQUARE, ()),
        (lambda x: math.fsum([x[0], -2 * x[1]]), SQUARE, ()),
        (passed_on(lambda load, span: span - 2 * load), NAMED, ()),
        (np.vectorize(lambda load, span: span - 2 * load), NAMED, ()),
        (functools.partial(lambda k, load, span: span - k * load, 2), NAMED, ()),
        (Beam(), NAMED, ()),
        (lambda *args, **keywords: Beam()(*args, **keywords), NAMED, ()),
        (lambda *args, **keywords: (lambda a, b: a - 2 * b)(*args, **keywords), NAMED, ()),
    ],
)
def test_each_input_reaches_its_parameter(f, domain, args, vectorized, m):
    x, values = evaluate(f, domain, m, args=args, vectorized=vectorized)
    np.testing.assert_allclose(values, x[:, 0] - 2 * x[:, 1], atol=1e-15)


@SIZES
@pytest.mark.parametrize("domain", [[(0, 1)], {"x": (0, 1)}])
@pytest.mark.parametrize(
    "f",
    [math.exp, np.exp, lambda x: math.exp(x) if x > 0 else 0, lambda x: np.exp(x[:, 0])],
)
def test_functions_of_one_input(f, domain, m):
    x, values = evaluate(f, domain, m)
    np.testing.assert_allclose(values, np.exp(x[:, 0]), rtol=1e-15)


@pytest.mark.parametrize(
    "f",
    [
        lambda a, b: a / np.linalg.norm([a, b]),
        lambda a, b: a * np.max([a, b]),
        lambda a, b: a + (np.sum([a, b]) > 1),
        lambda a, b: np.sort([a, b])[0],
    ],
)
def test_a_function_of_numbers_that_would_mix_the_points_of_a_block(f):
    x, values = evaluate(f, SQUARE)
    np.testing.assert_array_equal(values, [f(*point) for point in x])


def test_a_noisy_function_of_arrays_is_still_given_arrays():
    rng = np.random.default_rng(0)
    x, values = evaluate(lambda a, b: a + 1e-3 * rng.random(len(a)), SQUARE)
    np.testing.assert_allclose(values, x[:, 0], atol=1e-3)


def test_a_vector_from_one_input():
    x, values = evaluate(lambda t: np.array([t, t * t]), [(0, 1)])
    np.testing.assert_array_equal(values, np.hstack([x, x * x]), strict=True)


def test_a_ufunc_and_a_builtin_of_two_inputs():
    for f in (np.hypot, math.hypot):
        x, values = evaluate(f, SQUARE)
        np.testing.assert_allclose(values, np.linalg.norm(x, axis=1))


def test_a_function_of_one_array_keeps_its_meaning():
    for f in (np.exp, lambda x, scale=1: scale * np.exp(x), lambda span: np.exp(span)):
        x, values = evaluate(f, NAMED)
        np.testing.assert_array_equal(values, np.exp(x))


def test_a_discrete_input_may_be_needed_as_an_int():
    x, values = evaluate(lambda k, t: t / math.factorial(k), [stats.poisson(3), (0, 1)])
    np.testing.assert_allclose(values, [t / math.gamma(k + 1) for k, t in x])


def test_an_entry_of_several_columns_is_one_argument():
    x, values = evaluate(lambda t, p: t * p[..., 2], {"p": stats.dirichlet([1, 2, 3]), "t": (0, 1)})
    np.testing.assert_array_equal(values, x[:, 2] * x[:, 3])


@SIZES
@pytest.mark.parametrize(
    "f",
    [
        lambda a, b: [[a, b, a * b], [2 * a, 2 * b, 2 * a * b]],
        lambda a, b: np.outer([1, 2], [a, b, a * b]),
        lambda a, b: np.array([[a, b, a * b], [2 * math.fabs(a), 2 * b, 2 * a * b]]),
        lambda a, b: np.stack([a, b, a * b], axis=-1)[:, None] * [[1], [2]],
        lambda x: np.column_stack([x, x.prod(axis=1)])[:, None] * [[1], [2]],
    ],
)
def test_a_matrix_as_the_output(f, m):
    x, values = evaluate(f, SQUARE, m)
    np.testing.assert_array_equal(values, [np.outer([1, 2], [a, b, a * b]) for a, b in x])


@SIZES
def test_a_vector_of_constants_is_not_taken_for_the_points(m):
    x, values = evaluate(lambda a, b: a ** np.arange(3), SQUARE, m)
    np.testing.assert_allclose(values, x[:, :1] ** np.arange(3))


def test_the_cache_keeps_the_shape_and_tells_args_and_names_apart(tmp_path):
    def f(load, span, k):
        return [[k * load, span]]

    swapped = {"load": (0, 1), "span": (0, 1)}
    for domain, k in [(NAMED, 1), (NAMED, 2), (swapped, 1), (NAMED, 1)]:
        cached = evaluate(f, domain, args=k, cache=tmp_path, recheck=False)[1]
        np.testing.assert_array_equal(cached, evaluate(f, domain, args=k)[1], strict=True)
    assert len(list(tmp_path.glob("*/*.values"))) == 3


def test_arrays_are_given_up_after_one_try():
    calls = []
    evaluate(lambda a, b: calls.append(1) or math.exp(a), SQUARE, 100)
    assert len(calls) <= 102


@pytest.mark.parametrize(
    ("f", "domain", "message"),
    [
        (lambda a, b, c: a, SQUARE, r"\(a, b, c\).*\(x1, x2\).*args="),
        (lambda load, spam: load, NAMED, "no parameter 'span'. Did you mean 'spam'"),
        (lambda span, load: load, NAMED | {"width": (0, 1)}, "no parameter 'width'"),
    ],
)
def test_arguments_that_do_not_fit_are_named(f, domain, message):
    with pytest.raises(InputError, match=message):
        evaluate(f, domain)


def test_the_error_of_a_function_of_numbers_is_its_own():
    with pytest.raises(ValueError, match="math domain error|positive input") as caught:  # noqa: RUF043
        evaluate(lambda load, span: math.log(-load), NAMED)
    assert "span = 0.6" in caught.value.__notes__[0]
