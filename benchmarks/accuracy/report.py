"""Write the tables and the figure of docs/accuracy.md from the two studies' results."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from mcls.plots.page.theme import GREY, PALE, styled
from mcls.plots.style import Style

HERE = Path(__file__).parent
UQ, DOCS = HERE.with_name("uqtestfuns"), HERE.parents[1] / "docs"
# Relative errors below this are rounding, and count as ties.
FLOOR = 1e-13
# The models of UQTestFuns that describe a physical system.
ENGINEERING = """Borehole CantileverBeam2D DampedOscillator Flood OTLCircuit OTLCircuit20D Piston
    Piston20D RSCircularBar RSCircularPipeCrack RSDampedOscillator RSSpeedReducerShaft RobotArm
    Sulfur UndampedOscillator WingWeight""".split()  # noqa: SIM905
ROUGH = "continuous|asian|series|spike|beta-dens|kink"
Table = list[list[str]]


def read(folder: Path) -> pd.DataFrame:
    """The summaries, where no `error` is below what the reference can resolve."""
    paths = sorted(folder.glob("results/*/summary.csv"))
    rows = pd.concat(pd.read_csv(path) for path in paths if path.parent.name != "tolerance")
    rows = rows[rows.rmse.notna()].reset_index(drop=True)
    # An integral of zero has no relative error, so the largest error of Sobol' points scales it.
    sobol = rows[rows.method == "sobol"].groupby("problem").rmse.max()
    rows["scale"] = np.maximum(rows.reference.abs(), rows.problem.map(sobol))
    rows["floor"] = FLOOR * rows.scale
    if folder == UQ:
        uncertainty = pd.read_csv(UQ / "references.csv", index_col="problem").uncertainty
        rows["floor"] = np.maximum(rows.floor, rows.problem.map(uncertainty))
        by_dimension = np.where(rows.d > 2, "other, d ≥ 3", "other, d ≤ 2")
        rows["group"] = np.where(rows.problem.isin(ENGINEERING), "engineering", by_dimension)
    else:
        genz = np.where(rows.problem.str.startswith("genz"), "smooth, Genz's", "smooth, other")
        rows["group"] = np.where(rows.problem.str.contains(ROUGH), "rough", genz)
    names = rows.problem.str.replace(r"genz.*family=([\w-]+).*", r"Genz \1", regex=True)
    rows["problem"] = names + " (" + rows.d.astype(str) + ")"
    rows["error"] = np.maximum(rows.rmse, rows.floor) / rows.scale
    return rows[rows.scale > 0]  # one model is zero everywhere


def errors_of(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per group, M and problem, and one column per method."""
    errors = rows.pivot(index=["group", "M", "problem"], columns="method", values="error")
    peers = errors.drop(columns=["auto", "lattice"], errors="ignore")
    return errors.assign(best=peers.min(axis=1), best_name=peers.idxmin(axis=1))


def gains(errors: pd.DataFrame) -> Table:
    spread = ["quartiles", "range"]
    table = [["integrands", "M", "against Sobol'", *spread, "against the best peer", *spread]]
    for (group, M), own in errors.groupby(["group", "M"]):
        cells = [f"{group} ({len(own)})", str(M)]
        for rival in (own.sobol, own.best):
            low, first, median, third, high = map(
                number, np.quantile(rival / own.auto, np.r_[:5] / 4)
            )
            cells += [f"**{median}**", f"{first} to {third}", f"{low} to {high}"]
        table.append(cells)
    return table


def losses(errors: pd.DataFrame) -> Table:
    table = [["M", "loses to", "integrands (d), and by what factor"]]
    for M, own in errors.groupby("M"):
        to_sobol = {"`sobol`, by over 1.3": (own.auto / own.sobol)[own.auto > 1.3 * own.sobol]}
        lost = own[(own.auto > 2 * own.best) & (own.best_name != "sobol")]
        to_others = {f"`{name}`": part.auto / part.best for name, part in lost.groupby("best_name")}
        for peer, factors in (to_sobol | to_others).items():
            worst_first = factors.droplevel(["group", "M"]).sort_values(ascending=False)
            listed = ", ".join(f"{name} {number(factor)}" for name, factor in worst_first.items())
            table.append([str(M), peer, listed or "none"])
    return table


