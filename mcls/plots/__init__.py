"""Tables in, figures out. Nothing here computes an estimate."""

from collections.abc import Callable
from pathlib import Path

import matplotlib
import pandas as pd

from mcls.parsing.spec import Spec
from mcls.plots import convergence, distribution, error_bars, order, tables
from mcls.plots.illustrations import problems, sampling, variance
from mcls.plots.sheet import Sheet
from mcls.plots.style import RC
from mcls.study.config.figure_kinds import figure_options

_FROM_CELLS: dict[str, Callable[..., Sheet]] = {
    "error": convergence.error,
    "condition": convergence.condition,
    "error-against-time": convergence.error_against_time,
    "coverage": error_bars.coverage,
    "estimated-error": error_bars.estimated_error,
    "estimate": error_bars.estimate,
    "distribution": distribution.distribution,
    "order": order.order,
    "mse-table": tables.mse_table,
    "estimate-table": tables.estimate_table,
}
_ILLUSTRATIONS: dict[str, Callable[[pd.DataFrame], Sheet]] = {
    "optimal-density": sampling.optimal_density,
    "acceptance": sampling.acceptance,
    "samplers": sampling.samplers,
    "node-density": sampling.node_density,
    "trajectories": problems.trajectories,
    "integrand": problems.integrand,
    "hits": variance.hits,
    "proposal": variance.proposal,
    "two-level-proposal": variance.two_level_proposal,
    "free-node-errors": variance.free_node_errors,
}


def draw(
    figure: Spec, table: pd.DataFrame, summary: pd.DataFrame | None, title: str, stem: Path
) -> None:
    """Write `stem`.png and `stem`.pdf from a sweep's cells and summary, or an illustration."""
    # Starting from the defaults keeps a user's matplotlibrc from undoing the layout.
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(RC)
        compose(figure, table, summary).save(title, stem)


def compose(figure: Spec, table: pd.DataFrame, summary: pd.DataFrame | None) -> Sheet:
    if figure.name in _ILLUSTRATIONS:
        return _ILLUSTRATIONS[figure.name](table)
    return _FROM_CELLS[figure.name](_plain(table), _plain(summary), **figure_options(figure))


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Names as text, whichever file they came from: CSV reads the n-rule 3 as a number."""
    rules = table["n_rule"]
    if pd.api.types.is_numeric_dtype(rules):
        rules = rules.astype("Int64")
    names = {name: table[name].astype(str) for name in ("problem", "method", "status")}
    return table.assign(n_rule=rules.astype("string").fillna("").astype(str), **names)
