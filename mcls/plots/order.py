"""The order of convergence against the dimension."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mcls.plots.guides import GUIDE
from mcls.plots.panels import Curve, Looks, curves_of, grouped, panels_of, sheet_for
from mcls.plots.sheet import Sheet
from mcls.plots.style import Style
from mcls.plots.traces import Trace, draw_on_log_scale, explain_marks, numbers, scale_for

_MOST_TICKS = 10


def order(table: pd.DataFrame, summary: pd.DataFrame) -> Sheet:
    layout = panels_of(_across_dimensions(curves_of(summary)), "auto")
    sheet = sheet_for(layout, "dimension d", "order p, where RMSE ∝ evaluations⁻ᵖ")
    looks = Looks(layout)
    looks.explain(sheet)
    measured = [[_orders(curve, "slope") for curve in panel.curves] for panel in layout]
    expected = [[_orders(curve, "expected_slope") for curve in panel.curves] for panel in layout]
    everything = [trace for panel in measured for trace in panel]
    theories = [order for panel in expected for trace in panel for order in trace.y]
    y_scale = scale_for(everything, *theories, pad=(0.1, 0.14))
    dimensions = np.unique(summary["d"])
    ticks = dimensions[:: -(-len(dimensions) // _MOST_TICKS)]
    for ax, panel, own, theory in zip(sheet.axes, layout, measured, expected, strict=False):
        ax.set(xscale="log", xlim=(dimensions[0] / 1.1, dimensions[-1] * 1.1))
        ax.set_xticks(ticks, [str(d) for d in ticks])
        ax.minorticks_off()
        y_scale.apply(ax, "y")
        styles = [looks(curve) for curve in panel.curves]
        if len(dimensions) == 1:  # side by side, since there are no lines to follow
            places = dimensions[0] * np.geomspace(1 / 1.1, 1.1, len(own) + 2)[1:-1, None]
            for place, fitted, declared in zip(places, own, theory, strict=True):
                fitted.x = declared.x = place
        for trace, style in zip(theory, styles, strict=True):
            dashes: Style = GUIDE | {"color": style["color"], "marker": "_", "markersize": 10}
            ax.plot(trace.x, y_scale.place(trace.y), **dashes)
        draw_on_log_scale(ax, own, styles, y_scale)
    sheet.key("expected order", "marks", **GUIDE)
    explain_marks(sheet, everything, "too few errors above the floor to fit")
    sheet.note("Each order is fitted over all M.")
    return sheet


def _orders(curve: Curve, column: str) -> Trace:
    # An error that does not fall has order 0.
    orders = np.maximum(-numbers(curve.rows[column]), 0)
    return Trace(numbers(curve.rows["d"]), orders, curve.rows["status"].to_numpy())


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
