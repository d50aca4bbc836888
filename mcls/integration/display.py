"""A result as a line, as a table of text or HTML, and as plain data for JSON."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mcls.status import Status

if TYPE_CHECKING:
    from mcls.integration.result import Result

Rows = list[tuple[str, str]]
_MOST_OUTPUTS_SHOWN = 12


class Report(NamedTuple):
    """The answers that go with a result. Those that were not asked for are None or empty."""

    std: "Result | None"
    quantiles: dict[float, "Result"]
    probability: tuple[Any, Any, "Result"] | None  # with its thresholds above and below
    sobol: tuple["Result", "Result"] | None  # alone, and total

    def as_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if self.std is not None:
            found["std"] = _essentials(self.std)
        if self.quantiles:
            found["quantiles"] = [{"q": q} | _essentials(own) for q, own in self.quantiles.items()]
        if self.probability is not None:
            above, below, answer = self.probability
            found["probability"] = {"above": above, "below": below} | _essentials(answer)
        if self.sobol is not None:
            first, total = map(_essentials, self.sobol)
            found["sobol"] = {"names": self.sobol[0].names, "first": first, "total": total}
        return found

    def rows(self, output: int) -> Rows:
        named = [("std", self.std)] if self.std is not None else []
        named += [(f"{100 * q:g}% quantile", answer) for q, answer in self.quantiles.items()]
        if self.probability is not None:
            above, below, answer = self.probability
            event = f"f > {above:g}" if below is None else f"f < {below:g}"
            event = event if None in (above, below) else f"{above:g} < {event}"
            named.append((f"P({event})", answer))
        rows = [(name, _briefly(answer)[output]) for name, answer in named]
        if self.sobol is not None and len(names := self.sobol[0].names) > 1:
            own = slice(output * len(names), (output + 1) * len(names))
            first, total = (_as_shares(answer)[own] for answer in self.sobol)
            rows.append(("Sobol' index", f"{'alone':<24}with interactions"))
            rows += [(f"  {n}", f"{a:<24}{b}") for n, a, b in zip(names, first, total, strict=True)]
        return rows


def summary(result: "Result") -> str:
    """One line per output, and one for what else must be known."""
    lines = [f"{label}: " * bool(label) + text for label, text in _shortened(result)]
    facts = f"{result.evaluations} evaluations, {result.method}"
    if len(lines) == 1:
        lines[0] += f" ({facts})"
    else:
        lines.append(f"({facts})")
    lines += [f"{name}: {text}" for name, text in _failing_point(result)]
    if result.status != Status.OK:
        lines.append(f"{result.status}: {result.message}")
    return "\n".join(lines)


def table_rows(result: "Result", outputs: Sequence[str] = (), report: Report | None = None) -> Rows:
    rows: Rows = []
    for output, (label, value, error, lower, upper) in enumerate(_estimates(result, outputs)):
        rows += [("output", label)] * bool(label)
        rows.append(("log of value" if result.log else "value", digits(value, error)))
        if math.isnan(error):
            rows.append(("stderr", "none: this result has no error estimate"))
        else:
            rows.append(("stderr", f"{error:.2g}"))
            rows.append((_interval_name(result), _interval(lower, upper, error)))
        rows += [] if report is None else report.rows(output)
    rows += _failing_point(result)
    rows += [("method", result.method), ("evaluations", str(result.evaluations))]
    if result.basis_size:
        degree = "" if result.n is None else f"degree {result.n}, "
        cond = "" if math.isnan(result.cond) else f", cond {result.cond:.3g}"
        rows.append(("fit", f"{degree}basis size {result.basis_size}{cond}"))
    errors = np.ravel(math.nan if result.surrogate is None else result.held_out_error)
    if len(errors) <= _MOST_OUTPUTS_SHOWN and not np.isnan(errors).any():
        rows.append(("held-out error", ", ".join(f"{error:.2g}" for error in errors)))
    return [*rows, ("status", result.status)]


def as_text(rows: Rows) -> str:
    width = max(14, *(len(name) for name, _ in rows))
    return "\n".join(f"{name:<{width}} {text}" for name, text in rows)


def as_html(result: "Result") -> str:
    rows = table_rows(result)
    if np.size(result.value) > 1:
        rows = _shortened(result) + rows[[name for name, _ in rows].index("method") :]
    rows += [("message", result.message)] * bool(result.message)
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(text)}</td></tr>"
        for name, text in rows
    )
    return f"<table>{''.join(cells)}</table>"


def as_plain_data(value: Any) -> Any:
    """What strict JSON can hold: NaN is None, and an infinity is "inf"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Status):
        return str(value)
    if isinstance(value, dict):
        return {key: as_plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain_data(item) for item in value]
    if isinstance(value, complex):
        return {"real": as_plain_data(value.real), "imag": as_plain_data(value.imag)}
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def one_line_each(result: "Result") -> Rows:
    """For each output, its label and its value with the interval."""
    rows = []
    for label, value, error, lower, upper in _estimates(result, ()):
        doubt = f"{_interval_name(result)} {_interval(lower, upper, error)}"
        text = f"{digits(value, error)}, {'no error estimate' if math.isnan(error) else doubt}"
        rows.append((label, "log " * result.log + text))
    return rows


