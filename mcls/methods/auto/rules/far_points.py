"""Training points far out along a linked sum, where it would otherwise have to extrapolate.

A sum that fits well errs most beyond the outermost sample point, unseen by any error bar.
"""

import numpy as np

from mcls.approximation.basis import Polynomials
from mcls.domain.measures import Uniform, converted, inside_unit
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.evaluated_points import Sample
from mcls.methods.auto.fits.linked_sum import LinkedSum

_MOST_COORDINATES, _ROWS_AT_ONCE = 2**22, 8192


def far_points(
    fit: LinkedSum, count: int, budget: Budget, rng: np.random.Generator
) -> Sample | None:
    """From both ends of a large pool, the outermost first. None if it would reach no further."""
    d, to_come = len(fit.measures), budget.left
    size = min(tuning.FAR_POOL_PER_POINT * to_come, _MOST_COORDINATES // d)
    if size < 4 * to_come:
        return None
    pool = converted(inside_unit(rng.random((size, d))), [Uniform()] * d, fit.measures)
    blocks = np.array_split(pool, size // _ROWS_AT_ONCE + 1)
    order = np.argsort(np.concatenate([fit.angles(Polynomials(fit.measures, z)) for z in blocks]))
    # Ever sparser from each end inward. A point's weight is the share of the pool it stands for.
    gaps = np.geomspace(1, size / to_come, count // 2).astype(int)
    ranks = np.cumsum(gaps) - gaps
    z = pool[np.column_stack([order[ranks], order[-1 - ranks]]).ravel()]
    return Sample(z, budget.at_nodes(z, fit.measures), np.repeat(gaps * to_come / size, 2))
