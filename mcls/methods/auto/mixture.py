"""The mixture of unbiased estimates that varies least: shrinkage, where a switch would lose."""

import itertools

import numpy as np

from mcls.methods.auto.sequences import Layout

# The weight of a fit's own mean, as evidence against it, beside the errors of single blocks.
_DOUBT = 3.0


def mixed(means: np.ndarray, residuals: np.ndarray, layout: Layout) -> np.ndarray:
    """One term a point. Each row holds a control's mean, and its residual, at every point.

    The first row is no control at all. Each sequence is mixed with the shares that suit the
    others, so that choosing them does not narrow the error bar.
    """
    usable = np.isfinite(means + residuals).all(axis=1)
    means, candidates = means[usable], (means + residuals)[usable]
    terms = np.empty(layout.count)
    for span in layout.spans:
        others = np.delete(candidates, span, axis=1)
        centres = others.mean(axis=1)
        # A fit that swings where no point lies shows it only in its mean.
        doubts = np.r_[0, _DOUBT * (means[1:, span.start] - centres[1:])]
        errors = np.column_stack([*_run_errors(others - centres[:, None], layout.block), doubts])
        terms[span] = _least_convex_combination(errors) @ candidates[:, span]
    return terms


def _run_errors(centred: np.ndarray, block: int) -> list[np.ndarray]:
    """What counts is the error of a block's mean, not that of a single point."""
    return [
        # Halves and quarters add evidence, scaled as if errors fell like 1/length.
        centred.reshape(len(centred), -1, length).mean(axis=2) * length / block
        for length in sorted({max(block // parts, 1) for parts in (1, 2, 4)})
    ]


def _least_convex_combination(rows: np.ndarray) -> np.ndarray:
    """There are so few rows that every face of the simplex can be tried."""
    norms = np.linalg.norm(rows, axis=1)
    best = np.eye(len(rows))[norms.argmin()]
    least = norms.min()
    for size in range(2, len(rows) + 1) if least > 0 else ():
        for face in map(list, itertools.combinations(range(len(rows)), size)):
            # In units of each row's norm, since those may differ by sixteen orders.
            unit, scales = rows[face] / norms[face, None], norms.min() / norms[face]
            weights = scales * np.linalg.solve(unit @ unit.T + 1e-9 * np.eye(size), scales)
            shares = np.zeros(len(rows))
            shares[face] = weights / weights.sum()
            if (shares >= 0).all() and (norm := np.linalg.norm(shares @ rows)) < least:
                best, least = shares, norm
    return best
