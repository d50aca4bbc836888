"""Write the tables of docs/peaks.md and docs/rare-events.md from the study's results."""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent
RESULTS, DOCS = HERE / "results", HERE.parents[1] / "docs"


def summaries(kind: str) -> pd.DataFrame:
    rows = pd.concat(map(pd.read_csv, sorted(RESULTS.glob(f"{kind}-*/summary.csv"))))
    return rows.assign(problem=rows.problem + " (" + rows.d.astype(str) + ")")


def table(rows: pd.DataFrame, number: Callable[[float], str]) -> str:
    """One column per method. Its entries are for the first M, and for the second in brackets."""

    def entry(values: pd.Series, show: Callable[[float], str]) -> str:
        first, *others = [*map(show, values)] or ["–"]
        return first + "".join(f" ({other})" for other in others)

    methods = [own for _, own in rows.groupby("method", sort=False)]
    lines = [["problem (d)", *(own.method.iloc[0] for own in methods)]]
    lines.append(["---"] * len(lines[0]))
    for problem in rows.problem.unique():
        errors = (own.error[own.problem == problem] for own in methods)
        lines.append([problem, *(entry(error, number) for error in errors)])
    by_size = [own.groupby("M", sort=False) for own in methods]
    lines.append(["**median**", *(entry(own.error.median(), number) for own in by_size)])
    lines.append(["coverage", *(entry(own.coverage.mean(), "{:.0%}".format) for own in by_size)])
    counts = (entry(own.evaluations.median(), "{:.0f}".format) for own in by_size)
    lines.append(["median evaluations", *counts])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def write(page: str, text: str) -> None:
    """Below the comment that marks the table's place."""
    old = (DOCS / page).read_text("utf-8")
    new = re.sub(r"(<!-- report -->\n\n)(\|.*\n)*\n?", rf"\g<1>{text}\n", old)
    (DOCS / page).write_text(new, "utf-8")


def percent(share: float) -> str:
    return f"{100 * share:.1f}" if share < 0.0995 else f"{100 * share:.0f}"


def one_digit(value: float) -> str:
    return f"{float(f'{value:.1g}'):g}" if value >= 0.095 else f"{value:.0e}".replace("e-0", "e-")


if __name__ == "__main__":
    peaks = summaries("peaks")
    write("peaks.md", table(peaks.assign(error=peaks.rmse), one_digit))
    rare = summaries("rare").sort_values("M", ascending=False, kind="stable")
    write("rare-events.md", table(rare.assign(error=rare.rmse / rare.reference), percent))
