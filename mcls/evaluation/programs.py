"""`Program`: a model that is a command. It fills in templates, runs, and reads the results."""

import contextlib
import copy
import math
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcls.errors import InputError, IntegrationWarning, did_you_mean
from mcls.evaluation.failures import RunFailed
from mcls.evaluation.forms import Form, Slot
from mcls.evaluation.sources import files_digest, with_imports
from mcls.parsing.arguments import positive_number
from mcls.parsing.encodings import read_bytes

__all__ = ["Program"]

PathLike = str | os.PathLike[str]
PRINTED, ERRORS = "mcls-stdout.txt", "mcls-stderr.txt"
_SHELL = "/bin/sh"
_SCRIPTS = (".py", ".sh", ".bash", ".pl", ".rb", ".r", ".jl", ".m", ".js", ".lua", ".tcl", ".jar")
_PLACEHOLDER = re.compile(
    rb"\{([A-Za-z_\x80-\xff][\w\x80-\xff]*)(?::([<>^+\- #0-9.]*[deEfFgG]))?\}"
)
# NaN counts as a number, so that an earlier line is never taken for the result of a failed run.
# Fortran writes 1.5D-3, and 1.5-100 where the exponent has three digits.
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|\d*\.\d+[+-]\d{3}|nan|inf|infinity)", re.I | re.A
)
_SEPARATORS = re.compile(r"[\s,;\[\]]+")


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
        self._patterns = () if pattern is None else _compiled_patterns(pattern)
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
        command = [os.fsdecode(_fill(os.fsencode(word), values)) for word in self._command]
        folder = self._prepared_folder(values)
        try:
            fault = _run_process(command, folder, self._timeout)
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
        found = {_name(match) for text in texts for match in _PLACEHOLDER.finditer(text)}
        found -= self._fixed.keys()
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
        is_bare_script = place == 1 and not path.suffix and os.access(path, os.X_OK)
        if is_bare_script or path.suffix.lower() in _SCRIPTS:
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
            name: _fill(template.content, values) for name, template in self._templates.items()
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
            outputs = _read_outputs(text, self._patterns)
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


def _fill(text: bytes, values: Mapping[str, float]) -> bytes:
    """Fills in {name} and {name:format}, in bytes, which keep their encoding and line ends.

    Many solvers' own input languages use braces, so str.format will not serve.
    """

    def replace(found: re.Match[bytes]) -> bytes:
        name = _name(found)
        if name not in values:
            return found[0]
        return _written(name, float(values[name]), (found[2] or b"").decode()).encode()

    return _PLACEHOLDER.sub(replace, text)


def _name(found: re.Match[bytes]) -> str:
    return found[1].decode(errors="replace")


def _written(name: str, value: float, specification: str) -> str:
    """By default, the shortest text that reads back as the same number: 0.1, 3, 4.7e-09."""
    if not specification:
        return repr(value).removesuffix(".0")
    try:
        return format(int(value) if value.is_integer() else value, specification)
    except ValueError:
        raise InputError(
            f"{{{name}:{specification}}} cannot write {value}. Use a format such as 12.6e, or "
            "none for full precision."
        ) from None


class NoOutput(Exception):
    """The message says what is lacking."""


def _compiled_patterns(given: Any) -> tuple[re.Pattern[str], ...]:
    patterns = []
    for item in given if isinstance(given, list | tuple) else [given]:
        try:
            pattern = item if isinstance(item, re.Pattern) else re.compile(item, re.MULTILINE)
        except (re.error, TypeError) as error:
            raise InputError(f"the pattern {item!r} is no regular expression: {error}.") from None
        if not pattern.groups or not isinstance(pattern.pattern, str):
            raise InputError(
                f"the pattern {pattern.pattern!r} must be text with each number in parentheses, "
                r"such as 'stress = (\S+)'."
            )
        patterns.append(pattern)
    return tuple(patterns)


def _read_outputs(text: str, patterns: Sequence[re.Pattern[str]]) -> list[float]:
    """The groups of each pattern's last match; without patterns, the last line of numbers."""
    if patterns:
        return [number for pattern in patterns for number in _last_match(text, pattern)]
    for line in reversed(text.splitlines()):
        words = [word for word in _SEPARATORS.split(line) if word]
        if words and all(map(_NUMBER.fullmatch, words)):
            return list(map(_number, words))
    raise NoOutput("has no line that holds only numbers (a pattern can pick one out of a line)")


def _last_match(text: str, pattern: re.Pattern[str]) -> list[float]:
    matches = list(pattern.finditer(text))
    if not matches:
        raise NoOutput(f"does not match the pattern '{pattern.pattern}'")
    words = [(group or "").strip().rstrip(",;") for group in matches[-1].groups()]
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise NoOutput(f"has {word[:40]!r} where the pattern '{pattern.pattern}' has a number")
    return list(map(_number, words))


def _number(word: str) -> float:
    return float(re.sub(r"d|(?<=\d)(?=[+-])", "e", word.lower()))


def _run_process(command: Sequence[str], folder: Path, timeout: float | None) -> str | None:
    """What went wrong, or None. What the command prints goes to files in the folder."""
    with open(folder / PRINTED, "wb") as printed, open(folder / ERRORS, "wb") as errors:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=errors,
            start_new_session=True,
        )
    timed_out = threading.Event()

    def time_out() -> None:
        timed_out.set()
        _end_group(process)

    # A timer, because Popen.wait(timeout) polls, and so is up to 50 ms late.
    timer = threading.Timer(min(timeout or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), time_out)
    timer.daemon = True
    try:
        timer.start()
        with _guarded(process.pid):
            status = process.wait()
    except BaseException:  # Ctrl-C does not reach a process in a session of its own
        _end_group(process)
        process.wait()
        raise
    finally:
        timer.cancel()
    if status == 0:
        return None
    if timed_out.is_set():
        return f"timed out after {timeout:g} s"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


@contextlib.contextmanager
def _guarded(group: int) -> Iterator[None]:
    """Ends the group if this process is killed, and so could not: a solver may hold a licence.

    The guard waits for a line from a pipe, which closes without one if this process dies.
    """
    if not os.path.exists(_SHELL):
        yield
        return
    guards_end, own_end = os.pipe()
    with open(own_end, "wb", buffering=0) as pipe:
        with open(guards_end, "rb"):
            guard = os.posix_spawn(
                _SHELL,
                ["sh", "-c", f"read line || kill -s KILL -- -{group} 2>/dev/null"],
                {},
                file_actions=[(os.POSIX_SPAWN_DUP2, guards_end, 0)],
                setpgroup=0,
            )
        try:
            yield
        finally:
            with contextlib.suppress(BrokenPipeError, ChildProcessError):
                pipe.write(b"\n")
                os.waitpid(guard, 0)


def _end_group(process: subprocess.Popen) -> None:
    # Once the process has been waited for, its number may belong to another.
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if os.name == "posix":
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()
