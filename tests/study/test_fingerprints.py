"""A fingerprint must change with all the code that a job runs, and with little else."""

import ast
import inspect
import re
import shutil
import sys
from pathlib import Path

import pytest

import mcls
from mcls.methods.registry import METHODS, UNLISTED
from mcls.problems import PROBLEMS
from mcls.study.cells import Curve
from mcls.study.planning import fingerprints
from mcls.study.planning.reach import Code, Sources
from mcls.study.settings import Settings
from mcls.study.stages.reference import write_reference
from mcls.study.stages.run import run_cells

PACKAGE = Path(mcls.__file__).parent
SOURCES = fingerprints.SOURCES
BUILT_IN = sorted(name for name, method in METHODS.items() if method.built_in)
SQUARE = ["0:1", "0:1"]
FORMULAS = {
    "plain": {"expression": "exp(x1*x2)", "domain": SQUARE, "reference": {"M": 256}},
    "event": {"expression": "x1 + x2", "domain": ["norm()"] * 2, "above": 5},
    "discrete": {"expression": "exp(x1) + x2", "domain": ["0:1", "bernoulli(0.5)"]},
    "failing": {"expression": "sqrt(x1 - 0.05) + x2", "domain": SQUARE, "allow_failed": 0.3},
}
SETTINGS = Settings(
    problems=FORMULAS
    | {name: {"python": f"{name}.py:f", "domain": SQUARE} for name in ("model", "aloof")},
    methods={"mine": {"python": "mine.py:mine"}},
    sources={
        key: {f"{key.split()[1]}.py": ""}
        for key in ("problem model", "problem aloof", "method mine")
    },
)


@pytest.fixture(autouse=True)
def away_from_any_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, module in {"model": "mcls", "mine": "mcls", "aloof": "numpy"}.items():
        (tmp_path / f"{name}.py").write_text(f"import {module}")


def run_code(problem, method):
    return fingerprints.run_code(Curve(problem, method, ""), SETTINGS.only(problem, method=method))


def of_run(problem, method):
    return fingerprints.of_run(Curve(problem, method, ""), SETTINGS)


# The mechanism, on a small package.

SMALL = {
    "__init__.py": "",
    "main.py": '''
"""A module."""
from math import floor
from typing import Annotated
from mcls import constants, shared
from mcls.shared import exported

LOW, HIGH = 10, 11
UNUSED = 12

def check(value): return 13
def other(): return 14

def start(*, option: Annotated[int, check] = 15):
    """A function."""
    from mcls.late import late, LATE
    return floor(LOW) + constants.USED + exported() + late() + LATE + shared.looped
''',
    "constants.py": "USED = 20\nSPARE = 21\nTABLE = {}\nTABLE['key'] = 22",
    "shared/__init__.py": "from mcls.shared.inner import exported\nfor looped in [30]: pass",
    "shared/inner.py": "class Base: size = 40\nclass exported(Base): pass\ndef spare(): return 41",
    "late.py": "LATE = 50\ndef late(): return 51",
}


def small_digest(folder, old="", new="", cuts=()):
    assert not old or "".join(SMALL.values()).count(old) == 1
    for name, text in SMALL.items():
        (path := folder / "mcls" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace(old, new))
    return Sources(folder / "mcls").digest(Code(("mcls.main.start",), cuts))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((number, "99") for number in ("10", "13", "15", "20", "22", "30", "40", "50", "51")),
        ("15", "15.0"),
        ("import floor", "import ceil as floor"),
        ("import exported\nfor", "import spare as exported\nfor"),
        ("def other", "@check\ndef check"),
    ],
)
def test_what_is_reached_counts(tmp_path, old, new):
    assert small_digest(tmp_path) != small_digest(tmp_path, old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((number, "99") for number in ("12", "14", "21", "41")),
        ("A module.", "Another."),
        ('"""A function."""', "# A comment.\n"),
        ("floor(LOW)", "floor(\n(LOW),\n)"),
        ("import floor", "import ceil, floor"),
    ],
)
def test_the_rest_does_not(tmp_path, old, new):
    assert small_digest(tmp_path) == small_digest(tmp_path, old, new)


def test_a_cut_stops_functions_but_not_constants(tmp_path):
    cuts = (("mcls.main", "mcls.late"),)
    before = small_digest(tmp_path, cuts=cuts)
    assert small_digest(tmp_path, "51", "99", cuts) == before
    assert small_digest(tmp_path, "50", "99", cuts) != before


