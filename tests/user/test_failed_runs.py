"""allow_failed: the stand-ins, the wider interval, the message, and the cache."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import mcls
from mcls.errors import InputError
from mcls.integration.failed_runs import gathering
from mcls.methods import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
DOMAIN = {"load": (0, 1), "span": (0, 1)}
EXACT = (math.e - 1) * 0.5


def whole(load, span):
    return np.exp(load) * span


def by_chance(load, share=0.03):
    return np.modf(1e6 * load)[0] < share


def scattered(load, span):
    return np.where(by_chance(load), np.nan, whole(load, span))


def overloaded(load, span):
    if np.any(load > 0.96):
        raise RuntimeError("diverged")
    return whole(load, span)


def run(f, method="auto", M=128, **options):
    return mcls.integrate(f, DOMAIN, method, M, **{"seed": 1, "allow_failed": 0.1} | options)


def test_the_default_is_an_error():
    with pytest.raises(InputError, match=r"nan at the point load = .*allow_failed"):
        run(scattered, allow_failed=0)
    with pytest.raises(RuntimeError, match="diverged"):
        run(overloaded, allow_failed=0)


def test_without_a_failure_the_allowance_changes_nothing():
    plain, allowed = run(whole, allow_failed=0), run(whole)
    assert (allowed.value, allowed.stderr, allowed.status) == (plain.value, plain.stderr, "ok")


@pytest.mark.parametrize("vectorized", [True, False])
def test_failures_in_one_region_leave_no_bias_and_are_named(vectorized):
    """Leaving them out would make the mean 2.3% too low."""
    with pytest.warns(mcls.IntegrationWarning, match="failed-runs"):
        result = run(overloaded, vectorized=vectorized)
    assert abs(result.value - EXACT) < 3 * result.stderr < 1e-3
    assert result.evaluations <= 128
    inputs = result.details["failed_inputs"]
    assert result.details["failed"] == len(inputs) > 3
    assert (inputs[:, 0] > 0.96).all()
    assert re.search(r"load from 0\.96.*extrapolation.*RuntimeError: diverged", result.message)


@pytest.mark.parametrize("method", sorted(METHODS))
def test_every_method_gives_nearly_what_it_would_without_failures(method):
    options = METHODS[method].example | {"allow_failed": 0.3, "M": 256}
    failed = set()

    def f(load, span):
        lost = by_chance(load * math.pi + span * math.e, 0.05)
        failed.update(zip(load[lost], span[lost], strict=True))
        return np.where(lost, np.nan, whole(load, span))

    clean, result = run(whole, method, **options), run(f, method, **options)
    assert (result.status, result.details["failed"]) == ("failed-runs", len(failed))
    assert result.value == pytest.approx(clean.value, abs=1e-6)
    # After a failure, auto goes by another rule.
    assert method == "auto" or not result.stderr < clean.stderr


def test_a_method_that_adapts_gets_its_stand_ins_as_it_goes():
    clean, result = (run(f, "stratified", allocation="neyman") for f in (whole, scattered))
    assert result.status == "failed-runs"
    assert result.value == pytest.approx(clean.value, abs=1e-6)


def test_the_interval_takes_in_the_error_of_an_extrapolation(at_rate):
    def f(x):
        return np.where(x > 0.9, np.nan, 1 / (1.05 - x))

    results = [mcls.integrate(f, [(0, 1)], M=64, seed=seed, allow_failed=0.2) for seed in range(15)]
    lower, upper = np.transpose([result.interval for result in results])
    assert at_rate((lower < math.log(21)) & (math.log(21) < upper), 0.99)
    assert np.median(upper - lower) < 1


def test_a_tolerance_still_stops_early():
    result = run(overloaded, M=4096, rtol=1e-3)
    assert result.evaluations <= 256
    assert result.value == pytest.approx(EXACT, rel=1e-3)


def test_several_outputs_and_a_first_run_that_fails():
    calls = []

    def f(load, span):
        calls.append(1)
        return [None, math.nan][len(calls) - 1] if len(calls) < 3 else [[load, 1j * span]] * 2

    result = run(f, "gauss", 36, vectorized=False)
    np.testing.assert_allclose(result.value, [[0.5, 0.5j]] * 2, atol=1e-12)


def test_a_model_that_always_fails_is_stopped_early():
    calls = []
    with pytest.raises(InputError, match=r"allow_failed=0\.05 permits 50.*ZeroDivisionError"):
        run(lambda x: calls.append(1) or 1 / 0, "mc", 1000, vectorized=False, allow_failed=0.05)
    assert len(calls) < 300


@pytest.mark.parametrize("share", [-0.1, 1, 5, True, "some"])
def test_the_allowance_is_a_share(share):
    with pytest.raises(InputError, match="allow_failed"):
        run(whole, allow_failed=share)


def test_failures_are_cached_and_can_be_retried(tmp_path):
    calls, broken = [], tmp_path / "broken"

    def f(load, span):
        calls.append(1)
        return overloaded(load, span) if broken.exists() else whole(load, span)

    def count(**options):
        before = len(calls)
        result = run(f, "sobol", 64, vectorized=False, cache=tmp_path, recheck=False, **options)
        return len(calls) - before, result.details.get("failed", 0)

    broken.touch()
    _, failed = count()
    broken.unlink()
    assert failed > 0
    assert [count(), count(retry_failed=True), count()] == [(0, failed), (failed, 0), (0, 0)]


def test_scattered_failures_are_seldom_said_to_gather_and_clusters_are():
    rng = np.random.default_rng(0)

    def alarms(score):
        found = 0
        for _ in range(100):
            u = rng.random((200, 4))
            failed = score(u).argsort().argsort() < 8
            found += gathering(u, tuple("abcd"), u, u[:, 0], failed) is not None
        return found

    assert alarms(lambda u: rng.random(len(u))) <= 2
    assert alarms(lambda u: u[:, 1] - u[:, 2] + u[:, 3]) >= 90
    assert alarms(lambda u: np.square(u - 0.4).sum(axis=1)) >= 90


@pytest.mark.parametrize("method", ["auto", "mc"])
def test_a_file_with_blank_rows(command, method):
    axes = "--domain load=0:1 --domain span=0:1"
    command(f"design {axes} --method {method} -M 192 --seed 1 -o runs.csv")
    frame = pd.read_csv("runs.csv")
    frame["y"] = whole(frame.load, frame.span).astype(object)
    frame.loc[[3, 50, 51, 90, 120, 170, 191], "y"] = ["", "NaN", "#N/A", "failed", "inf", "", ""]
    # Without its design column, the file is one of plain samples.
    (frame if method == "auto" else frame.drop(columns="design")).to_csv("runs.csv", index=False)
    assert "--allow-failed" in command.refusal(f"estimate runs.csv {axes}")
    assert "7 of 192" in command.refusal(f"estimate runs.csv {axes} --allow-failed 0.02")
    result = command.json(f"estimate runs.csv {axes} --allow-failed 0.05")
    assert (result["status"], result["details"]["failed"]) == ("failed-runs", 7)
    assert not result["details"]["failures_gather"]
    assert result["value"] == pytest.approx(EXACT, rel=1e-6)
