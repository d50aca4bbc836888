"""OpenTURNS' Smolyak rule as a method of mcls, written with `Task` and `Design`."""

import math

import numpy as np
import openturns as ot

from mcls.domain.measures import Normal
from mcls.methods import Design, Mean, Task, register

# OpenTURNS cannot build a rule of 600 nodes. Only one dimension comes this far.
_HIGHEST_LEVEL = 500


@register("smolyak", unbiased=False, exact_degree=3, slope=None)
def smolyak(task: Task) -> Design:
    """The highest level that M pays for, on Hermite rules for normal inputs and Legendre rules."""
    d = task.domain.d
    task.require(2 * d + 1)
    is_normal = np.array([measure == Normal() for measure in task.domain.measures])
    # Its rules for Uniform(0, 1) are inexact from about 16 nodes on; those for (-1, 1) are not.
    rules = [ot.GaussProductExperiment(ot.Normal() if n else ot.Uniform(-1, 1)) for n in is_normal]
    for level in range(2 if d > 1 else min(task.M, _HIGHEST_LEVEL), _HIGHEST_LEVEL + 1):
        # The level has at least this many nodes; building a larger one to count them is slow.
        if math.comb(d, level - 1) * 2 ** (level - 1) > task.M:
            break
        grid = ot.SmolyakExperiment(rules, level).generateWithWeights()
        if len(grid[1]) > task.M:
            break
        nodes, weights = map(np.array, grid)
    points = np.where(is_normal, nodes, task.domain.from_cube((nodes + 1) / 2))
    return Design(points, Mean(groups=1), weights * len(weights))
