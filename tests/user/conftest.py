import json
import shlex
import sys

import pytest

from mcls.cli import main


class Command:
    """Runs `mcls ...` in this process, and checks its exit status."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line, status=0):
        code = main(shlex.split(line))
        printed = self._capsys.readouterr()
        assert code == status, printed.err
        return printed

    def json(self, line):
        return json.loads(self(f"{line} --json").out)

    def refusal(self, line):
        printed = self(line, status=2)
        assert printed.out == ""
        assert printed.err.count("\n") == 1
        return printed.err


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    folder = tmp_path / "a folder with spaces"
    folder.mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return Command(capsys)
