"""The parts of a `Piecewise` measure's basis and quadrature that tell its cells apart.

With S cells, function j is contrast number j mod S, which is constant on each cell, times the
Legendre polynomial of degree j div S within the cell. The contrasts are the orthonormal
polynomials in a discrete input's value: Charlier's for a Poisson input, for instance.
"""

import functools

import numpy as np

from mcls.domain.measures import Piecewise


@functools.lru_cache(maxsize=64)
def contrasts(measure: Piecewise, count: int) -> np.ndarray:
    """The first `count` of them, one per row, with one column per cell.

    By Lanczos' process with full orthogonalisation, since a three-term recurrence is unstable on
    a finite set of points.
    """
    roots, values = np.sqrt(measure.widths), _standardised_values(measure)
    rows = np.empty((count, len(roots)))
    rows[0] = roots
    for j in range(1, count):
        row = values * rows[j - 1]
        for _ in range(2):
            row -= (rows[:j] @ row) @ rows[:j]
        rows[j] = row / np.linalg.norm(row)
    return rows / roots


def rule_on_some_cells(measure: Piecewise, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For fewer nodes than cells: the cells nearest the Gauss nodes, and interpolatory weights."""
    values, table = _standardised_values(measure), contrasts(measure, count)
    ideal = np.linalg.eigvalsh(table * measure.widths * values @ table.T)
    nearest, ranks = np.searchsorted((values[:-1] + values[1:]) / 2, ideal), np.arange(count)
    cells = np.minimum(np.maximum.accumulate(nearest - ranks), len(values) - count) + ranks
    sizes = np.linalg.norm(table[:, cells], axis=0)
    return measure.place(cells), np.linalg.solve(table[:, cells] / sizes, ranks == 0) / sizes


def _standardised_values(measure: Piecewise) -> np.ndarray:
    values = np.array(measure.values or range(len(measure.widths)), dtype=float)
    values -= values @ measure.widths
    return values / (np.abs(values).max() or 1)
