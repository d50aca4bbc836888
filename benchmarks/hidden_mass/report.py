"""Prints the study's results as the Markdown tables of docs/peaks.md and docs/rare-events.md."""

from pathlib import Path

import pandas as pd

RESULTS = Path(__file__).parent / "results"


def summary(*sweeps: str) -> pd.DataFrame:
    return pd.concat(pd.read_csv(RESULTS / sweep / "summary.csv") for sweep in sweeps)


def show(rows: pd.DataFrame, number: str) -> None:
    """One line per problem with its error under each method and M, then some totals."""
    table = rows.pivot_table("error", "problem", ["M", "method"], sort=False).sort_index(axis=1)
    by_column = rows.groupby(["M", "method"])
    lines = [
        ["problem", *(f"{method}, {M}" for M, method in table)],
        ["---"] * (table.shape[1] + 1),
    ]
    lines += [[str(name), *map(number.format, errors)] for name, errors in table.iterrows()]
    lines.append(["median", *map(number.format, table.median())])
    lines.append(["coverage", *map("{:.0%}".format, by_column.coverage.mean())])
    lines.append(["evaluations", *map("{:.0f}".format, by_column.evaluations.median())])
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n")


if __name__ == "__main__":
    rare, peaks = summary("rare"), summary("peaks", "nautilus")
    show(rare.assign(error=rare.rmse / rare.reference), "{:.1%}")
    show(peaks.assign(error=peaks.rmse), "{:.0e}")
