"""`mcls design`, a round trip through other programs, and `mcls estimate`."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import exp1

import mcls
from mcls.methods import METHODS

DOMAIN = [(0, 1), (3, 1)]
DESIGN = "design --domain 0:1 --domain 3:1 --seed 7 -o points.csv"
SMALL = "--method wmcls -M 30 -n 2"
RENAMED = {"x1": "depth", "x2": "width"}


def f(x):
    return np.exp(-x[:, 0] * x[:, -1])


def filled(command, line=f"{DESIGN} {SMALL}"):
    command(line)
    frame = pd.read_csv("points.csv")
    return frame.assign(y=f(frame.filter(regex=r"^x\d").to_numpy()))


def estimate(command, frame, words="", **saving):
    frame.to_csv("filled.csv", **{"index": False} | saving)
    return command.json(f"estimate filled.csv {words}")


def small_value(factor=1):
    value = mcls.integrate(f, DOMAIN, "wmcls", M=30, n=2, seed=7).value
    return pytest.approx(value * np.array(factor), rel=1e-13)


@pytest.mark.filterwarnings("ignore::mcls.IntegrationWarning")
@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"auto"}))
def test_design_then_estimate_equals_integrate(command, method):
    options = METHODS[method].example
    axes = ["0:1", "1:0"]
    words = [f"--{name} '{value}'" for name, value in options.items()]
    words += [f"--domain {axis}" for axis in axes]
    frame = filled(
        command, f"design --method {method} -M 256 --seed 7 -o points.csv {' '.join(words)}"
    )
    expected = mcls.integrate(f, axes, method, M=256, seed=7, **options).to_dict()
    result = estimate(command, frame.sample(frac=1, random_state=0))
    assert result["value"] == pytest.approx(expected["value"], rel=1e-12)
    assert result["stderr"] == (expected["stderr"] and pytest.approx(expected["stderr"], abs=1e-12))
    for field in ("evaluations", "method", "status", "cond", "n", "details"):
        assert result[field] == expected[field], field


@pytest.mark.parametrize("method", ["auto", "wmcls-c0 -n 8", "gauss"])
def test_distributions_travel_with_the_design(command, method):
    axes = "--domain 'gamma(a=2, scale=0.1)' --domain 'uniform(0, 1)'"
    frame = filled(command, f"design {axes} --method {method} -M 512 --seed 1 -o points.csv")
    assert estimate(command, frame, axes)["value"] == pytest.approx(1 / 1.1, rel=1e-5)


def test_the_default_design_survives_the_habits_of_a_spreadsheet(command):
    frame = filled(command, f"{DESIGN} -M 128")
    exact = estimate(command, frame)
    assert (exact["method"], exact["status"], exact["evaluations"]) == ("auto", "ok", 128)
    assert exact["value"] == pytest.approx(exp1(1) - exp1(3) - np.log(3), abs=1e-4)
    habits = {"sep": ";", "decimal": ",", "quoting": csv.QUOTE_ALL, "encoding": "utf-8-sig"}
    for digits in (15, 9):
        saved = estimate(command, frame.sort_values("y"), float_format=f"%.{digits}G", **habits)
        assert saved["status"] == "ok"
        assert saved["value"] == pytest.approx(exact["value"], abs=1e-4)


def test_too_few_points_are_pointed_out_before_the_model_runs(command):
    assert "underdetermined" in command(f"{DESIGN} --method mcls-c0 -M 9 -n 3").err
    assert "warning" not in command(f"{DESIGN} --method mcls-c0 -M 90 -n 3").err


def test_an_adaptive_method_cannot_be_designed(command):
    assert "neyman" in command.refusal(f"{DESIGN} --method stratified --allocation neyman").lower()


@pytest.mark.parametrize(
    "saving",
    [
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16"},
        {"index": True},
        {"header": ["X1", " x2 ", "Point", "DESIGN", " Y"]},
        {"header": False},
        {"header": ["depth", "width", "run", "notes", "flow"]},
        {"columns": ["y", "design", "x2", "x1"]},
    ],
)
def test_rounded_points_in_another_order_and_locale_change_nothing(command, saving):
    frame = filled(command).sort_values("x2").round({"x1": 5, "x2": 4})
    assert estimate(command, frame, **saving)["value"] == small_value()


def test_a_design_may_come_back_as_parquet(command):
    filled(command).astype({"x1": "float32"}).to_parquet("filled.parquet")
    assert command.json("estimate filled.parquet")["value"] == small_value()


def test_the_values_may_be_in_other_columns(command):
    frame, value, twice = filled(command), small_value(), small_value([1, 2])
    several = frame.assign(y=None, y1=frame.y, y2=2 * frame.y, notes="fine")
    assert estimate(command, several)["value"] == twice
    named = frame.assign(y=None, head=2 * frame.y, flow=frame.y)
    assert estimate(command, named)["value"] == value
    assert estimate(command, named, "--y flow --y head")["value"] == twice
    assert estimate(command, frame.assign(seconds=3.5))["value"] == value


def test_coarsely_rounded_points_are_flagged(command):
    assert estimate(command, filled(command).round({"x1": 1}))["status"] == "rounded-points"


def change(frame, row, column, value):
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: change(t, [4, 8], "y", np.nan), r"y is missing in rows 5, 9 \(lines 6, 10 "),
        (lambda t: t.assign(y=None), "y is missing in every row"),
        (lambda t: t.drop([0, 16]), "58 of the design's 60 rows.* 1, 17"),
        (lambda t: pd.concat([t, t[2:3]]), "point 3 is duplicated, in rows 3, 61"),
        (lambda t: t.assign(x1=sorted(t.x1)), "x1 was changed"),
        (lambda t: t.assign(x1=sorted(t.x1)).rename(columns=RENAMED), "depth was changed"),
        (lambda t: t.assign(x2=sorted(t.x2.round(3))).rename(columns=RENAMED), "width was chan"),
        (
            lambda t: change(t, 3, "x2", 2.0001).rename(columns=RENAMED),
            "width was changed in row 4",
        ),
        (lambda t: change(t, 3, "design", t.design[3][:-4]), "altered in row 4"),
        (lambda t: change(t, 3, "design", t.design[3][:-4] + "abcd"), "altered"),
        (lambda t: change(t, 3, "design", "mcls2-00000000" + t.design[3][14:]), "mixes designs"),
        (lambda t: t.assign(design=None), "design column"),
        (lambda t: t.assign(design="mcls4" + t.design.str[5:]), "version 4.*Upgrade"),
    ],
)
def test_a_spoilt_design_is_refused_with_the_place(command, spoil, message):
    spoil(filled(command)).to_csv("filled.csv", index=False)
    assert re.search(message, command.refusal("estimate filled.csv"))


@pytest.mark.parametrize(
    ("words", "message"),
    [("--domain 0:1 --domain 1:3", "drawn on"), ("--domain 0:1", "drawn on"), ("-n 5", "degree")],
)
def test_options_that_contradict_the_design_are_refused(command, words, message):
    filled(command).to_csv("filled.csv", index=False)
    assert message in command.refusal(f"estimate filled.csv {words}")


def test_values_are_never_overwritten_unasked(command):
    command(f"{DESIGN} --method mc -M 8")
    frame = filled(command)
    change(frame.assign(y=np.nan), 50, "y", 1.5).to_csv("points.csv", index=False)
    before = Path("points.csv").read_text()
    assert "--force" in command.refusal(f"{DESIGN} {SMALL}")
    assert Path("points.csv").read_text() == before
    command(f"{DESIGN} {SMALL} --force")
    assert Path("points.csv").read_text() == command(f"{DESIGN} {SMALL} -o -").out != before


def test_a_version_1_design_always_opens(command):
    """Never write this fixture again. Its y is x1^2 + x2, which its fit of degree 2 reproduces."""
    shutil.copy(Path(__file__).parent / "design-version-1.csv", "old.csv")
    result = command.json("estimate old.csv")
    assert result["value"] == pytest.approx(2 * (4 / 3 + 10), rel=1e-13)
    assert (result["method"], result["status"]) == ("wmcls-c0", "ok")


def test_a_version_1_design_of_the_default_method_always_opens(command):
    """Never write this fixture again. Its y is x1 + x2, which auto integrates exactly."""
    shutil.copy(Path(__file__).parent / "design-version-1-auto.csv", "old.csv")
    result = command.json("estimate old.csv")
    assert result["value"] == pytest.approx(2 * (1 + 10), rel=1e-12)
    assert (result["method"], result["status"]) == ("auto", "ok")
