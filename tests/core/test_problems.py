"""The built-in problems against independent computations."""

import typing

import numpy as np
import pytest
from scipy import integrate, stats

import mcls
from mcls.problems import builtin_problem
from mcls.problems.genz import Family

WITH_CLOSED_FORMS = ["runge", "sine", "normal-pair", "quarter-circle", "cosine", "genz"]


@pytest.mark.parametrize("name", [*WITH_CLOSED_FORMS, "sine(d=3)", "normal-pair(d=3)"])
def test_closed_forms(name):
    p = builtin_problem(name)
    found = integrate.cubature(p.f, p.domain.low, p.domain.high, rtol=1e-11).estimate
    assert found == pytest.approx(p.exact, rel=1e-10)


@pytest.mark.parametrize("family", typing.get_args(Family))
@pytest.mark.parametrize("d", [1, 6])
def test_genz_closed_forms(family, d):
    p = builtin_problem(f"genz(family={family}, d={d}, seed=3)")
    result = mcls.integrate(p.f, p.domain, "sobol", 2**17, seed=0)
    assert abs(result.value - p.exact) < 5 * result.stderr < 0.01 * abs(p.exact)


def test_the_closed_form_of_diffusion():
    p = builtin_problem("diffusion(d=3)")
    assert mcls.integrate(p.f, p.domain, "gauss", 12**3).value == pytest.approx(p.exact, rel=1e-11)


def midpoints(*sides, count=1000):
    """A grid on a rectangle, and the area of one cell."""
    axes = [low + (high - low) * (np.arange(count) + 0.5) / count for low, high in sides]
    return np.reshape(np.meshgrid(*axes), (2, -1)).T, np.prod(np.diff(sides)) / count**2


@pytest.mark.parametrize(
    ("name", "sides", "prior"),
    [
        ("narrow-normal", [(0, 1), (0, 1)], np.ones_like),
        ("banana", [(93, 107), (-8, 58)], np.ones_like),
        ("evidence", [(0, 90), (0, 90)], stats.gamma(2, scale=200).pdf),
    ],
)
def test_the_logarithms_of_the_peaks(name, sides, prior):
    p, (x, area) = builtin_problem(f"{name}(d=2)"), midpoints(*sides, count=400)
    total = area * np.exp(p.f(x)) @ prior(x).prod(axis=1)
    assert p.log and np.log(total) == pytest.approx(p.exact, abs=1e-8)


@pytest.mark.parametrize("name", ["failure-plane", "series-system"])
def test_the_probabilities_of_failure(name):
    p, (x, area) = builtin_problem(f"{name}(d=2)"), midpoints((-8, 8), (-8, 8.37))
    total = area * stats.norm.pdf(x[p.f(x) < p.below]).prod(axis=1).sum()
    assert total == pytest.approx(p.exact, rel=2e-3)


def test_the_neuron_model_is_forward_euler():
    x = np.random.default_rng(0).uniform(0.6, 0.9, (5, 2))
    v, w, dt = [np.zeros(5)], 0, 7 / 300
    for _ in range(300):
        now = v[-1]
        v.append(now + dt * (now - now**3 / 3 - w + 0.5))
        w = w + dt * 0.1 * (now + x[:, 0] - x[:, 1] * w)
    f = builtin_problem("fitzhugh-nagumo(epsilon=0.1, I=0.5, T=7, steps=300)").f
    np.testing.assert_allclose(f(x), np.trapezoid(np.square(v), dx=dt, axis=0) / 7, rtol=1e-13)


def test_the_suspension_follows_its_equations():
    body, wheel, spring, damper, tyre, speed, height = x = [350, 40, 2e4, 1500, 2e5, 6, 0.07]

    def rates(t, state):
        body_rise, wheel_rise, body_rate, wheel_rate, _ = state
        travel, road = wheel_rise - body_rise, height * np.exp(-((speed * t / 0.4 - 3) ** 2))
        force = spring * (travel + travel**3 / 0.08**2) + damper * (wheel_rate - body_rate)
        on_wheel = tyre * (road - wheel_rise) - force
        return body_rate, wheel_rate, force / body, on_wheel / wheel, (force / body) ** 2

    exact = np.sqrt(integrate.solve_ivp(rates, (0, 1), np.zeros(5), rtol=1e-7).y[-1, -1])
    assert builtin_problem("suspension").f(np.array([x])) == pytest.approx(exact, rel=0.03)


def test_a_misspelt_problem_or_option_gets_the_nearest_name():
    with pytest.raises(mcls.InputError, match="Did you mean 'runge'"):
        builtin_problem("rung")
    with pytest.raises(mcls.InputError, match="Did you mean 'family'"):
        builtin_problem("genz(famly=gaussian)")
