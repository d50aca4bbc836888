"""`mcls integrate` and `mcls list`."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import mcls
from mcls.methods import METHODS
from mcls.problems import PROBLEMS
from mcls.problems.user import model_files, user_problem

GAUSS = "--method gauss -M 200"


@pytest.mark.parametrize(
    ("words", "exact"),
    [
        ("x^2 --domain -1:1", 2 / 3),
        ("-x^2 --domain=-1:1", -2 / 3),
        ("--domain -2:-1 -x", 1.5),
        ("--domain 1:0 -hypot(x,0)", 0.5),
        ("-2 --domain 0:3", -6),
        ("exp(-x^2) --domain -inf:inf", math.sqrt(math.pi)),
        ("x1^2*x2 --domain 'norm(loc=10, scale=0.1)' --domain 0:2", 200.02),
        ("'[x, max(x^2, 0), 2*x^3]' --domain 0:1", [1 / 2, 1 / 3, 1 / 2]),
        ("a*b --domain a=1:2 --domain 'b = gamma(a=4)'", 6),
        ("a*b --domain 'a=norm()' --domain 'b=norm()' --correlation -0.3", -0.3),
        ("x1^2*x2 --domain 1:2 --domain x1:2*x1", 9.3),
        ("u^2+v^2 --domain 'u,v=ball([0, 0], 1)'", math.pi / 2),
        ("runge --domain runge=0:2", 2),
        ("--command 'echo {load}' --domain load=0:2 -M 2", 2),
        ("x-1e5 --domain 0:1 --log", math.log(math.e - 1) - 1e5),
        ("runge", math.atan(5) / 5),
        ("sine(d=2)", 1),
    ],
)
def test_formulas_domains_and_built_in_problems(command, words, exact):
    assert command.json(f"integrate {GAUSS} {words}")["value"] == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(
    "words",
    [
        "--method wmcls --points sobol -M 1e3 -n 3",
        "--method 'wmcls(points=sobol)' --M=1000 --n 'min(3, M)'",
        "--method=wmcls --points=sobol -M1000 -n3",
    ],
)
def test_options_mean_what_they_do_in_python(command, words):
    printed = command.json(f"integrate exp(x) --domain 0:1 --seed 5 --level 0.9 {words}")
    result = mcls.integrate(np.exp, [(0, 1)], "wmcls", 1000, 3, 5, 0.9, points="sobol")
    assert printed == result.to_dict()


def test_a_tolerance_stops_early(command):
    result = command.json("integrate exp(x) --domain 0:1 --seed 1 --rtol 1e-6 -M 1e5")
    assert result["evaluations"] < 10_000
    assert result["value"] == pytest.approx(math.e - 1, rel=1e-6)


def test_the_printed_digits_end_where_the_error_begins(command):
    line = "integrate 1000*x --domain 0:1 --method mc -M 1e6 --seed 1"
    value = command.json(line)["value"]
    assert re.search(rf"^value +{value:.2f}\nstderr +0\.29$", command(line).out, re.M)


def test_a_doubtful_result_comes_with_its_warning(command):
    printed = command("integrate x --domain 0:1 --method mcls-c0 -M 4 -n 9 --seed 1")
    assert printed.err.startswith("mcls: warning:")
    assert "no error estimate" in printed.out
    assert "underdetermined" in printed.out


MODEL = """
import math
from dataclasses import dataclass
from helper import POWER

@dataclass
class Beam:
    length: "float"

def one_point(x):
    print("solving")
    return [math.pow(Beam(x[0]).length, POWER), 1j * x[0]]

def broken(x):
    raise RuntimeError("the mesh is inverted")

def two_arguments(length, load):
    return length * load**2

def gives_up(x):
    raise SystemExit(0)
