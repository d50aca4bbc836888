"""The kernel fit: its algebra, and what it gains on a simulation."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import mcls
from mcls.approximation.normal_equations import NormalEquations
from mcls.approximation.polynomials import tensor_gauss
from mcls.domain.measures import converted
from mcls.integration import draw_design, estimate_design
from mcls.surrogates.interface import fitting_measures
from mcls.surrogates.kernel import KernelSystem, Shape, deviance, fit_kernel, kernel_axes, variables

INPUTS = [(0.5, 1.5), stats.lognorm(0.2), stats.norm(1, 0.15), stats.beta(3, 4), (0, 1)]
DOMAIN = mcls.Domain(INPUTS)


def pendulum(x):
    """The angle after two time units."""
    drag, gravity, angle, speed, torque = x.T
    for _ in range(10):
        speed = speed + 0.2 * (torque - 0.3 * drag * speed - 3 * gravity * np.sin(angle))
        angle = angle + 0.2 * speed
    return angle


@pytest.fixture(scope="module")
def grid():
    z, weights = tensor_gauss(DOMAIN.measures, [5, 10, 8, 6, 7])
    return weights, pendulum(DOMAIN.to_user(z)).reshape(5, 10, 8, 6, 7)


@pytest.fixture(scope="module")
def exact(grid):
    return grid[0] @ grid[1].ravel()


def fitted(entries, f, count=64):
    domain = mcls.Domain(entries)
    u = stats.qmc.Sobol(domain.d, rng=0).random(count)
    z, measures = domain.from_cube(u), fitting_measures(domain)
    values = f(domain.to_user(z))
    z = converted(z, domain.measures, measures)
    return domain, z, values, fit_kernel(kernel_axes(domain), z, values)


def test_the_gradient_of_the_likelihood():
    rng = np.random.default_rng(0)
    s = rng.normal(size=(30, 2))
    values = np.sin(s[:, 0] * s[:, 1]) + s[:, 0]
    at = np.array([-0.5, -1, 0.2, -0.1, 0.3, -0.2, 0.4, 0.2, -2, -3, -5])
    slopes = optimize.approx_fprime(at, lambda x: deviance(Shape(x), s, values)[0], 1e-7)
    assert deviance(Shape(at), s, values)[1] == pytest.approx(slopes, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    "second", ["lognorm(0.3)", "gumbel_r()", "triang(0.3)", "beta(2, 9)", "binom(5, 0.4)"]
)
def test_the_mean_is_that_of_the_fit(second):
    domain, _, _, fit = fitted([(0, 2), second], lambda x: np.sin(x[:, 0] + x[:, 1] / 2) * x[:, 0])
    z = domain.from_cube(stats.qmc.Sobol(2, rng=1).random(2**16))
    sampled = fit(converted(z, domain.measures, fitting_measures(domain))).mean()
    assert fit.mean() == pytest.approx(sampled, abs=3e-5)


def test_left_out_residuals_are_those_of_fits_without_each_point():
    domain, z, values, fit = fitted([(0, 1)] * 2, lambda x: np.abs(x[:, 0] - x[:, 1] ** 2), 32)
    envelope = fit.shape.envelope(variables(kernel_axes(domain), z))
    matrix = fit.shape.matrix(fit.features, fit.features)
    noisy = matrix[1:, 1:] + fit.shape.nugget(32) * np.eye(31)
    system = KernelSystem(NormalEquations.of(noisy), values[1:], envelope[1:])
    inside, outside = system.constants
    predicted = outside + envelope[0] * (inside + matrix[0, 1:] @ system.coefficients)
    assert fit.left_out[0] == pytest.approx(values[0] - predicted, rel=1e-3)


def test_a_very_close_fit_is_as_close_as_it_claims():
    _, _, _, fit = fitted([(0, 1)] * 2, lambda x: x[:, 0] * np.exp(x[:, 1]))
    assert abs(fit.mean() - (math.e - 1) / 2) < 3 * fit.posterior_error < 1e-6


@pytest.mark.filterwarnings("ignore:heavy-tailed")
def test_a_product_of_lognormal_inputs():
    # One run in eight does not find the product, and errs far more.
    results = [
        mcls.integrate("x1*x2*x3/x4", ["lognorm(1)"] * 4, M=128, seed=seed) for seed in range(25)
    ]
    assert np.median([abs(result.value / math.exp(2) - 1) for result in results]) < 1e-4


def by_integrate(M, seed):
    return mcls.integrate(pendulum, DOMAIN, M=M, seed=seed)


def by_design(M, seed):
    design = draw_design(DOMAIN, M=M, seed=seed)
    return estimate_design(design, pendulum(DOMAIN.to_user(design.points)), DOMAIN)


def from_samples(M, seed):
    x = DOMAIN.to_user(DOMAIN.from_cube(np.random.default_rng(seed).random((M, 5))))
    return mcls.from_samples(x, pendulum(x), DOMAIN)


def errors_and_widths(results, exact):
    return np.transpose([(r.value - exact, r.interval[1] - r.value) for r in results])


@pytest.mark.parametrize("way", [by_integrate, by_design, from_samples])
def test_a_hundred_runs_of_a_simulation_beat_sobol_with_an_honest_interval(way, exact, at_rate):
    sobol = [
        mcls.integrate(pendulum, DOMAIN, "sobol(replicates=1)", 128, seed=seed).value - exact
        for seed in range(60)
    ]
    results = [way(101, seed) for seed in range(16)]
    errors, widths = errors_and_widths(results, exact)
    assert {result.evaluations for result in results} == {101}
    assert at_rate([result.details.get("fit") == "kernel" for result in results], 0.99)
    # Run by run, since a rare one without the kernel would rule a root mean square.
    assert at_rate(3 * np.abs(errors) < np.std(sobol), 0.95)
    assert at_rate(np.abs(errors) < widths, 0.95)


@pytest.mark.slow
@pytest.mark.parametrize("way", [by_integrate, by_design, from_samples])
def test_the_interval_of_a_hundred_runs_is_not_idle(way, exact):
    errors, widths = errors_and_widths([way(101, seed) for seed in range(400)], exact)
    assert np.median(widths) < 9 * np.sqrt(np.mean(errors**2))
    assert np.mean(np.abs(errors) < widths) >= 0.95


def test_the_surrogate_is_the_kernel_and_knows_its_error(grid, at_rate):
    results = [by_integrate(256, seed) for seed in range(11)]
    x = DOMAIN.to_user(DOMAIN.from_cube(np.random.default_rng(1).random((2000, 5))))
    surrogates = [pickle.loads(pickle.dumps(result.surrogate)) for result in results]
    errors = np.array([np.std(surrogate(x) - pendulum(x)) for surrogate in surrogates])
    ratios = [result.held_out_error for result in results] / errors
    assert at_rate([not surrogate.is_polynomial for surrogate in surrogates], 0.99)
    assert at_rate((ratios > 1 / 3) & (ratios < 3), 0.95)
    assert 3 * np.median(errors) < 0.01 * np.std(pendulum(x))
    weights, values = grid[0].reshape(grid[1].shape), grid[1] - (grid[0] @ grid[1].ravel())
    variance = (weights * values**2).sum()
    others = (0, 1, 2, 3)
    of_torque = np.square((weights * values).sum(others)) / weights.sum(others)
    assert results[0].variance == pytest.approx(variance, rel=2e-3)
    assert results[0].sobol_first[4] == pytest.approx(of_torque.sum() / variance, abs=5e-3)