def intervals(rows: pd.DataFrame) -> Table:
    """Of `auto` at each M, and of the peers at the largest."""
    table = [["method", "M", "integrands", "coverage", "lowest coverage", "width", "widest"]]
    rows = rows[rows.coverage.notna() & (rows.rmse > 3 * rows.floor)]
    shown = pd.concat([rows[rows.method == "auto"], rows.query("method != 'auto' and M == 4096")])
    for (method, M), own in shown.sort_values("M", kind="stable").groupby(
        ["method", "M"], sort=False
    ):
        widths, worst = own.interval_width / 2 / own.rmse, own.loc[own.coverage.idxmin()]
        cells = [f"`{method}`", str(M), str(len(own)), f"{own.coverage.mean():.0%}"]
        cells += [f"{worst.coverage:.0%}, {worst.problem}"]
        table.append([*cells, number(widths.median()), number(widths.max())])
    return table


def lattice(errors: pd.DataFrame) -> Table:
    table = [["M", "geometric mean", "median", "range"]]
    for M, own in errors.groupby("M"):
        ratios = own["qmcpy-lattice"] / own.lattice
        middle = map(number, (np.exp(np.log(ratios).mean()), ratios.median()))
        table.append([str(M), *middle, f"{number(ratios.min())} to {number(ratios.max())}"])
    return table


def tolerance() -> Table:
    runs = pd.read_parquet(HERE / "results" / "tolerance" / "errors.parquet")
    runs["is_within"] = runs.error <= runs.rtol * runs.reference.abs()
    table = [["integrands", "runs", 'status "ok"', "of those, within `rtol`", "median evaluations"]]
    for is_rough, own in runs.groupby(runs.problem.str.contains(ROUGH)):
        ok = own[own.status == "ok"]
        counts = (len(own), len(ok), ok.is_within.sum(), round(ok.evaluations.median()))
        table.append(["rough" if is_rough else "smooth", *map(str, counts)])
    return table


def number(value: float) -> str:
    if 0.01 <= value < 9950:
        return f"{float(f'{value:.2g}'):g}"
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.0e}")


def with_tables(page: str) -> str:
    """The page, with each table put below the comment that names it."""
    known, unseen = read(HERE), read(UQ)
    tables = {"lattice": lattice(errors_of(known)), "tolerance": tolerance()}
    for name, rows in {"known": known, "uq": unseen}.items():
        tables[f"{name} gains"] = gains(errors_of(rows).dropna(subset="auto"))
        tables[f"{name} losses"] = losses(errors_of(rows).dropna(subset="auto"))
        tables[f"{name} intervals"] = intervals(rows)
    for name, (header, *body) in tables.items():
        text = "".join(
            f"| {' | '.join(line)} |\n" for line in [header, ["---"] * len(header), *body]
        )
        page = re.sub(rf"(<!-- {name} -->\n\n)(\|.*\n)*\n?", rf"\g<1>{text}\n", page)
    return page


def draw(errors: pd.DataFrame, path: Path) -> None:
    order = errors.loc[256].sort_values("auto").index[::-1]
    marks = {
        "sobol": {"label": "one scrambled Sobol' set", "marker": "|", "color": "black", "ms": 9},
        "best": {"label": "the best of six peers", "marker": "o", "color": GREY, "mfc": "white"},
        "auto": {"label": "mcls (auto)", "marker": "o", "color": "#D55E00", "ms": 4},
    }
    with styled(Style()), plt.rc_context({"text.parse_math": True, "legend.borderaxespad": 0.5}):
        figure, panels = plt.subplots(1, 3, figsize=(8, 4.3), sharey=True, layout="constrained")
        for panel, (M, own) in zip(panels, errors.groupby("M"), strict=True):
            own, places = own.droplevel("M").loc[order], np.arange(len(order))
            panel.hlines(places, own.auto, own.sobol, color=PALE, linewidth=5, zorder=1)
            for column, mark in marks.items():
                panel.plot(own[column], places, linestyle="", **{"ms": 6.5} | mark)
            panel.set(xscale="log", xlim=(FLOOR / 5, 0.3), ylim=(len(own) - 0.4, -0.6))
            panel.set_xticks(10.0 ** np.arange(-13, 0, 3))
            panel.set_yticks(places, order)
            panel.tick_params(axis="y", length=0)
            panel.set_title(f"{M} evaluations", fontweight="bold")
        panels[0].set_ylabel("model (number of inputs)")
        panels[1].set_xlabel("relative RMSE of the mean (further left is better)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
        figure.savefig(path, dpi=200)


def main() -> None:
    page = DOCS / "accuracy.md"
    page.write_text(with_tables(page.read_text("utf-8")), "utf-8")
    draw(errors_of(read(UQ)).loc["engineering"], DOCS / "accuracy.png")


if __name__ == "__main__":
    main()
