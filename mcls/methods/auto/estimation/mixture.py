"""The mixture of unbiased estimates that varies least: shrinkage, where a switch would lose."""

import itertools

import numpy as np

from mcls.methods.auto.sequences import Layout


def mixture_shares(candidates: np.ndarray, layout: Layout) -> np.ndarray:
    """One share per candidate, from one row of terms per candidate.

    The shares are chosen on all the points. Shares from the other folds would leave no bias,
    but would not see a fit that goes wild on its own fold.
    """
    shares, is_finite = np.zeros(len(candidates)), np.isfinite(candidates).all(axis=1)
    centred = candidates[is_finite] - candidates[is_finite].mean(axis=1, keepdims=True)
    # What counts is the error of a block's mean, not that of a single point. Halves and quarters
    # add evidence, scaled as if errors fell like 1/length.
    errors = [
        centred.reshape(len(centred), -1, length).mean(axis=2) * length / layout.block
        for length in sorted({max(layout.block // parts, 1) for parts in (1, 2, 4)})
    ]
    shares[is_finite] = _least_convex_combination(np.hstack(errors))
    return shares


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
