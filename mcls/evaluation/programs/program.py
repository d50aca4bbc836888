"""`Program`: a model that is a command."""

import copy
import math
import os
import re
import shlex
import shutil
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcls.errors import InputError, IntegrationWarning, did_you_mean
from mcls.evaluation.failures import RunFailed
from mcls.evaluation.forms import Form, Slot
from mcls.evaluation.programs.outputs import NoOutput, compiled_patterns, read_outputs
from mcls.evaluation.programs.placeholders import fill, placeholders
from mcls.evaluation.programs.processes import ERRORS, PRINTED, run_process
from mcls.evaluation.sources import files_digest, with_imports
from mcls.parsing.arguments import positive_number
from mcls.parsing.encodings import read_bytes

PathLike = str | os.PathLike[str]
_SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".r", ".jl", ".m", ".js", ".lua", ".tcl", ".jar")


class _Template(NamedTuple):
    source: Path
    content: bytes
    mode: int


class Program:
    r"""An external program, such as a solver, to use in place of f.

    Each run takes place in a new folder. In the command and in the templates, `{name}` becomes the
    value of that input at full precision, and `{name:12.5e}` the value in that format. Inputs
    without names are x1, x2, and so on. All other braces stay as they are. No shell is involved.

    A run fails if it exits with a status other than 0, times out, or gives no finite numbers. Its
    folder is then kept, with all that the program printed, and is named in the message.

    Parameters
    ----------
    command : list of str, or str
        The program and its arguments. One text is split into words as a shell would split it.
        A script in the current folder is run where it is. Any other file that an argument names
        by a relative path is copied into the folder of each run.
    templates : dict, optional
        Files to write into the folder of each run: the name there, and the path of its template.
    output : str, path or compiled pattern, optional
        The file in the folder of the run that holds the results. By default they are read from
        what the program prints. A text with parentheses in it is taken for `pattern`.
    pattern : str or list of str, optional
        Regular expressions with the numbers in parentheses, such as r"stress = (\S+)". Each group
        of each pattern's last match is one output. By default, the outputs are the last line that
        holds only numbers.
    timeout : float, optional
        The seconds after which a run is ended, together with the processes that it started.
    folder : str or path, optional
        Where to make the folders of the runs. By default that is the system's temporary folder.

    Attributes
    ----------
    files : list of Path
        The program, its scripts, the templates and the other files that the command names.

    Examples
    --------
    >>> import sys
    >>> area = Program([sys.executable, "-c", "print({width} * {height})"])
    >>> area(width=2, height=1.5)
    3.0
    """

    def __init__(
        self,
        command: str | Sequence[Any],
        templates: Mapping[str, PathLike] | None = None,
        output: PathLike | re.Pattern[str] | Sequence[str] | None = None,
        timeout: float | None = None,
        *,
        pattern: str | re.Pattern[str] | Sequence[str] | None = None,
        folder: PathLike | None = None,
    ) -> None:
        if pattern is None and _is_pattern(output):
            output, pattern = None, output  # type: ignore[assignment]
        self._patterns = () if pattern is None else compiled_patterns(pattern)
        self._output = PRINTED if output is None else _inside_run(output, "output")
        self._timeout = None if timeout is None else positive_number(timeout, "timeout")
        self._folder = None if folder is None else Path(folder).expanduser().absolute()
        self._templates = _read_templates(templates)
        self._words = _split(command)
        self._fixed: dict[str, float] = {}
        self._code: list[Path] = []
        self._data: list[Path] = []
        self._copied: dict[str, Path] = {}
        self._command = [self._located(word, place) for place, word in enumerate(self._words)]

    def __repr__(self) -> str:
        return f"Program({self._words})"

    def __call__(self, /, **inputs: float) -> Any:
        """Runs the program once, and returns its output, or an array of several."""
        values = inputs | self._fixed
        if "x1" in values and "x2" not in values:
            values.setdefault("x", values["x1"])
        command = [os.fsdecode(fill(os.fsencode(word), values)) for word in self._command]
        folder = self._prepared_folder(values)
        try:
            fault = run_process(command, folder, self._timeout)
        except BaseException as error:
            shutil.rmtree(folder, ignore_errors=True)
            if not isinstance(error, OSError):
                raise
            raise InputError(
                f"cannot start {command[0]}: {error.strerror}. It must be an executable on this "
                "machine; put a script's interpreter before it."
            ) from None
        if fault is None:
            try:
                outputs = self._outputs(folder)
            except NoOutput as lack:
                fault = str(lack)
            else:
                shutil.rmtree(folder, ignore_errors=True)
                return outputs[0] if len(outputs) == 1 else np.array(outputs)
        where = ", ".join(f"{name} = {value}" for name, value in inputs.items())
        raise RunFailed(
            f"{Path(self._words[0]).name} {fault} for {where}{_last_words(folder)}. Its files and "
            f"its output are kept in {folder}"
        )

    @property
    def files(self) -> list[Path]:
        templates = [template.source for template in self._templates.values()]
        return [*self._code_files(), *templates, *self._data]

    def with_values(self, /, **values: float) -> "Program":
        """The same program, with fixed values for some of its placeholders."""
        fixed = copy.copy(self)
        fixed._fixed = self._fixed | values
        return fixed

    def identity(self) -> list[Any]:
        """All that decides the values, but for the data files, which the cache watches itself."""
        templates = {name: template.content for name, template in self._templates.items()}
        patterns = [(pattern.pattern, pattern.flags) for pattern in self._patterns]
        code = files_digest(self._code_files())
        return [self._words, templates, self._output, patterns, self._fixed, code]

    def form(self, names: Sequence[str], args: tuple[Any, ...]) -> Form:
        """How to call the program with these inputs, once it is clear that they reach it."""
        if args:
            raise InputError("a Program takes no args: write them into its command.")
        texts = [*map(os.fsencode, self._words), *(t.content for t in self._templates.values())]
        found = set().union(*map(placeholders, texts)) - self._fixed.keys()
        if list(names) == ["x1"] and "x" in found:
            found = found - {"x"} | {"x1"}
        if unused := [name for name in names if name not in found]:
            message = f"neither the command nor a template holds {{{unused[0]}}}."
            # Other braces may well be the program's own, so only these two signs mean a slip.
            if strangers := sorted(found - set(names)):
                raise InputError(f"{message} {did_you_mean(unused[0], strangers)}")
            if len(unused) == len(names):
                raise InputError(f"{message} Write it where the program expects the value.")
            warnings.warn(f"{message} That input has no effect.", IntegrationWarning, stacklevel=5)
        return Form(True, tuple(Slot(name, column) for column, name in enumerate(names)))

    def _located(self, word: str, place: int) -> str:
        """The word as it must read in the folder of a run. Notes the file that it names."""
        if os.path.normpath(word) in (*self._templates, self._output):
            return os.path.join(os.curdir, word) if place == 0 else word
        if place == 0:
            self._code.append(_executable(word))
            return str(self._code[0])
        option, equals, name = word.partition("=")
        if not equals or os.path.isfile(word):
            option, equals, name = "", "", word
        if not os.path.isfile(name) or os.path.normpath(name) in (*self._templates, self._output):
            return word
        path = Path(os.path.abspath(name))
        if path.suffix.lower() in _SCRIPTS or (place == 1 and not path.suffix and _is_script(path)):
            self._code.append(path)
            return f"{option}{equals}{path}"
        self._data.append(path)
        if os.path.isabs(name) or os.pardir in Path(name).parts:
            return f"{option}{equals}{path}"
        # A copy, since it may be a file that the program writes, left over from a run by hand.
        self._copied[name] = path
        return word

    def _code_files(self) -> list[Path]:
        scripts = [path for path in self._code if path.suffix == ".py"]
        modules = with_imports(scripts, [path.parent for path in scripts])
        return list(dict.fromkeys([*self._code, *modules]))

    def _prepared_folder(self, values: Mapping[str, float]) -> Path:
        filled = {
            name: fill(template.content, values) for name, template in self._templates.items()
        }
        try:
            if self._folder is not None:
                self._folder.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="mcls-run-", dir=self._folder))
            for name in (*self._copied, *filled):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
            for name, source in self._copied.items():
                shutil.copy(source, folder / name)
            for name, content in filled.items():
                (folder / name).write_bytes(content)
                (folder / name).chmod(self._templates[name].mode | 0o600)
        except OSError as error:
            raise InputError(
                f"cannot prepare the folder of a run: {error}. Put that right, or give the Program "
                "another folder."
            ) from None
        return folder

    def _outputs(self, folder: Path) -> list[float]:
        source = "what it printed" if self._output == PRINTED else self._output
        try:
            text = (folder / self._output).read_text("utf-8-sig", errors="replace")
            outputs = read_outputs(text, self._patterns)
        except OSError:
            raise NoOutput(f"wrote no file {self._output}") from None
        except NoOutput as lack:
            raise NoOutput(f"gave no result, since {source} {lack},") from None
        if not all(map(math.isfinite, outputs)):
            raise NoOutput(f"gave {', '.join(map(str, outputs))}")
        return outputs


