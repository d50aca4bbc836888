"""External programs: templates, outputs, failures, time-outs and the cache."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import mcls
from mcls import Program
from mcls.errors import InputError

DOMAIN = {"load": (1, 3), "span": (0, 1)}


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    folder = tmp_path / "a $folder; with 'marks'"
    folder.mkdir()
    monkeypatch.chdir(folder)


def script(text, name="solver"):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def test_values_pass_through_a_template_to_the_last_bit():
    Path("deck.template").write_bytes(b"* r\xe9sum\xe9 {other} {{\r\n{load} {span}\r\n")
    solver = Program([script("cat in/deck")], {"in/deck": "deck.template"}, folder="runs")
    assert solver(load=1 / 3, span=4.7e-300).tolist() == [1 / 3, 4.7e-300]
    result = mcls.integrate(solver, DOMAIN, "gauss", M=4, vectorized=True)
    np.testing.assert_allclose(result.value, [4, 1])
    assert os.listdir("runs") == []


def test_a_template_keeps_all_but_its_placeholders():
    Path("t").write_bytes(b"\xe9 {a*2} {b} {a:8.2e} {n} {n:03d}\r\n")
    with pytest.raises(InputError) as caught:
        Program(["false"], {"deck": "t"}, folder="runs")(a=1234.5, n=3.0)
    (folder,) = Path("runs").absolute().iterdir()
    assert str(folder) in str(caught.value)
    assert (folder / "deck").read_bytes() == b"\xe9 {a*2} {b} 1.23e+03 3 003\r\n"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("echo 1 2; echo 3.5; echo done in 4 s", {}, 3.5),
        ("echo ' 1.5D+01, -2.5-100'", {}, [15, -2.5e-100]),
        ("echo 1; echo 7 > out.txt", {"output": "out.txt"}, 7),
        ("echo s = 1; echo s = 2, t = 3", {"output": r"s = (\S+)"}, 2),
        ("echo s = 2, t = 3", {"output": re.compile(r"s = (\S+) t = (\S+)")}, [2, 3]),
        (
            "echo t=1 > log; echo s=2 >> log",
            {"output": "log", "pattern": ["s=(.*)", "t=(.*)"]},
            [2, 1],
        ),
    ],
)
def test_where_the_outputs_come_from(text, options, expected):
    np.testing.assert_array_equal(Program([script(text)], **options)(), expected)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("echo 1; echo no licence >&2; exit 3", {}, "status 3 for load = 2.*no licence"),
        ("kill -9 $$", {}, "signal 9"),
        ("echo 1; echo NaN", {}, "gave nan"),
        ("echo fine", {}, "no line that holds only numbers"),
        ("echo 1", {"output": "out.txt"}, "wrote no file out.txt"),
        ("echo s = failed", {"pattern": r"s = (\S+)"}, "'failed'"),
    ],
)
def test_a_failed_run_names_its_cause_and_keeps_its_folder(text, options, message):
    with pytest.raises(InputError, match=message):
        Program([script(text)], folder="runs", **options)(load=2)
    assert len(list(Path("runs").glob("*/mcls-stdout.txt"))) == 1


def test_an_argument_is_never_syntax():
    word = "$(touch here); `touch here` > here {x}"
    with pytest.raises(InputError):
        Program([script('printf %s "$1"'), word], folder="runs")(x=-1)
    assert next(Path("runs").glob("*/mcls-stdout.txt")).read_text() == word.replace("{x}", "-1")
    assert not list(Path().rglob("here"))


def soon(condition):
    deadline = time.monotonic() + 30
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.01)
    return condition()


def child_number():
    return "".join(file.read_text().strip() for file in Path().glob("runs/*/child"))


def child_has_ended():
    try:
        return Path(f"/proc/{int(child_number())}/stat").read_text().split()[2] == "Z"
    except OSError:
        return True


NEEDS_PROC = pytest.mark.skipif(not os.path.exists("/proc/self/stat"), reason="reads /proc")
HANGS = "sleep 60 & echo $! > child; wait"


@NEEDS_PROC
def test_a_time_out_ends_the_children_too():
    with pytest.raises(InputError, match=r"timed out after 0\.5 s"):
        Program([script(HANGS)], timeout=0.5, folder="runs")()
    assert soon(child_has_ended)


@NEEDS_PROC
def test_a_run_does_not_outlive_the_process_that_started_it():
    code = f"import mcls; mcls.Program([{script('sleep 0.5; ' + HANGS)!r}], folder='runs')()"
    with subprocess.Popen([sys.executable, "-c", code]) as parent:
        assert soon(child_number)
        parent.kill()
    assert soon(child_has_ended)


def test_a_file_left_over_from_a_run_by_hand_is_not_shared():
    Path("scratch").write_text("mine")
    assert Program([script('echo $2 > "$1"; cat "$1"'), "scratch", "{x}"])(x=5) == 5
    assert Path("scratch").read_text() == "mine"


def test_the_cache_follows_the_program_its_templates_and_its_files():
    log = Path("log").absolute()

    def runs(gain=1, deck=1, mesh=1):
        script(f'echo {gain} $(cat deck) $(cat "$1"); echo >> "$2"')
        Path("t").write_text(f"{deck} {{x}}")
        Path("mesh").write_text(str(mesh))
        log.write_text("")
        solver = Program(["solver", "mesh", log], {"deck": "t"})
        with pytest.warns(mcls.IntegrationWarning, match="constant"):
            result = mcls.integrate(solver, [(0, 1)], "gauss", M=2, cache="cache", recheck=False)
        np.testing.assert_allclose(result.value, [gain, deck, 0.5, mesh])
        return len(log.read_text())

    assert [runs(), runs()] == [2, 0]
    for change in ({"gain": 2}, {"deck": 2}, {"mesh": 2}):
        assert [runs(**change), runs(**change), runs()] == [2, 0, 0], change


def test_the_cache_keeps_the_levels_of_a_program_apart():
    solver = Program(["awk", "-v", "x={x1}", "-v", "l={level}", "BEGIN { print x + 8^-l }"])
    # No recheck, which would notice another level's values and evaluate again.
    options = {"atol": 0.1, "method": "lattice", "seed": 0, "cache": "cache", "recheck": False}
    result = mcls.multilevel(solver, [(0, 1)], **options)
    assert [row["mean"] for row in result.levels[1:3]] == pytest.approx([-7 / 8, -7 / 64], abs=1e-4)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Program(["no-such-solver"]), "no program 'no-such-solver'"),
        (lambda: Program([]), "list of words"),
        (lambda: Program("echo {load} > out"), "no shell"),
        (lambda: Program(["echo"], {"../deck": __file__}), "inside the folder"),
        (lambda: Program(["echo"], {"deck": "absent"}), "cannot read"),
        (lambda: Program(["echo"], output="/tmp/out"), "inside the folder"),
        (lambda: Program(["echo"], pattern="s = "), "parentheses"),
        (lambda: Program(["echo"], timeout=0), "positive"),
        (lambda: Program("echo {lod} {span}"), "{load}. Did you mean 'lod'"),
        (lambda: Program("echo 1"), "Write it where"),
    ],
)
def test_a_faulty_program_is_refused_before_any_run(build, message):
    with pytest.raises(InputError, match=message):
        mcls.integrate(build(), DOMAIN, allow_failed=0.5)


def test_on_the_command_line(command):
    Path("t").write_text("area = {load}")
    words = "--template deck=t --pattern 'area = (.*)' --timeout 20 --method gauss -M 3"
    result = command.json(f"integrate --command 'cat deck' --domain load=1:3 {words}")
    assert result["value"] == pytest.approx(4)