"""


@pytest.fixture
def model(command):
    Path("my models").mkdir()
    Path("my models/poutre é.py").write_text(MODEL, encoding="utf-8-sig")
    Path("my models/helper.py").write_text("POWER = 3")
    return "'my models/poutre é.py'"


def test_a_function_from_a_file_with_workers_and_a_cache(command, model):
    line = f"integrate {model}:one_point --domain 0:2 --no-vectorized --method gauss -M 5"
    result = command.json(line)
    assert [complex(**value) for value in result["value"]] == pytest.approx([4, 2j])
    assert command.json(f"{line} --workers 2 --cache kept") == result
    printed = command(f"{line} --cache kept")
    assert printed.err.count("solving") <= 3  # the stored points that are checked again
    assert "+ 2i" in printed.out


def test_parameters_are_matched_by_name(command, model):
    line = f"integrate {model}:two_arguments --domain load=0:1 --domain length=0:2 {GAUSS}"
    assert command.json(line)["value"] == pytest.approx(2 / 3)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_model_that_raises_shows_its_own_frames_only(command, model, workers):
    printed = command(f"integrate {model}:broken --domain 0:1 --workers {workers}", status=1)
    assert re.findall(r"File .*, in (\w+)", printed.err) == ["broken"]
    assert "RuntimeError: the mesh is inverted" in printed.err


def test_a_model_file_that_does_not_load_shows_the_line(command):
    Path("model.py").write_text("\ndef f(x) return x")
    printed = command("integrate model.py:f --domain 0:1", status=1)
    assert re.findall(r"File .*?(\w+\.py)., line (\d)", printed.err) == [("model.py", "2")]


def test_a_models_files_are_found_without_running_it(command):
    Path("parts").mkdir()
    Path("model.py").write_text("import numpy\ndef f(x):\n    from parts import beam\n1 / 0")
    Path("parts/beam.py").write_text("from .steel import E")
    for name in ("parts/steel.py", "parts/unused.py"):
        Path(name).touch()
    assert [path.name for path in model_files("model.py:f")] == ["model.py", "beam.py", "steel.py"]


def test_models_may_have_helpers_of_the_same_name(command):
    for value in (1, 2):
        Path(f"v{value}").mkdir()
        Path(f"v{value}/same.py").write_text(f"VALUE = {value}")
        Path(f"v{value}/model.py").write_text("import same\nf = lambda x: same.VALUE")
    problems = [user_problem("p", domain="0:1", python=f"v{v}/model.py:f") for v in (1, 2)]
    assert [problem.f(None) for problem in problems] == [1, 2]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("x", "--domain"),
        ("--domain 0:1", "either an integrand"),
        ("--command true", "program's inputs"),
        ("x2 --domain 0:1", "x2.*--domain 2 times"),
        ("x --domain 0:1 --metod mc", "Did you mean '--method'"),
        ("x --domain 0:1 --method wmlcs", "wmcls"),
        ("x --domain 0:1 --method mc --height 2", "height"),
        ("x --domain 0:1 -M 2.5", "whole number"),
        ("x --domain 0:1 -M -3", "at least"),
        ("x --domain 0:1 -N 100", "evaluations is M"),
        ("x --domain 0:1 --tol 1e-3", "rtol"),
        ("x --domain 0:1 --seed", "--seed"),
        ("x --domain 0:1 --level 95", "level"),
        ("'sqrt(x - 0.4)' --domain 0:1", r"x = \[0\.[0-3]"),
        ("""'__import__("os").getcwd()' --domain 0:1""", "allowed"),
        ("9**9**9 --domain 0:1", "too large"),
        ("absent.py:f --domain 0:1", "no model file"),
        ("MODEL --domain 0:1", "file.py:function"),
        ("MODEL:onepoint --domain 0:1", "Did you mean 'one_point'"),
        ("MODEL:POWER --domain 0:1", "not a function"),
        ("MODEL:gives_up --domain 0:1", "sys.exit"),
        ("x1*x2 --domain 0:1 0:2", "its own --domain"),
        ("0,5*x --domain 0:1", "allowed"),
        ("runge --domain 0:2", "own domain"),
        ("rungee", "Did you mean 'runge'"),
    ],
)
def test_bad_input_gets_one_message(command, model, words, message):
    assert re.search(message, command.refusal(f"integrate {words.replace('MODEL', model)}"))


def test_list_shows_every_method_option_and_problem(command):
    shown = set(re.findall(r"[\w-]+", command("list").out))
    options = {option for method in METHODS.values() for option in method.defaults}
    assert shown >= {*METHODS, *PROBLEMS, *options}


def test_the_answers_are_printed_by_name(command):
    line = "integrate 3*a+4*b --domain a=norm() --domain b=norm() -M 64 --seed 0"
    printed = command(f"{line} --quantile 0.975 --below -5").out
    assert re.search(r"^std +5\.000", printed, re.M)
    assert re.search(r"^97\.5% quantile +9\.[78]", printed, re.M)
    assert re.search(r"^P\(f < -5\) +0\.15[89]", printed, re.M)
    assert re.search(r"^  b +0\.640 ", printed, re.M)
    assert "std " not in command(f"{line} --no-spread").out
    assert "between 0 and 1" in command.refusal(f"{line} --quantile 95")
