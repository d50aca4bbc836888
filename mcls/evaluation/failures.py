"""What happens when a run of f fails, and what the user is told.

A failure is an error, with two exceptions. `allow_failed` forgives a share of the runs, which are
then imputed. And a method may go without the points of a `Probe`.
"""

import os
import traceback
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcls.errors import InputError, IntegrandError

ONE_POINT_HINT = (
    "If f takes one point at a time, pass vectorized=False "
    "(--no-vectorized on the command line, `vectorized: false` in config.yaml)."
)
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_OWN_TRACEBACK = "_mcls_own_traceback"


class RunFailed(IntegrandError):
    """One run gave no value. `allow_failed` forgives this, as it does f's own errors."""


class TooManyFailures(InputError):
    """More runs failed than `allow_failed` permits."""


class Interruption(BaseException):
    """Ends a method's attempt. No handler of a model's errors may take it for one."""


class Probe:
    """Surrounds an evaluation further out than a sample would go, where ordinary models break.

    If the points are optional, an error ends the block and is kept as `failure`. It may be of any
    kind, since a solver may raise anything on inputs that make no sense.
    """

    def __init__(self, is_optional: bool = True) -> None:
        self._is_optional, self.failure = is_optional, ""

    def __enter__(self) -> "Probe":
        return self

    def __exit__(self, kind: object, error: BaseException | None, frames: object) -> bool:
        is_of_f = isinstance(error, Exception) and not isinstance(error, _FATAL)
        if is_of_f and self._is_optional:
            self.failure = str(error) or type(error).__name__
        return bool(self.failure)


_FATAL = (TooManyFailures, MemoryError)


class Failure(NamedTuple):
    point: np.ndarray
    reason: str


def failure_reason(error: Exception) -> str | None:
    """None for a mistake in how f is written, which no allowance should hide."""
    if isinstance(error, RunFailed):
        return str(error)
    return None if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def too_many_failures(
    failures: list[Failure], runs: int, allowed: float, names: tuple[str, ...], remedy: str = ""
) -> TooManyFailures:
    point, reason = failures[0]
    return TooManyFailures(
        f"{len(failures)} of {runs} runs failed, and allow_failed={allowed:g} permits "
        f"{permitted_failures(allowed, runs)}. The first was at {show_point(point, names)}: "
        f"{reason.rstrip('.')}. Mend the model, or raise allow_failed. {remedy}".strip()
    )


def permitted_failures(allowed: float, runs: int) -> int:
    return int(allowed * runs + 1e-9)  # 0.29 * 100 falls just short of 29


def explain(error: Exception) -> None:
    """Keeps the traceback of an error in the user's code for `own_traceback`."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_PACKAGE)]
    # As text, since an exception leaves its frames behind when it comes back from a worker.
    vars(error)[_OWN_TRACEBACK] = "".join(report.format())


def own_traceback(error: BaseException) -> str | None:
    """The traceback without the frames of mcls; None unless the user's code raised the error."""
    return vars(error).get(_OWN_TRACEBACK)


def exited(who: str, request: SystemExit) -> RunFailed:
    """Left alone, sys.exit(0) would end the run with no result and no sign of failure."""
    return RunFailed(
        f"{who} called sys.exit({request.code!r}). Return a value or raise an exception instead, "
        'and put the code of a script under `if __name__ == "__main__":`.'
    )


def show_point(point: np.ndarray, names: tuple[str, ...] = (), digits: int = 17) -> str:
    """`names` is empty unless the user has named the inputs."""
    coordinates = [float(f"{coordinate:.{digits}g}") for coordinate in point]
    if not names:
        return f"x = {coordinates}"
    return ", ".join(f"{name} = {value}" for name, value in zip(names, coordinates, strict=True))


def how_it_was_called(
    x: np.ndarray, names: tuple[str, ...], is_spread: bool, error: Exception
) -> str:
    if x.ndim == 1:
        given, hint = f"the point {show_point(x, names)}", "Its first coordinate is x[0]."
    elif is_spread:
        given, hint = f"arrays of {len(x)} points", ONE_POINT_HINT
    else:
        given, hint = f"an array of shape {x.shape}, with one point per row", ONE_POINT_HINT
    if is_spread:
        return f"mcls called f with one argument per input, for {given}."
    note = f"mcls called f with one argument, {given}."
    mistaken_shape = isinstance(error, TypeError | IndexError | ValueError)
    return f"{note} {hint}" if mistaken_shape else note
