"""Calling the user's function: shapes, failures, blocks, workers and the progress bar."""

import io
import os
import sys
import time
import traceback
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from mcls.errors import InputError, IntegrandError
from mcls.evaluation.model import LARGEST_BLOCK, BlockSizer, Model

SCALE = 1.0


def points(m=20, d=2):
    return np.random.default_rng(0).random((m, d))


def evaluate(f, x, **options):
    with Model(f, **options) as model:
        return model(x)


@pytest.mark.parametrize(
    "wrap",
    [list, pd.Series, lambda y: y[:, None], np.ma.array, lambda y: [Fraction(v) for v in y]],
)
def test_any_container_of_numbers_will_do(wrap):
    x = points()
    values = evaluate(lambda x: wrap(x[:, 0]), x)
    assert values.dtype == float
    np.testing.assert_array_equal(values, x[:, :1])


@pytest.mark.parametrize("dtype", [bool, np.uint8, int, np.float32])
def test_values_become_doubles(dtype):
    x = points()
    values = evaluate(lambda x: (x[:, 0] > 0.5).astype(dtype), x)
    assert values.dtype == float
    np.testing.assert_array_equal(values[:, 0], x[:, 0] > 0.5)


def test_a_plain_scalar_is_a_constant():
    np.testing.assert_array_equal(evaluate(lambda x: 3, points()), np.full((20, 1), 3.0))


@pytest.mark.parametrize("m", [2, 3, 20])
@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.exp(-np.sum(x**2)),
        np.linalg.norm,
        np.max,
        lambda x: x[0, 0],
        lambda x: x[0] ** 2,
        lambda x: x.sum(axis=0),
        lambda x: (x[:, 0], x[:, 1], x[:, 2]),
    ],
)
def test_mistaking_the_batch_for_a_point_is_refused(f, m):
    with pytest.raises(IntegrandError, match="expected"):
        evaluate(f, points(m, 3))


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda x: x[1:, 0], r"shape \(19,\).*expected \(20,\), or \(20, k\)"),
        (lambda x: x * x[:, 0], r"write x\[:, 0\]"),
        (lambda x: [x[:, 0], 1.0], "column_stack"),
        (lambda x: ["1.0"] * len(x), "not an array of numbers"),
        (lambda x: None, "return"),
    ],
)
def test_a_wrong_return_says_what_was_expected(f, message):
    with pytest.raises(IntegrandError, match=message):
        evaluate(f, points(20, 1))


def test_as_many_outputs_as_points():
    x = points(4, 1)
    np.testing.assert_array_equal(evaluate(lambda x: x ** np.arange(4), x), x ** np.arange(4))


@pytest.mark.parametrize("bad", [np.nan, -np.inf, complex(0, np.nan)])
@pytest.mark.parametrize("m", [20, 2 * LARGEST_BLOCK])
def test_a_value_that_is_not_finite_names_its_point(bad, m):
    x = points(m)
    with pytest.raises(IntegrandError) as caught:
        evaluate(lambda z: np.where(z[:, 0] == x[-3, 0], bad, 1.0), x)
    assert str(x[-3].tolist()) in str(caught.value)


def test_a_masked_value_is_not_a_value():
    with pytest.raises(IntegrandError, match="nan"):
        evaluate(lambda x: np.ma.sqrt(x[:, 0] - 0.4), points())


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("order", "CF")
def test_f_may_overwrite_its_argument_and_reuse_its_buffer(vectorized, order):
    buffer = np.empty((20, 2) if vectorized else 2)

    def f(x):
        x *= 2
        buffer[...] = x
        return buffer

    x = np.array(points(), order=order)
    with Model(f, vectorized=vectorized) as model:
        first = model(x)
        model(x + 1)
    np.testing.assert_array_equal(x, points())
    np.testing.assert_array_equal(first, 2 * points())


def test_values_may_turn_complex_in_a_later_block():
    x = np.linspace(1, -0.1, LARGEST_BLOCK * 12)[:, None]
    np.testing.assert_allclose(evaluate(np.emath.sqrt, x), np.emath.sqrt(x), rtol=1e-15)


def test_the_number_of_outputs_may_not_change():
    with pytest.raises(IntegrandError, match="same number"):
        evaluate(lambda x: [1.0] * (1 + int(x[0] > 0.5)), points(), vectorized=False)


def divide_by_zero(x):
    return 1 / 0


@pytest.mark.parametrize("workers", [1, 2])
def test_the_users_own_traceback_comes_through(workers):
    with pytest.raises(ZeroDivisionError) as caught:
        evaluate(divide_by_zero, points(), vectorized=False, workers=workers)
    shown = "".join(traceback.format_exception(caught.value))
    assert "in divide_by_zero" in shown
    assert "the point x = [" in shown


def test_plain_evaluation_makes_few_large_calls():
    sizes = []
    evaluate(lambda x: sizes.append(len(x)) or x[:, 0], points(LARGEST_BLOCK + 5))
    assert sizes == [LARGEST_BLOCK, 5]


def scaled_product(x):
    return np.column_stack([SCALE * np.sin(x @ np.arange(9.0)), np.full(len(x), os.getpid())])


def test_workers_give_the_same_bits_and_see_the_current_globals(monkeypatch):
    monkeypatch.setitem(globals(), "SCALE", 3.0)
    x = points(1003, 9)
    here, there = (evaluate(scaled_product, x, workers=workers) for workers in (1, 2))
    np.testing.assert_array_equal(there[:, 0], here[:, 0])
    assert os.getpid() not in there[:, 1]


def test_a_worker_that_dies_is_reported():
    with pytest.raises(IntegrandError, match="worker process died"):
        evaluate(lambda x: os._exit(1), points(), workers=2)


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"workers": 1.5}, {"vectorized": "no"}, {"cache": True}]
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Model(np.sin, **options)


def block_sizes(seconds, count):
    sizer, sizes = BlockSizer(vectorized=True, workers=1, cached=False), []
    for rows in sizer.blocks(count):
        sizes.append(rows.stop - rows.start)
        sizer.record(sizes[-1], seconds(sizes[-1]))
    assert sum(sizes) == count
    return sizes


def test_blocks_stay_short_for_a_slow_model_and_grow_for_one_slow_to_start():
    assert max(block_sizes(lambda size: 0.1 * size, 4096)) <= 32
    assert len(block_sizes(lambda size: 5 + 1e-5 * size, 4096)) <= 9
    assert len(block_sizes(lambda size: 1e-6 * size, 4096)) <= 3


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "shown"), [(Terminal, True), (io.StringIO, False)])
def test_long_work_shows_a_bar_on_a_terminal_only(monkeypatch, stream, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr("mcls.evaluation.model._QUIET_SECONDS", 0)
    evaluate(lambda x: time.sleep(0.002 * len(x)) or x[:, 0], points(200))
    assert (sys.stderr.getvalue().count("/200") > 1) == shown


def test_the_bar_spans_all_the_stages_of_a_method(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr("mcls.evaluation.model._QUIET_SECONDS", 0)
    with Model(lambda x: x[:, 0]) as model:
        model.plan(500)
        model(points(200))
    assert "/500" in sys.stderr.getvalue()
