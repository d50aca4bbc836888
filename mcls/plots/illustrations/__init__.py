"""Drawings of the tables that `mcls.study.stages.illustrations` computes."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes


def series(table: pd.DataFrame, name: str) -> np.ndarray:
    """The x, y and z of one series, as three rows."""
    return np.asarray(table.loc[table["series"] == name, ["x", "y", "z"]], dtype=float).T


def number(table: pd.DataFrame, name: str) -> float:
    """The value of a series that is a single number."""
    return float(series(table, name)[0, 0])


def problem_note(table: pd.DataFrame) -> str:
    return f"Problem: {table['problem'].iloc[0]}."


def reach_the_ends(ax: Axes, which: Literal["x", "both"] = "x") -> None:
    """Show the ticks at the domain's ends, of which the grid stops a thousandth short."""
    ax.use_sticky_edges = False
    ax.margins(x=0.0011, y=0.0011 if which == "both" else None)
