"""How auto calls f, on each of its paths."""

import math

import numpy as np
import pytest

import mcls
from mcls.integration import draw_design, estimate_design

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")


def smooth(x):
    return np.cos(4 * x.prod(axis=1)) + x[:, 0]


def singular(x):
    return (x[:, 0] * (1 - x[:, -1])) ** -0.4


def recorded_run(f, d, seed=0, **options):
    batches = []

    def recorded(x):
        batches.append(x.copy())
        return f(x)

    return mcls.integrate(recorded, [(0, 1)] * d, seed=seed, **options), batches


@pytest.mark.parametrize("M", [2, 3, 4, 5, 7, 13, 31, 100, 255, 256, 257, 513, 1100])
@pytest.mark.parametrize(("f", "d"), [(smooth, 2), (singular, 1), (singular, 3)])
def test_most_of_M_is_spent_inside_the_domain_in_few_batches(f, d, M):
    # A point very near the singularity may start the search for peaks, so take the median run.
    seeds = 7 if d == 3 and M > 512 else 1
    runs = sorted((recorded_run(f, d, s, M=M) for s in range(seeds)), key=lambda run: len(run[1]))
    result, batches = runs[seeds // 2]
    x = np.concatenate(batches)
    assert 0.75 * M <= len(x) == result.evaluations <= M
    assert ((x > 0) & (x < 1)).all()
    assert len(batches) <= (12 if d == 1 else 7)
    assert 0 < result.stderr < math.inf
    assert np.isfinite(result.surrogate(x[:2])).all()


def test_growing_to_a_tolerance_evaluates_no_point_twice():
    result, batches = recorded_run(lambda x: np.abs(x - 0.3).sum(axis=1), 4, M=1024, rtol=1e-9)
    assert len(batches) > 2
    assert len(np.unique(np.concatenate(batches), axis=0)) == result.evaluations == 1024


@pytest.mark.parametrize(("f", "d"), [(singular, 1), (smooth, 2), (singular, 3)])
def test_same_seed_gives_the_same_numbers(f, d):
    first, second = (mcls.integrate(f, [(0, 1)] * d, M=1024, seed=5) for _ in range(2))
    assert (first.value, first.stderr) == (second.value, second.stderr)


@pytest.mark.parametrize("d", [1, 2, 4])
def test_outputs_of_any_size_and_kind_keep_their_own_precision(d):
    def f(x):
        wave = np.exp(1j * x.sum(axis=1))
        return np.column_stack([1e-200 * wave, 1e200 * wave, 0 * wave, 3 + 0 * wave])

    mean = (math.sin(1) + 1j * (1 - math.cos(1))) ** d
    result = mcls.integrate(f, [(0, 1)] * d, M=1024, seed=0)
    assert result.value == pytest.approx([1e-200 * mean, 1e200 * mean, 0, 3], rel=1e-9, abs=0)
    assert (result.stderr <= 1e-9 * np.abs(result.value)).all()
    assert result.status == "constant"


def test_a_rough_output_does_not_spoil_a_smooth_one(at_rate):
    def f(x):
        return np.column_stack([x[:, 0] + x[:, 1] > 1, np.exp(x.sum(axis=1))])

    results = [mcls.integrate(f, [(0, 1)] * 2, M=1024, seed=seed) for seed in range(6)]
    assert at_rate([abs(r.value[0] - 0.5) <= 4 * r.stderr[0] for r in results], 0.97)
    assert [r.value[1] for r in results] == pytest.approx([(math.e - 1) ** 2] * 6, rel=1e-12)


def test_many_outputs_share_one_fit():
    powers = np.arange(30)
    result = mcls.integrate(lambda x: x[:, :1] * powers + x[:, 1:2] ** 2, [(0, 1)] * 3, M=256)
    assert result.value == pytest.approx(powers / 2 + 1 / 3, rel=1e-13)


def test_a_design_is_fixed_before_f_is_known(at_rate):
    domain = mcls.Domain([(0, 1), "norm(0, 1)", "gumbel_r()"])
    exact, results = (math.e - 1) * math.exp(1 / 8) + np.euler_gamma, []
    for seed in range(12):
        design = draw_design(domain, M=500, seed=seed)
        x = domain.to_user(design.points)
        assert len(x) <= 500
        results.append(estimate_design(design, np.exp(x[:, 0] + x[:, 1] / 2) + x[:, 2], domain))
    assert at_rate([abs(r.value - exact) <= 4 * r.stderr for r in results], 0.97)
    assert 4 * np.median([r.stderr for r in results]) < 1e-3
