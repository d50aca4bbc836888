"""Files of logarithms, the versions of the design format, and the arguments of `design`."""

import math
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcls
from mcls.errors import InputError, IntegrationWarning

HERE = Path(__file__).parent
BOX = {"load": (1, 3), "span": (0, 1)}
AXES = "--domain load=1:3 --domain span=0:1"
# Each Sobol' sequence has half of its points on either side of span = 1/2, so `step` is exact.
STEP = -1000.0
RAMP = -1000 + math.log(5)

pytestmark = pytest.mark.usefixtures("command")


def step(x):
    return np.where(x[:, 1] < 0.5, -1000.0, -np.inf)


def ramp(x):
    return np.log(x.sum(axis=1)) - 1000


def exactly(value):
    return pytest.approx(value, abs=1e-9)


def stepped(log=True):
    plan = mcls.design(BOX, "sobol", 64, seed=1, log=log)
    plan.y = step(plan.x)
    return plan


def spelt(spelling, log=True, path="runs.csv"):
    plan = stepped(log)
    plan.write("runs.csv")
    frame = pd.read_csv("runs.csv").assign(y=[spelling if y < STEP else y for y in plan.y])
    if path.endswith(".csv"):
        frame.to_csv(path, index=False)
    else:
        frame.to_excel(path, index=False)


@pytest.mark.parametrize("method", ["auto", "mcls-c0", "wmcls-c0", "gauss"])
def test_a_log_design_gives_the_logarithm_of_the_integral(method):
    plan = mcls.design(BOX, method, 64, seed=1, log=True)
    result = plan.estimate(ramp(plan.x))
    assert plan.log and result.log
    assert result.value == exactly(RAMP)


@pytest.mark.parametrize("path", ["runs.csv", "runs.xlsx"])
def test_the_file_remembers_log_and_minus_infinity(command, path):
    stepped().write(path)
    again = mcls.read_design(path)
    assert again.log and "64 runs, 64 with values" in repr(again)
    np.testing.assert_array_equal(again.y, step(again.x))
    assert mcls.estimate(path).value == exactly(STEP)

    assert "logarithm" in command(f"design --extend {path} -M 128 -o more-{path}").err
    larger = mcls.read_design(f"more-{path}")
    assert larger.log and "128 runs, 64 with values" in repr(larger)
    with pytest.raises(InputError, match=r"y\[64\] .* 64 of the 128 runs"):
        larger.estimate()
    larger.y[64:] = step(larger.x[64:])
    larger.write(f"all-{path}")
    result = command.json(f"estimate all-{path}")
    assert (result["value"], result["status"]) == (exactly(STEP), "ok")


def test_only_a_log_design_has_the_new_version(command):
    assert command(f"design {AXES} -M 32 --log").out.count(",mcls3-") == 32
    assert command(f"design {AXES} -M 32").out.count(",mcls2-") == 32
    for version, message in (("mcls3", "altered"), ("mcls4", "version 4.*Upgrade")):
        Path("new.csv").write_text(command(f"design {AXES} -M 32").out.replace("mcls2", version))
        with pytest.raises(InputError, match=message):
            mcls.read_design("new.csv")


@pytest.mark.parametrize(("version", "value"), [(2, 5.0), (3, STEP)])
def test_designs_of_each_version_always_open(version, value):
    """Never write these fixtures again. Their y are load + span, and `step`."""
    path = Path(shutil.copy(HERE / f"design-version-{version}.csv", "old.csv"))
    result, plan = mcls.estimate(path), mcls.read_design(path)
    assert (result.value, result.status, result.log) == (exactly(value), "ok", version == 3)
    np.testing.assert_array_equal(plan.extend(128).y[:64], plan.y)
    plan.write("again.csv")
    assert Path("again.csv").read_text().count(f",mcls{version}-") == 64


@pytest.mark.parametrize(
    "spelling", ["-inf", "-Inf", "-INF", "-Infinity", "−∞", "'-inf", "-.inf", "-1.#INF", "-1e999"]
)
@pytest.mark.parametrize("path", ["runs.csv", "runs.xlsx"])
def test_minus_infinity_has_many_spellings(spelling, path):
    spelt(spelling, path=path)
    assert mcls.estimate(path).value == exactly(STEP)


@pytest.mark.parametrize("spelling", ["inf", "Infinity", "nan", "#NUM!", "-", ""])
def test_nothing_else_is_a_value(command, spelling):
    spelt(spelling)
    assert "row" in command.refusal("estimate runs.csv")
    assert "32 of 64" in command.refusal("estimate runs.csv --allow-failed 0.1")


