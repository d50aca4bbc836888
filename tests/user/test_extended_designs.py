"""Designs from Python, for every kind of domain, and their extension."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcls import Domain, design, estimate, read_design
from mcls.errors import InputError
from mcls.files.designs.extension import continued
from mcls.sampling.points import uniform_points

DOMAIN = {"load": stats.gamma(4), "span": (1, 2)}
EXACT = 4 * np.log(2)


def f(x):
    return x[:, 0] / x[:, 1]


def fill(path, model=f, column="y"):
    """Runs the model for the blank rows, as a user's script would. Returns how many there were."""
    frame = pd.read_csv(path, engine="pyarrow")
    blank = frame[column].isna()
    inputs = frame.iloc[:, : list(frame).index("point")].to_numpy()
    frame.loc[blank, column] = model(inputs[blank])
    frame.to_csv(path, index=False)
    return blank.sum()


@pytest.mark.parametrize("known", [0, 1, 5, 64])
def test_a_continued_sequence_is_a_net(known):
    rng = np.random.default_rng(known)
    u = stats.norm.cdf(stats.norm.ppf(uniform_points("sobol", 64, 6, rng)))[:known]
    whole = np.concatenate([u, continued(u, 256, rng)])
    for axis in range(6):
        assert len(set((whole[:, axis] * 256).astype(int))) == 256
    for digits in range(9):
        boxes = (whole[:, :2] * [2**digits, 2 ** (8 - digits)]).astype(int)
        assert len(np.unique(boxes, axis=0)) == 256


def test_a_continued_sequence_is_as_accurate_as_a_whole_one():
    rng = np.random.default_rng(0)
    errors = []
    for _ in range(100):
        u = uniform_points("sobol", 128, 4, rng)
        longer = np.concatenate([u[:16], continued(u[:16], 128, rng)])
        errors.append(
            [np.abs(points - 0.5).prod(axis=1).mean() - 4.0**-4 for points in (u, longer)]
        )
    whole, extended = np.sqrt(np.square(errors).mean(axis=0))
    assert 0.7 < extended / whole < 1.4


def test_other_points_are_not_taken_for_a_sequence():
    rng = np.random.default_rng(0)
    assert continued(rng.random((16, 2)), 32, rng) is None


@pytest.mark.parametrize("method", ["auto", "sobol", "mc", "wmcls-c0 -n 4", "mcls-c0 -n 2"])
def test_an_extension_keeps_every_row_and_narrows_the_interval(command, method):
    axes = "--domain 'load=gamma(a=4)' --domain span=1:2"
    command(f"design {axes} --method {method} -M 64 --seed 1 -o runs.csv")
    fill("runs.csv")
    first = pd.read_csv("runs.csv", engine="pyarrow").assign(remark="=1+1", seconds=2.5)
    first.sample(frac=1, random_state=0).to_csv("runs.csv", index=False, sep=";", decimal=",")
    before = command.json("estimate runs.csv")
    assert "65 to 128" in command("design --extend runs.csv -M 128 --seed 1 -o more.csv").err
    command("design --extend more.csv -M 256 -o more.csv")
    more = pd.read_csv("more.csv", engine="pyarrow")
    kept = ["load", "span", "point", "y", "seconds"]
    pd.testing.assert_frame_equal(more[kept][:64], first[kept], check_exact=True)
    assert more.remark[0] == "'=1+1"
    assert more.load.is_unique
    assert fill("more.csv") == 256 - 64
    after = command.json("estimate more.csv")
    assert after["evaluations"] == 256
    assert abs(after["value"] - EXACT) < 5 * after["stderr"] < 4 * before["stderr"]


def test_each_point_of_an_extended_design_has_the_weight_of_its_own_place():
    """The optimal weight is inverse to the sum of the squared orthonormal polynomials."""
    plan = design([(-1, 1)], "wmcls-c0", M=64, n=4, seed=0).extend(128)
    x = plan.x[:, 0]
    plan.y = np.abs(x - 0.3)
    basis = np.polynomial.legendre.legvander(x, 4) * np.sqrt(2 * np.arange(5) + 1)
    roots = 1 / np.linalg.norm(basis, axis=1)
    coefficients = np.linalg.lstsq(basis * roots[:, None], np.abs(x - 0.3) * roots)[0]
    assert plan.estimate().value == pytest.approx(2 * coefficients[0], rel=1e-10)