def test_a_note_spares_the_parsing_until_any_edit(tmp_path, monkeypatch):
    before = small_digest(tmp_path)
    assert not (tmp_path / ".snakemake").exists()
    (tmp_path / ".snakemake").mkdir()
    assert small_digest(tmp_path) == before != small_digest(tmp_path, "10", "99")
    monkeypatch.delattr(Sources, "reached")
    assert small_digest(tmp_path) == before


@pytest.mark.parametrize(
    "code",
    [
        Code(("mcls.plots", "mcls.gone")),
        Code(("mcls.errors.gone",)),
        Code(("mcls.errors",), (("mcls.errors", "mcls.gone"),)),
    ],
)
def test_a_name_that_does_not_exist_is_an_error(code):
    with pytest.raises(LookupError, match="gone"):
        SOURCES.digest(code)


# Edits to a copy of mcls.


@pytest.fixture
def edit(tmp_path, monkeypatch):
    """Put a line into every function that matches, in the files that do."""
    copy = shutil.copytree(PACKAGE, tmp_path / "mcls", ignore=shutil.ignore_patterns("*.pyc"))

    def apply(*patterns, line="pass"):
        for pattern in patterns:
            files, _, name = pattern.partition(":")
            header, count = re.compile(rf"^( *)def {name or '.*'}\(.*:\n", re.MULTILINE), 0
            for path in copy.glob(files):
                text, more = header.subn(rf"\g<0>\1    {line}\n", path.read_text("utf-8"))
                path.write_text(text, "utf-8")
                count += more
            assert count, pattern
        monkeypatch.setattr(fingerprints, "SOURCES", Sources(copy))

    return apply


def test_comments_and_docstrings_count_nowhere(edit):
    def hashes():
        return [
            of_run("model", "mine"),
            fingerprints.of_reference("plain", SETTINGS),
            fingerprints.of_tables([], []),
        ]

    before, package = hashes(), fingerprints.of_package()
    edit("**/*.py", line='"""A docstring."""  # and a comment')
    assert hashes() == before
    assert fingerprints.of_package() != package


def test_code_that_mc_never_runs_does_not_count(edit):
    others = [
        *(("runge", "auto"), ("runge", "sobol"), ("sine", "mc"), ("failing", "mc")),
        *(("diffusion", "multilevel(method=mc)"), ("model", "mc"), ("runge", "mine")),
    ]
    mc, reference = of_run("runge", "mc"), fingerprints.of_reference("runge", SETTINGS)
    aloof, before = of_run("aloof", "mc"), [of_run(*other) for other in others]
    edit(
        *(f"{folder}/**/*.py" for folder in ("surrogates", "plots", "cli", "files")),
        *(f"methods/{folder}/*.py" for folder in ("rare", "peaks", "auto")),
        *(f"integration/{name}.py" for name in ("answers/*", "display", "picture", "failed_runs")),
        *("methods/means.py:sobol", "methods/least_squares.py", "methods/multilevel.py"),
        *("problems/builtin.py:sine", "problems/genz.py"),
    )
    assert (of_run("runge", "mc"), of_run("aloof", "mc")) == (mc, aloof)
    assert fingerprints.of_reference("runge", SETTINGS) == reference
    assert not {of_run(*other) for other in others} & set(before)


def test_rare_events_and_an_inner_method_count_only_where_they_are_used(edit):
    cells = [("failure-plane", "auto"), ("event", "auto"), ("diffusion", "multilevel(method=mc)")]
    plain, before = of_run("runge", "auto"), {of_run(*cell) for cell in cells}
    edit("methods/rare/*.py", "methods/means.py:mc")
    assert of_run("runge", "auto") == plain
    assert not {of_run(*cell) for cell in cells} & before


# Real jobs, traced.