def test_the_allowance_counts_failed_runs_alone():
    plan = stepped()
    plan.write("runs.csv")
    plan = mcls.read_design("runs.csv")
    plan.y[np.isinf(plan.y).argmax()] = np.nan
    plan.write("runs.csv", force=True)
    for estimate in (plan.estimate, lambda **given: mcls.estimate("runs.csv", **given)):
        with pytest.warns(IntegrationWarning, match="failed-runs"):
            assert estimate(allow_failed=0.02).details["failed"] == 1
        with pytest.raises(InputError, match="1 of 64"):
            estimate(allow_failed=0.01)


def test_minus_infinity_is_not_overwritten_unasked():
    plan = stepped()
    plan.write("runs.csv")
    plan.extend(128).write("runs.csv")
    plan = mcls.read_design("runs.csv")
    plan.y[np.isinf(plan.y)] = np.nan
    with pytest.raises(InputError, match="force"):
        plan.write("runs.csv")


def test_values_do_not_change_their_meaning_unasked():
    plans = [stepped(log) for log in (True, False)]
    for plan in plans:
        plan.y = ramp(plan.x)
    plans[0].write("runs.csv")
    with pytest.raises(InputError, match="force"):
        plans[1].write("runs.csv")


def test_log_for_a_design_drawn_without(command):
    assert stepped(log=False).estimate(log=True).value == exactly(STEP)
    spelt("-inf", log=False)
    assert "not a finite number" in command.refusal("estimate runs.csv")
    assert command.json("estimate runs.csv --log")["value"] == exactly(STEP)
    plan = mcls.read_design("runs.csv")
    assert plan.estimate(log=True).value == exactly(STEP)
    assert not plan.log and np.isnan(plan.y).sum() == 32
    assert "mcls estimate" in command.refusal("design --extend runs.csv -M 128 --log")


def test_hit_or_miss_takes_no_logarithms():
    with pytest.raises(InputError, match="logarithms"):
        mcls.design(BOX, "hit-or-miss", 64, height=5, log=True)
    with pytest.raises(InputError, match="logarithms"):
        mcls.design(BOX, "hit-or-miss", 64, height=5).estimate(np.zeros(64), log=True)


def test_plain_samples_of_logarithms(command):
    x = mcls.design(BOX, "sobol", 64, seed=1).x
    np.savetxt("ramp.txt", np.column_stack([x, ramp(x)]))
    assert command.json(f"estimate ramp.txt {AXES} --log")["value"] == exactly(RAMP)
    # Without a header, a first row that begins with -inf must not pass for a title.
    x = x[step(x).argsort()]
    np.savetxt("step.txt", np.column_stack([step(x), x])[31:33].tolist() * 32)
    with pytest.warns(IntegrationWarning, match="domain-mismatch"):
        result = mcls.estimate("step.txt", BOX, y="1", n=0, log=True)
    assert (result.value, result.evaluations) == (exactly(STEP), 64)


def test_rng_is_another_name_for_seed():
    plan = mcls.design(BOX, M=32, rng=3)
    np.testing.assert_array_equal(plan.x, mcls.design(BOX, M=32, seed=3).x)
    np.testing.assert_array_equal(plan.extend(64, rng=4).x, plan.extend(64, seed=4).x)
    assert not np.array_equal(plan.extend(64, rng=4).x, plan.extend(64).x)
    with pytest.raises(InputError, match="only one"):
        mcls.design(BOX, seed=1, rng=1)


@pytest.mark.parametrize("method", ["auto", "sobol", "gauss"])
@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("rtol", "fixed before any value"),
        ("atol", "fixed before any value"),
        ("workers", "`integrate`"),
        ("cache", "`integrate`"),
        ("allow_failed", "`estimate`"),
        ("neval", "evaluations is M"),
    ],
)
def test_an_argument_of_another_function_is_sent_there(command, method, name, reason):
    with pytest.raises(InputError, match=reason):
        mcls.design(BOX, method, log=True, **{name: 0.5})
    flag = name.replace("_", "-")
    assert reason in command.refusal(f"design {AXES} --method {method} --{flag} 0.5")


def test_a_tolerance_in_the_name_of_the_method_is_refused_too():
    with pytest.raises(InputError, match="fixed before any value"):
        mcls.design(BOX, "gauss(rtol=1e-3)")
