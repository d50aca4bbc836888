"""How far into the tails a grid must go: no further than can matter."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from mcls.domain.measures import Gamma, Measure, Normal, Truncated, at_scores
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.evaluated_points import Sample


def within_reach(
    measures: Sequence[Measure], budget: Budget, pilot: Sample, aim: float
) -> tuple[tuple[Measure, ...], np.ndarray]:
    """The measures without the tails that hold under `aim` of f, and a bound on what those hold.

    Each tail is judged by f at its cut, on a line through the pilot's largest value.
    """
    size = np.abs(pilot.values).mean(axis=0) + 1e-300
    anchor = pilot.z[(np.abs(pilot.values) / size).max(axis=1).argmax()]
    aim = max(aim, tuning.NEGLIGIBLE_TAIL)
    reach = min(-float(ndtri(aim / 100)), tuning.REACH)
    cut, lost = list(measures), np.zeros(len(size))
    pending = {axis: own for axis, own in enumerate(measures) if isinstance(own, Normal | Gamma)}
    while pending and reach < tuning.FURTHEST_REACH:
        z = np.tile(anchor, (len(pending), 2, 1))
        for pair, (axis, measure) in zip(z, pending.items(), strict=True):
            pair[:, axis] = at_scores(measure, np.array([-reach, reach]))
        values = budget.at_nodes(z.reshape(-1, len(cut)), measures).reshape(len(z), 2, -1)
        for axis, beyond in zip(
            list(pending), np.abs(values).sum(axis=1) * ndtr(-reach), strict=True
        ):
            if (beyond <= aim * size).all():
                cut[axis], lost = Truncated(pending.pop(axis), reach), lost + beyond
        reach *= 1.2
    return tuple(cut), lost
