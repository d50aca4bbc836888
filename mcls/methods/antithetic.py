"""Averages over reflections in the centre of the domain."""

from typing import Annotated, Any

import numpy as np

from mcls.errors import InputError
from mcls.methods.design import Design, Mean
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.parsing.arguments import one_of, whole_number
from mcls.sampling.points import grid


def _reflection(value: Any, name: str) -> str | int:
    if isinstance(value, str) and value[:1].isalpha():
        return one_of("centre" if value == "center" else value, name, ("centre", "all"))
    return whole_number(value, name, minimum=1)


@register("antithetic", points="iid", exact_degree=1)
def antithetic(task: Task, *, reflect: Annotated[str | int, _reflection] = "centre") -> Design:
    """f averaged over x and -x (reflect=centre), or over the signs of all or the first k axes."""
    d = task.domain.d
    if reflect == "centre":
        draws = task.draw(cost=2)
        nodes = np.stack([draws.u, 1 - draws.u])
    else:
        k = d if reflect == "all" else int(reflect)
        if k > d:
            raise InputError(f"reflect={k} is more than the {d} axes. Use reflect=all.")
        draws = task.draw(cost=2**k)
        signs = np.c_[1 - 2 * grid(2, k), np.ones((2**k, d - k))]
        # The reflected coordinates are drawn in one half, so that structured points stay so.
        offsets = np.c_[draws.u[:, :k] / 2, draws.u[:, k:] - 0.5]
        nodes = signs[:, None, :] * offsets
        nodes += 0.5
    return Design(task.domain.from_cube(nodes.reshape(-1, d)), Mean(draws.groups, len(nodes)))
