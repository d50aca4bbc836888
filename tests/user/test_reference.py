"""Computed reference values, against closed forms that they are not told."""

import dataclasses
import math

import numpy as np
import pytest

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.problems import Problem, builtin_problem
from mcls.problems.reference import best_references, reference_values
from mcls.problems.user import user_problem


def test_a_closed_form_is_taken_as_it_is():
    problem = user_problem("p", domain="0:1", expression="1/(1+x^2)", exact="pi/4")
    (reference,) = reference_values(problem)
    assert (reference.value, reference.uncertainty) == (math.pi / 4, 0)


def test_fitzhugh_nagumo():
    (reference,) = reference_values(builtin_problem("fitzhugh-nagumo"))
    assert reference.confirmed
    assert abs(reference.value - 0.1175444495070526) < 1e-14
    assert 0 < reference.uncertainty < 1e-14


@pytest.mark.parametrize(
    ("expression", "domain", "exact", "accuracy"),
    [
        ("1e-200*exp(x1+x2)", ["0:1", "1:0"], -1e-200 * (math.e - 1) ** 2, 1e-13),
        ("cos(x1)*x2", ["norm()", "gamma(a=3)"], 3 * math.exp(-0.5), 1e-12),
        ("exp(-x^2)", ["-inf:inf"], math.sqrt(math.pi), 1e-12),
        ("abs(x-0.3)", ["0:1"], 0.29, 1e-12),
        ("x<0.5001", ["0:1"], 0.5001, 1e-12),
        ("1/sqrt(x-1)", ["1:2"], 2, 1e-5),
        # Every small Gauss rule takes these two for x.
        ("x+max(x-0.995,0)", ["0:1"], 0.5 + 0.005**2 / 2, 1e-6),
        ("x+exp(-((x-0.41)/0.002)^2)", ["0:1"], 0.5 + 0.002 * math.sqrt(math.pi), 1e-4),
        ("x1^2+x2^2<1", ["0:1", "0:1"], math.pi / 4, 1e-2),
    ],
)
def test_the_uncertainty_covers_the_error(expression, domain, exact, accuracy):
    problem = user_problem("p", domain=domain, expression=expression)
    (reference,) = reference_values(problem, M=2**18)
    assert reference.confirmed
    assert abs(reference.value - exact) <= reference.uncertainty <= accuracy * abs(exact)


@pytest.mark.parametrize(
    ("expression", "domain", "exact"),
    [
        ("x>4", ["norm()"], math.erfc(4 / math.sqrt(2)) / 2),
        ("x1+x2+x3>6", ["norm()"] * 3, math.erfc(math.sqrt(6)) / 2),
        ("x1^-0.7", ["0:1"] * 3, 1 / 0.3),
    ],
)
def test_a_rare_event_or_a_heavy_tail_gets_a_wide_uncertainty(expression, domain, exact):
    problem = user_problem("p", domain=domain, expression=expression)
    (reference,) = reference_values(problem, M=2**13)
    assert abs(reference.value - exact) <= reference.uncertainty


def test_many_dimensions():
    problem = builtin_problem("genz(family=continuous, d=20)")
    (reference,) = reference_values(dataclasses.replace(problem, exact=None), M=2**12)
    assert reference.confirmed
    assert abs(reference.value - problem.exact) <= reference.uncertainty < 0.1 * problem.exact


@pytest.mark.parametrize("M", [64, 1000])
def test_each_output_of_an_expensive_model_within_its_cap(M):
    calls = []

    def f(x):
        calls.append(x)
        return [1e60 * np.exp(x[0]), abs(x[0] - x[1])]

    references = reference_values(Problem("p", f, Domain([(0, 1)] * 2), vectorized=False), M=M)
    assert len(calls) <= M
    for reference, exact in zip(references, [1e60 * (math.e - 1), 1 / 3], strict=True):
        assert abs(reference.value - exact) <= reference.uncertainty < 2 * exact


def test_a_peak_that_every_rule_misses_is_not_confirmed():
    problem = user_problem("p", domain="0:1", expression="exp(-((x-0.3)/1e-12)^2)")
    (reference,) = reference_values(problem, M=1024)
    assert not reference.confirmed
    assert "constant" in reference.source


def test_a_complex_problem_is_refused():
    with pytest.raises(InputError, match="two outputs"):
        reference_values(Problem("p", lambda x: 1j * x, Domain([(0, 1)])))


def test_an_axis_of_length_zero_gives_zero():
    (reference,) = reference_values(user_problem("p", domain=["0:1", "2:2"], expression="x1"))
    assert (reference.value, reference.uncertainty, reference.confirmed) == (0, 0, True)


def test_a_peak_that_the_rules_would_miss_is_searched_for():
    peak = user_problem("peak", domain=[(-1, 2)] * 3, expression="exp(-2000*(x1^2 + x2^2 + x3^2))")
    (reference,) = best_references(peak, 4400)
    assert reference.confirmed
    assert reference.value == pytest.approx((math.pi / 2000) ** 1.5, rel=1e-3)