def digits(value: complex, error: float) -> str:
    """Down to the second digit of the error: any further ones are noise."""
    if value.imag:
        sign = "-" if value.imag < 0 else "+"
        return f"{digits(value.real, error)} {sign} {digits(abs(value.imag), error)}i"
    real = float(value.real)
    if not (real and math.isfinite(real) and 0 < error < math.inf):
        return f"{real:.15g}"
    count = math.floor(math.log10(abs(real))) - math.floor(math.log10(error)) + 2
    whole_digits = len(f"{abs(real):.0f}") if 1 <= abs(real) < 1e6 else 0
    return f"{real:#.{min(max(count, whole_digits, 2), 16)}g}".replace(".e", "e").rstrip(".")


def _essentials(answer: "Result") -> dict[str, Any]:
    return {name: getattr(answer, name) for name in ("value", "stderr", "interval", "status")}


def _briefly(answer: "Result") -> list[str]:
    texts = []
    for _, value, error, lower, upper in _estimates(answer, ()):
        error = error if 0 < error < math.inf else 1e-3 * abs(value)
        texts.append(f"{digits(value, error)} ({_interval(lower, upper, error)})")
    are_rare = answer.details.get("too_rare", [False] * len(texts))
    return [text + ", too rare" * is_rare for text, is_rare in zip(texts, are_rare, strict=True)]


def _as_shares(answer: "Result") -> list[str]:
    return [f"{v:.3f} ({low:.3f} to {high:.3f})" for _, v, _, low, high in _estimates(answer, ())]


def _shortened(result: "Result") -> Rows:
    rows = one_line_each(result)
    if len(rows) <= _MOST_OUTPUTS_SHOWN:
        return rows
    return [*rows[: _MOST_OUTPUTS_SHOWN - 2], ("", f"... {len(rows)} outputs in all"), rows[-1]]


def _estimates(result: "Result", outputs: Sequence[str]) -> list[tuple[Any, ...]]:
    """For each output: its label, value, standard error, and the ends of its interval."""
    shape = np.shape(result.value)
    if "sobol" in result.details and len(shape) == 1:
        outputs = result.names
    labels = outputs or [str(list(index)) if index else "" for index in np.ndindex(shape)]
    columns = (result.value, np.abs(result.stderr), *result.interval)
    return list(zip(labels, *(np.broadcast_to(c, shape).ravel() for c in columns), strict=True))


def _interval_name(result: "Result") -> str:
    return f"{100 * result.level:g}% interval"


def _interval(lower: complex, upper: complex, error: float) -> str:
    return f"{digits(lower, error)} to {digits(upper, error)}"


def _failing_point(result: "Result") -> Rows:
    if result.failing_point is None:
        return []
    names = result.names or [f"x{j + 1}" for j in range(len(result.failing_point))]
    pairs = zip(names, result.failing_point, strict=True)
    return [("failing point", ", ".join(f"{name} = {value:.5g}" for name, value in pairs))]
