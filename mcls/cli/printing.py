"""A result on standard output, and its warnings on standard error."""

import contextlib
import json
import math
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcls.errors import IntegrationWarning
from mcls.result import Result


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Our warnings as one line each, without the source line that raised them."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if issubclass(category, IntegrationWarning):
                print(f"mcls: warning: {message}", file=sys.stderr)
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


def print_result(result: Result, as_json: bool, outputs: Sequence[str] = ()) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
        return
    estimates = np.column_stack([result.value, result.stderr, *result.interval])
    rows = []
    for index, (value, stderr, lower, upper) in enumerate(estimates):
        if outputs or len(estimates) > 1:
            rows.append(("output", outputs[index] if outputs else str(index + 1)))
        error = abs(stderr)
        rows.append(("value", _digits(value, error)))
        if math.isnan(error):
            rows.append(("stderr", "none: this result has no error estimate"))
        else:
            rows.append(("stderr", f"{error:.2g}"))
            interval = f"{_digits(lower, error)} to {_digits(upper, error)}"
            rows.append((f"{100 * result.level:g}% interval", interval))
    rows += [("method", result.method), ("evaluations", str(result.evaluations))]
    if result.basis_size:
        degree = "" if result.n is None else f"degree {result.n}, "
        cond = "" if math.isnan(result.cond) else f", cond {result.cond:.3g}"
        rows.append(("fit", f"{degree}basis size {result.basis_size}{cond}"))
    rows.append(("status", result.status))
    print("\n".join(f"{name:<14} {text}" for name, text in rows))


def _digits(value: complex, error: float) -> str:
    """Down to the second digit of the error: any further ones are noise."""
    if value.imag:
        sign = "-" if value.imag < 0 else "+"
        return f"{_digits(value.real, error)} {sign} {_digits(abs(value.imag), error)}i"
    real = float(value.real)
    if not (real and math.isfinite(real) and 0 < error < math.inf):
        return f"{real:.15g}"
    digits = math.floor(math.log10(abs(real))) - math.floor(math.log10(error)) + 2
    whole_digits = len(f"{abs(real):.0f}") if 1 <= abs(real) < 1e6 else 0
    return f"{real:#.{min(max(digits, whole_digits, 2), 16)}g}".replace(".e", "e").rstrip(".")
