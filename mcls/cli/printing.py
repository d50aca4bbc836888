"""A result on standard output, and its warnings on standard error."""

import contextlib
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from mcls.errors import IntegrationWarning, print_warning
from mcls.integration import display
from mcls.integration.result import Result


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Our warnings as one line each, without the source line that raised them."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, IntegrationWarning):
                print_warning(message)
            else:
                usual(message, category, *where)

        warnings.simplefilter("always", IntegrationWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextlib.contextmanager
def chatter_to_stderr() -> Iterator[None]:
    """What a model prints, here or in a process it starts, must not mingle with the result."""
    sys.stdout.flush()
    standard_output = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(standard_output, 1)
        os.close(standard_output)


def print_result(result: Result, as_json: bool, outputs: Sequence[str] = (), **asked: Any) -> None:
    """`asked` holds the arguments of `Result.to_dict`."""
    with plain_warnings():
        if as_json:
            print(json.dumps(result.to_dict(**asked), allow_nan=False))
        else:
            print(display.as_text(display.table_rows(result, outputs, result.report(**asked))))