def _is_pattern(output: object) -> bool:
    return isinstance(output, re.Pattern | list | tuple) or (
        isinstance(output, str) and "(" in output
    )


def _is_script(path: Path) -> bool:
    return os.access(path, os.X_OK)


def _split(command: object) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise InputError(f"cannot split the command {command!r} into words: {error}.") from None
    if not isinstance(words, list | tuple) or not words or "\0" in "".join(map(str, words)):
        raise InputError(
            'the command must be a list of words, such as ["solver", "--load", "{load}"], not '
            f"{command!r}."
        )
    if isinstance(command, str) and (syntax := {"|", "<", ">", ">>", "&&", ";"} & set(words)):
        raise InputError(
            f"no shell reads the command, so {syntax.pop()!r} would have no effect. Put the line "
            "in a script, and run that."
        )
    return [str(word) for word in words]


def _executable(word: str) -> Path:
    found = shutil.which(os.path.expanduser(word)) or shutil.which(os.path.join(os.curdir, word))
    if found is None:
        remedy = "Install it, or give its path."
        if os.path.isfile(word):
            remedy = "The file is not executable: make it so, or put its interpreter before it."
        raise InputError(f"there is no program {word!r} to run. {remedy}")
    return Path(os.path.abspath(found))


def _inside_run(name: object, what: str) -> str:
    """Runs take place at the same time, so no two may share a file."""
    path = os.path.normpath(name) if isinstance(name, str | os.PathLike) else os.curdir
    if os.path.isabs(path) or path.split(os.sep)[0] in (os.pardir, os.curdir) or "\0" in path:
        raise InputError(
            f"{what} must be the name of a file inside the folder of the run, not {name!r}."
        )
    return path


def _read_templates(templates: object) -> dict[str, _Template]:
    if templates is None:
        return {}
    if not isinstance(templates, Mapping) or not all(
        isinstance(source, str | os.PathLike) for source in templates.values()
    ):
        raise InputError(
            "templates must map each file of a run to its template, such as "
            f'{{"deck.inp": "deck.template"}}, not {templates!r}.'
        )
    read = {}
    for name, given in templates.items():
        source = Path(os.path.abspath(os.path.expanduser(given)))
        template = _Template(source, read_bytes(source), source.stat().st_mode & 0o777)
        read[_inside_run(name, "a key of templates")] = template
    return read


def _last_words(folder: Path) -> str:
    try:
        lines = (folder / ERRORS).read_text(errors="replace").strip().splitlines()
    except OSError:
        return ""
    return f" (its last message was {lines[-1][-200:]!r})" if lines else ""
