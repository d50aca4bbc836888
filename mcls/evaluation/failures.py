"""What to tell the user when their own code raises."""

import inspect
import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcls.errors import IntegrandError

ONE_POINT_HINT = (
    "If f takes one point at a time, pass vectorized=False "
    "(--no-vectorized on the command line, `vectorized: false` in config.yaml)."
)
_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_OWN_TRACEBACK = "_mcls_own_traceback"


def require_one_argument(f: Callable[..., Any]) -> None:
    """Refuses the likes of f(length, load)."""
    try:
        parameters = inspect.signature(f, follow_wrapped=False).parameters.values()
    except (TypeError, ValueError):  # compiled code may have no signature
        return
    needed = [
        parameter.name
        for parameter in parameters
        if parameter.default is parameter.empty
        and parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    ]
    if len(needed) > 1:
        names = ", ".join(needed)
        raise IntegrandError(
            f"f takes the arguments {names}, but must take one, which holds all the coordinates. "
            f"Write `def f(x):`, and begin it with `{names} = x.T`."
        ) from None


def explain(error: Exception, x: np.ndarray | None = None) -> None:
    """Notes the points at which f raised, and keeps the traceback for `own_traceback`."""
    if x is not None:
        error.add_note(_how_it_was_called(x, error))
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_PACKAGE)]
    # As text, since an exception leaves its frames behind when it comes back from a worker.
    vars(error)[_OWN_TRACEBACK] = "".join(report.format())


def own_traceback(error: BaseException) -> str | None:
    """The traceback without the frames of mcls; None unless the user's code raised the error."""
    return vars(error).get(_OWN_TRACEBACK)


def exited(who: str, request: SystemExit) -> IntegrandError:
    """Left alone, sys.exit(0) would end the run with no result and no sign of failure."""
    return IntegrandError(
        f"{who} called sys.exit({request.code!r}). Return a value or raise an exception instead, "
        'and put the code of a script under `if __name__ == "__main__":`.'
    )


def show_point(point: np.ndarray) -> str:
    return str([float(coordinate) for coordinate in point])


def _how_it_was_called(x: np.ndarray, error: Exception) -> str:
    if x.ndim == 1:
        given, hint = f"the point x = {show_point(x)}", "Its first coordinate is x[0]."
    else:
        given, hint = f"an array of shape {x.shape}: one point a row", ONE_POINT_HINT
    note = f"mcls called f with one argument, {given}."
    mistaken_shape = isinstance(error, TypeError | IndexError | ValueError)
    return f"{note} {hint}" if mistaken_shape else note