@pytest.mark.parametrize(("name", "M"), [("auto", 104), ("sobol", 248)])
def test_designs_of_version_1_extend(command, name, M):
    """Their y is x1 + x2, on 0:2 and norm(10, 0.1)."""
    shutil.copy(Path(__file__).parent / f"design-version-1-{name}.csv", "old.csv")
    command(f"design --extend old.csv -M {M} -o more.csv")
    command(f"design --extend more.csv -M {M + 8} -o more.csv")
    assert fill("more.csv", lambda x: x.sum(axis=1)) >= M - 32
    assert command.json("estimate more.csv")["value"] == pytest.approx(22, rel=1e-3)


@pytest.mark.parametrize(
    ("words", "message"),
    [("-M 8", "new total"), ("", "needs -M"), ("-M 99 --method mc", "keeps the design's method")],
)
def test_a_senseless_extension_is_refused(command, words, message):
    command("design --domain 0:1 -M 16 -o runs.csv")
    assert message in command.refusal(f"design --extend runs.csv {words}")


def test_a_grid_cannot_be_extended():
    with pytest.raises(InputError, match="cannot be extended"):
        design(DOMAIN, "gauss", 16).extend(64)


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
def test_from_python(tmp_path, name):
    plan, path = design(DOMAIN, M=64, seed=2), tmp_path / name
    plan.y = np.column_stack([f(plan.x), plan.x[:, 1]])
    plan.write(path)
    again = read_design(path)
    np.testing.assert_array_equal(again.x, plan.x)
    np.testing.assert_array_equal(again.y, plan.y)
    np.testing.assert_array_equal(estimate(path).value, plan.estimate().value)
    np.testing.assert_array_equal(again.extend(128).x, plan.extend(128).x)
    with pytest.raises(InputError, match="force"):
        design(DOMAIN, M=64).write(path)
    with pytest.raises(InputError, match="64 of the 128 runs"):
        again.extend(128).estimate()


@pytest.mark.parametrize(
    ("axes", "header", "model", "exact"),
    [
        (["x=1:2", "y=x:2*x"], "x,y,point,design,value", "x**2 * y", 9.3),
        (["k=poisson(3)", "K=0:1"], "k,K,point,design,y", "k * K", 1.5),
        (["p=dirichlet([1, 2, 3])"], "p1,p2,p3,point,design,y", "p1 * p3", 1 / 14),
        (["sphere(centre=[0, 0, 0], radius=1)"], "x1,x2,x3,point,design,y", "x3**2", 4 * np.pi / 3),
        (["point=norm()", "b=norm()", "correlation=0.6"], "point,b,run,design,y", "point * b", 0.6),
    ],
)
def test_the_columns_hold_the_users_own_quantities(command, axes, header, model, exact):
    command(f"design {' '.join(f'--domain {axis!r}' for axis in axes)} -M 128 --seed 1 -o runs.csv")
    frame = pd.read_csv("runs.csv")
    assert ",".join(frame) == header
    frame[frame.columns[-1]] = frame.eval(model)
    frame[::-1].to_csv("runs.csv", index=False)
    assert command.json("estimate runs.csv")["value"] == pytest.approx(exact, rel=0.01)


def test_a_domain_with_python_in_it_is_given_again(tmp_path):
    domain = Domain([(0, 1), (0, lambda x1: x1)])
    plan = design(domain, M=32, seed=0)
    plan.y = plan.x[:, 1]
    plan.write(tmp_path / "runs.csv")
    with pytest.raises(InputError, match="Give the same domain"):
        estimate(tmp_path / "runs.csv")
    with pytest.raises(InputError, match="x2 was changed"):
        estimate(tmp_path / "runs.csv", [(0, 1), (0, lambda x1: 2 * x1)])
    assert estimate(tmp_path / "runs.csv", domain).value == pytest.approx(1 / 6, rel=0.01)
