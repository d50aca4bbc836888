"""Multilevel integration: E f_L = E f_0 + Σ E (f_l − f_(l−1)), with any method for each term.

The differences are small, so the fine and costly levels need few points (Giles, 2008). With a
least-squares method for the terms, this is the scheme of Haji-Ali, Nobile, Tempone and Wolfers
(2020). `terms` integrates one term, `bias` bounds what lies beyond the finest level, and
`allocation` decides where to spend next.
"""

from typing import Annotated, Any

from mcls.errors import InputError
from mcls.methods.design import Estimate
from mcls.methods.registry import UNLISTED, Method, choose_method
from mcls.methods.task import Task
from mcls.parsing.arguments import at_least, positive_number
from mcls.parsing.spec import options_of


def _inner_method(value: Any, name: str) -> Any:
    choose_method(value)
    return value


def _in_a_sweep(
    task: Task,
    *,
    method: Annotated[str, _inner_method] = "auto",
    rtol: Annotated[float | None, positive_number] = None,
    atol: Annotated[float | None, positive_number] = None,
    max_level: Annotated[int | None, at_least(2)] = None,
    single: bool = False,
) -> Estimate:
    """The arguments of `mcls.multilevel`, which a study takes as the options of a method."""
    raise InputError(
        "multilevel needs a model with levels, f(x, level). Call mcls.multilevel, run "
        "`mcls multilevel`, or give the problem `levels: true` in config.yaml."
    )


UNLISTED["multilevel"] = Method("multilevel", _in_a_sweep, options_of(_in_a_sweep), unbiased=False)
