"""Write the tables and the figure of docs/accuracy.md from rows.csv."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cases import HIGH, LOW, ROUGH, WIDE
from measure import ROUNDING, ROWS
from methods import BASELINE, METHODS

from mcls.plots.style import GREY, PALE, RC

DOCS = Path(__file__).parents[2] / "docs"
M = 4096
GROUPS = [LOW, HIGH, WIDE, ROUGH]
# Smaller errors are rounding, and count as ties.
FLOOR = 1e-15
STYLES = {
    "auto": {"marker": "*", "color": "#D55E00", "markersize": 8.5, "zorder": 5},
    BASELINE: {"marker": "|", "color": "black", "markersize": 8, "markeredgewidth": 1.3},
    "QMCPy net": {"marker": "s", "color": "#0072B2"},
    "QMCPy lattice": {"marker": "D", "color": "#56B4E9", "markersize": 3.3},
    "vegas": {"marker": "x", "color": GREY},
    "cubature": {"marker": "^", "color": "#AA4499", "markerfacecolor": "none"},
    "Smolyak": {"marker": "v", "color": "#117733", "markerfacecolor": "none"},
    "Gauss": {"marker": "o", "color": "#332288", "markerfacecolor": "none"},
}


def errors_of(rows: pd.DataFrame) -> pd.DataFrame:
    """A row a case and a column a method."""
    errors = rows.set_index(["group", "case", "method"]).rmse.unstack()
    order = rows[["group", "case"]].drop_duplicates().itertuples(index=False)
    return errors.loc[list(map(tuple, order)), list(METHODS)].clip(lower=FLOOR)


def tables(rows: pd.DataFrame) -> dict[str, list[list[str]]]:
    errors = errors_of(rows[rows.M == M])
    return {
        "gains": _gains(errors),
        "errors": _errors(errors),
        "intervals": _intervals(rows[rows.M == M]),
        "sizes": _sizes(rows),
    }


def _gains(errors: pd.DataFrame) -> list[list[str]]:
    peers = list(METHODS)[1:]
    table = [["integrands", *peers, "the best of them"]]
    high, rough = errors.loc[HIGH], errors.loc[ROUGH]
    sets = {
        LOW: errors.loc[LOW],
        HIGH: high,
        "… other than Genz's": high[~high.index.str.startswith("Genz")],
        WIDE: errors.loc[WIDE],
        ROUGH: rough,
        "… with d ≥ 2": rough[~rough.index.str.endswith("d = 1")],
    }
    for group, own in sets.items():
        rivals = [*(own[peer] for peer in peers), own[peers].min(axis=1)]
        table.append([f"{group} ({len(own)})", *(_mean(rival / own.auto) for rival in rivals)])
    return table


def _errors(errors: pd.DataFrame) -> list[list[str]]:
    table = [["integrand", *METHODS]]
    for group in GROUPS:
        table.append([f"*{group}*", *[""] * len(METHODS)])
        for case, row in errors.loc[group].iterrows():
            cells = [f"**{_short(e)}**" if e <= row.min() else _short(e) for e in row]
            table.append([case, *cells])
    return table


def _intervals(rows: pd.DataFrame) -> list[list[str]]:
    table = [["method", "pooled coverage", "least coverage", "median width", "greatest width"]]
    for method in METHODS:
        own = rows[(rows.method == method) & rows.coverage.notna()]
        if len(own):
            table.append([method, *_interval_cells(own)])
    return table


def _interval_cells(rows: pd.DataFrame) -> list[str]:
    widths = (rows.half_width / rows.rmse)[rows.rmse > 10 * ROUNDING]
    coverages = [f"{share:.0%}" for share in (rows.coverage.mean(), rows.coverage.min())]
    return [*coverages, _number(widths.median()), _number(widths.max())]


def _sizes(rows: pd.DataFrame) -> list[list[str]]:
    intervals = ["pooled coverage", "least coverage", "median width", "greatest width"]
    table = [["M", LOW, HIGH, ROUGH, *intervals, "CPU seconds"]]
    for size, own in rows[rows.method == "auto"].groupby("M"):
        baseline = rows.query("method == @BASELINE and M == @size").set_index("case").rmse
        own = own.set_index("case")
        gains = baseline / own.rmse.clip(lower=FLOOR)
        cells = [_number(gains[own.group == group].median()) for group in (LOW, HIGH, ROUGH)]
        table.append([str(size), *cells, *_interval_cells(own), f"{own.seconds.median():.2f}"])
    return table


def _mean(ratios: pd.Series) -> str:
    return _number(np.exp(np.log(ratios).mean()))


def _number(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}" if 0.01 <= value < 1e4 else _short(value)


def _short(value: float) -> str:
    return "–" if np.isnan(value) else re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.0e}")


def with_tables(page: str, rows: pd.DataFrame) -> str:
    """The page, with each table put below the comment that names it."""
    for name, (header, *body) in tables(rows).items():
        lines = [header, ["---", *["--:"] * (len(header) - 1)], *body]
        text = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        page = re.sub(rf"(<!-- {name} -->\n\n)(\|.*\n)*\n?", rf"\g<1>{text}\n", page)
    return page


def draw(errors: pd.DataFrame, path: Path) -> None:
    heights = [len(errors.loc[group]) for group in GROUPS]
    with plt.rc_context(RC | {"text.parse_math": True, "legend.borderaxespad": 0.4}):
        figure, panels = plt.subplots(
            len(GROUPS), figsize=(7, 7.4), sharex=True, height_ratios=heights, layout="constrained"
        )
        for panel, group in zip(panels, GROUPS, strict=True):
            own = errors.loc[group].clip(upper=1)
            places = np.arange(len(own))
            best_peer = own.drop(columns="auto").min(axis=1)
            panel.hlines(places, own.auto, best_peer, color=PALE, linewidth=5, zorder=1)
            for method, style in STYLES.items():
                panel.plot(own[method], places, linestyle="", label=method, **style)
            panel.set(xscale="log", xlim=(FLOOR / 3, 2), ylim=(len(own) - 0.4, -0.6))
            panel.set_yticks(places, own.index)
            panel.set_title(group, fontweight="bold")
            panel.tick_params(axis="y", length=0)
        panels[-1].set_xticks(10.0 ** np.arange(-15, 1, 3), minor=False)
        panels[-1].set_xlabel(f"relative RMSE with {M} evaluations (clipped to the axis)")
        handles = panels[0].get_legend_handles_labels()
        figure.legend(
            *handles, loc="outside upper center", ncols=8, handlelength=1, columnspacing=1.2
        )
        figure.savefig(path, dpi=200)


def main() -> None:
    rows, page = pd.read_csv(ROWS), DOCS / "accuracy.md"
    page.write_text(with_tables(page.read_text("utf-8"), rows), "utf-8")
    draw(errors_of(rows[rows.M == M]), DOCS / "accuracy.png")


if __name__ == "__main__":
    main()
