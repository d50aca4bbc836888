"""The docs' examples run, and their links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mcls
from mcls.cli import main
from mcls.methods import METHODS
from mcls.problems import PROBLEMS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# tests/user/test_guide.py follows the guide from start to end.
EXAMPLE_PAGES = [page for page in PAGES if page.name != "guide.md"]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page, *languages):
    text = page.read_text(encoding="utf-8")
    return [body for language, body in FENCE.findall(text) if language in languages]


def quick_commands(page):
    """Whole studies are left to tests/study and tests/cluster."""
    lines = "".join(blocks(page, "sh", "console")).replace("\\\n", "").splitlines()
    lines = [line.removeprefix("$ ") for line in lines]
    return [line for line in lines if re.match(r"mcls (?!study)", line)]


def pages_with(content):
    chosen = [page for page in EXAMPLE_PAGES if content(page)]
    return pytest.mark.parametrize("page", chosen, ids=[page.name for page in chosen])


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples(page, tmp_path):
    # In a process of their own, since one of them registers a method.
    command = [sys.executable, "-W", "error", "-c", "\n".join(blocks(page, "python"))]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


@pages_with(quick_commands)
def test_commands(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for line in quick_commands(page):
        assert main(shlex.split(line, comments=True)[1:]) == 0, line


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(mcls.__path__, "mcls.")]
    results = [doctest.testmod(importlib.import_module(n)) for n in names if "__main__" not in n]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_method_problem_and_page_is_documented():
    methods = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    built_in = [name for name, method in METHODS.items() if method.built_in]
    assert [name for name in built_in if f"`{name}`" not in methods] == []
    everything = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in PROBLEMS if f"`{name}" not in everything] == []
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
