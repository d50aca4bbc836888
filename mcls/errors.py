"""The errors and the warning that mcls raises."""

import contextlib
import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """An argument or a file that cannot be used; the message names it and the remedy."""


class TooFewSamples(InputError):
    """M is too small for the method. A study records this as a row with a status."""


class LimitError(InputError):
    """A request past one of the limits in `mcls.limits`."""


class OutOfMemory(InputError, MemoryError):
    """A request within the limits for which this machine has too little memory."""


class IntegrandError(InputError):
    """The integrand returned something unusable: a NaN, an infinity or the wrong shape."""


class IntegrationWarning(UserWarning):
    """Raised with every result whose status is not "ok", and for an argument that looks amiss."""


def warn(message: str) -> None:
    """Warn at the first frame outside this package and its decorators, which is the user's."""
    inside = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, IntegrationWarning, level)


def print_warning(message: object) -> None:
    """For a command or a job, whose user wants no source line."""
    print(f"mcls: warning: {message}", file=sys.stderr)


@contextlib.contextmanager
def explaining_lack_of_memory() -> Iterator[None]:
    """Turns a bare MemoryError into one that names the remedy. It also serves as a decorator."""
    try:
        yield
    except OutOfMemory:
        raise
    except MemoryError as error:
        cause = f" ({error})" if str(error) else ""
        raise OutOfMemory(
            f"out of memory{cause}. Lower M or n, return fewer outputs, or use a machine with "
            "more memory."
        ) from None


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `word`, or else all of them."""
    names = {name.lower(): name for name in choices}
    nearest = difflib.get_close_matches(str(word).lower(), names, n=1, cutoff=0.5)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    return f"Choose from: {', '.join(names.values())}." if names else "There are none to choose."


def shortened(text: str) -> str:
    """The user's text, cut to a length that suits a message."""
    return text if len(text) <= 80 else text[:77] + "..."
