"""Drawings of the tables that `mcls.study.illustrations` computes."""

import numpy as np
import pandas as pd


def series(table: pd.DataFrame, name: str) -> np.ndarray:
    """The x, y and z of one series, as three rows."""
    return np.asarray(table.loc[table["series"] == name, ["x", "y", "z"]], dtype=float).T


def number(table: pd.DataFrame, name: str) -> float:
    """The value of a series that is a single number."""
    return float(series(table, name)[0, 0])


def problem_note(table: pd.DataFrame) -> str:
    return f"Problem: {table['problem'].iloc[0]}."
