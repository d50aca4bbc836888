"""The order of convergence against the dimension."""

import re
from dataclasses import replace

import pandas as pd
from matplotlib.ticker import MaxNLocator

from mcls.plots.guides import GUIDE
from mcls.plots.panels import Curve, Looks, curves_of, grouped, panels_of, sheet_for
from mcls.plots.sheet import Sheet
from mcls.plots.traces import Trace, draw_line, draw_missing, explain_marks, numbers


def order(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    layout = panels_of(_across_dimensions(curves_of(summary)), "auto")
    sheet = sheet_for(layout, "dimension d", "order p, where RMSE ∝ evaluations⁻ᵖ")
    looks = Looks(layout)
    looks.explain(sheet)
    traces = []
    for ax, panel in zip(sheet.axes, layout, strict=False):
        own = [
            Trace(numbers(c.rows["d"]), -numbers(c.rows["slope"]), c.rows["status"].to_numpy())
            for c in panel.curves
        ]
        for curve, trace in zip(panel.curves, own, strict=True):
            style = looks(curve)
            expected = -numbers(curve.rows["expected_slope"])
            ax.plot(
                trace.x,
                expected,
                **(GUIDE | {"color": style["color"], "marker": "_", "markersize": 9}),
            )
            draw_line(ax, trace, style)
        low, high = ax.get_ylim()
        for curve, trace in zip(panel.curves, own, strict=True):
            draw_missing(ax, trace, 1.04 * high, looks(curve))
        ax.set_ylim(min(low, 0), 1.08 * high)
        ax.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        traces += own
    sheet.key("expected order", "marks", **GUIDE)
    explain_marks(sheet, traces, "too few errors above the floor to fit")
    return sheet


def _across_dimensions(curves: list[Curve]) -> list[Curve]:
    """Join the curves of problems that differ only in d, keeping one row of each."""
    renamed = [replace(curve, subject=_without_dimension(curve.subject)) for curve in curves]
    return [
        replace(same[0], rows=pd.concat([curve.rows.tail(1) for curve in same]).sort_values("d"))
        for family in grouped(renamed, "subject").values()
        for same in grouped(family, "label").values()
    ]


def _without_dimension(subject: str) -> str:
    return re.sub(r"\(d=\d+\)|(?<=\()d=\d+, *|, *d=\d+(?=[,)])", "", subject)