def assert_covers(code, job):
    """Every function of mcls that the job calls lies within a statement that is hashed."""
    called = set()

    def note(frame, event, _):
        if event == "call":
            called.add((frame.f_globals.get("__name__"), frame.f_code))

    # A cache that an earlier test has filled would hide its function.
    for name in sys.modules.keys() & SOURCES.texts.keys():
        for thing in vars(sys.modules[name]).values():
            getattr(thing, "cache_clear", lambda: None)()
    sys.setprofile(note)
    try:
        job()
    finally:
        sys.setprofile(None)
    hashed = {
        (statement.module, line)
        for statement in SOURCES.reached(code)
        for node in (statement.node, *getattr(statement.node, "decorator_list", ()))
        for line in range(node.lineno, node.end_lineno + 1)
    }
    ran = {
        (module, function.co_firstlineno): f"{module}.{function.co_qualname}"
        for module, function in called
        if function.co_filename.startswith(str(PACKAGE))
        # An import runs the body of every class in its module, used or not.
        and function.co_flags & inspect.CO_OPTIMIZED
    }
    assert len(ran) > 10
    missed = sorted(name for place, name in ran.items() if place not in hashed)
    assert not missed, " ".join(missed)
    return " ".join(ran.values())


@pytest.fixture(scope="module")
def imported():
    """So that a trace holds what a job calls, and not what its imports do."""
    for name in SOURCES.texts:
        if name.startswith(("mcls.methods", "mcls.integration.f", "mcls.evaluation")):
            __import__(name)


def with_example(name):
    options = ", ".join(f"{key}={value}" for key, value in METHODS[name].example.items())
    return f"{name}({options})" if options else name


@pytest.mark.usefixtures("imported")
@pytest.mark.parametrize(
    ("problem", "method", "M", "through"),
    [
        *(("runge", with_example(name), 64, METHODS[name].function.__name__) for name in BUILT_IN),
        *((name, "mc", 4, PROBLEMS[name].__name__) for name in sorted(PROBLEMS)),
        ("plain", "sobol(rtol=1e-3, replicates=4)", 512, "mcls.methods.running"),
        ("genz(d=5)", "auto", 128, "mcls.surrogates"),
        ("narrow-normal(d=2)", "auto", 512, "mcls.methods.peaks"),
        ("event", "auto", 256, "mcls.methods.rare"),
        ("discrete", "auto", 64, "mcls.methods.auto"),
        ("failing", "auto", 64, "mcls.integration.failed_runs"),
        ("failing", "mc", 64, "mcls.methods.auto"),
        ("diffusion(d=2)", "multilevel", 256, "mcls.methods.auto"),
        ("diffusion(d=2)", "multilevel(method=sobol)", 1024, "mcls.methods.multilevel"),
    ],
)
def test_all_that_a_cell_runs_is_hashed(tmp_path, problem, method, M, through):
    def job():
        run_cells(Curve(problem, method, ""), [M], range(1), SETTINGS, 1, tmp_path / "run")

    assert through in assert_covers(run_code(problem, method), job)


@pytest.mark.usefixtures("imported")
@pytest.mark.parametrize("problem", ["runge", "plain"])
def test_all_that_a_reference_runs_is_hashed(tmp_path, problem):
    code = fingerprints.reference_code(problem, SETTINGS.only(problem))
    assert_covers(code, lambda: write_reference(problem, SETTINGS, 1, tmp_path / "reference"))


@pytest.mark.usefixtures("imported")
def test_the_trace_finds_a_cut_that_is_wrong(tmp_path):
    def job():
        run_cells(Curve("failing", "mc", ""), [64], range(1), SETTINGS, 1, tmp_path / "run")

    with pytest.raises(AssertionError, match="failed_runs"):
        assert_covers(run_code("plain", "mc"), job)


def test_mcls_avoids_what_the_hashes_cannot_follow():
    # A job imports more modules than it reaches, so those must have no effects. Of these two, one
    # is no library, and one only registers its method.
    with_effects = {name for name in SOURCES.texts if "" in SOURCES.bindings(name)}
    reached = {statement.module for statement in SOURCES.reached(run_code("runge", "mc"))}
    assert with_effects - reached <= {"mcls.__main__", "mcls.methods.multilevel"}
    for effect in SOURCES.bindings("mcls.methods.multilevel").get("", []):
        assert ast.unparse(effect.node).startswith("UNLISTED[")

    for name, text in SOURCES.texts.items():
        assert not re.search(r"^\s*from (\.\S* import|\S+ import \*)", text, re.MULTILINE), name

    # An option's annotation is its check, and no name is seen within quotes.
    methods = [METHODS[name] for name in BUILT_IN] + list(UNLISTED.values())
    for function in (*(method.function for method in methods), *PROBLEMS.values()):
        assert not any(isinstance(one, str) for one in function.__annotations__.values())
