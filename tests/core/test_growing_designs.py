"""sobol, lattice, halton and mc double their points until a tolerance is met."""

import math

import numpy as np
import pytest

import mcls

SQUARE, EXACT = [(0, 2), (0, 1)], 2 * (math.e - 1) * 0.5
NAMES = ["mc", "sobol", "halton", "lattice"]


def f(x):
    return np.exp(x[:, 0] / 2) * x[:, 1]


@pytest.mark.parametrize("tolerance", ["rtol", "atol"])
@pytest.mark.parametrize("name", NAMES)
def test_it_stops_soon_after_the_tolerance_is_met_and_pays_for_no_point_twice(name, tolerance):
    seen, wanted = [], 1e-2 if name == "mc" else 3e-4
    given = {tolerance: wanted * (EXACT if tolerance == "atol" else 1)}
    result = mcls.integrate(lambda x: seen.append(x) or f(x), SQUARE, name, 1e9, seed=0, **given)
    assert result.status == "ok"
    assert wanted / 8 < (result.interval[1] - result.value) / EXACT <= wanted * 1.01
    assert result.value == pytest.approx(EXACT, rel=2 * wanted)
    assert len(np.unique(np.concatenate(seen), axis=0)) == result.evaluations


@pytest.mark.parametrize("M", [20, 1000])
@pytest.mark.parametrize("name", NAMES)
def test_it_keeps_to_M_and_says_when_that_is_too_little(name, M):
    with pytest.warns(mcls.IntegrationWarning, match="tolerance-not-met"):
        result = mcls.integrate(f, SQUARE, name, M, seed=0, rtol=1e-9)
    assert M / 2 < result.evaluations <= M
    assert abs(result.value - EXACT) < 5 * result.stderr


def test_stopping_does_not_favour_the_runs_that_missed_a_tail():
    """Stopping at the first narrow interval covers about 75% here, and a fixed M about 88%."""
    runs = [
        mcls.integrate("exp(x1 + x2/2)", ["norm()"] * 2, "sobol", 1e6, seed=seed, rtol=0.03)
        for seed in range(200)
    ]
    assert sum(run.interval[0] < math.exp(0.625) < run.interval[1] for run in runs) >= 168


def test_an_event_that_has_not_happened_yet_is_no_reason_to_stop():
    result = mcls.probability("x", [(0, 1)], below=1e-4, method="mc", M=1e7, rtol=0.3, seed=0)
    assert result.value == pytest.approx(1e-4, rel=0.6)


def test_one_generator_gives_fresh_points_each_time():
    rng = np.random.default_rng(0)
    first, second = (mcls.integrate(f, SQUARE, "mc", rng=rng, rtol=0.1) for _ in range(2))
    assert first.value != second.value


def test_a_tolerance_may_be_written_as_an_option():
    written = mcls.integrate(f, SQUARE, "sobol(rtol=1e-2)", seed=0)
    assert written.value == mcls.integrate(f, SQUARE, "sobol", seed=0, rtol=1e-2).value
    assert (written.method, written.evaluations < 4096) == ("sobol(rtol=0.01)", True)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("wmcls", "spends all of M"),
        ("sobol(replicates=1)", "no error bar"),
        ("halton(scramble=false)", "no error bar"),
        ("mc(rtol=0.5)", "given twice"),
    ],
)
def test_refusals(name, reason):
    with pytest.raises(mcls.InputError, match=reason):
        mcls.integrate(f, SQUARE, name, rtol=1e-2)


@pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
def test_a_logarithm_far_above_that_of_the_first_points_is_not_cut_off():
    for seed in range(3):
        result = mcls.integrate(
            "-1e8*(x - 0.3)^2", [(0, 1)], "sobol", 2**20, seed=seed, log=True, rtol=0.05
        )
        assert result.value == pytest.approx(math.log(math.sqrt(math.pi) / 1e4), abs=0.1)


def test_replicates_that_agree_exactly_may_stop_but_claim_no_exactness():
    result = mcls.probability("x", [(0, 1)], 0.5001, method="sobol", M=1e6, rtol=0.1, seed=0)
    assert result.evaluations <= 512
    assert result.interval[0] < 0.5001 < result.interval[1]


def test_the_first_design_is_as_large_as_its_replicates_need():
    result = mcls.integrate(f, SQUARE, "sobol(replicates=256)", 1e5, rtol=1e-2, seed=0)
    assert result.value == pytest.approx(EXACT, rel=2e-2)
