"""`integrate`: the integral of a function that can be called here."""

import os
from collections.abc import Callable
from typing import Any

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.evaluation.formulas import formula_function
from mcls.evaluation.integrand import Integrand
from mcls.evaluation.model import Model
from mcls.evaluation.sources import FileFunction
from mcls.integration.tasks import checked_task
from mcls.integration.to_result import to_result
from mcls.methods import Design, MethodChoice, choose_method
from mcls.parsing.arguments import confidence_level, real_number
from mcls.parsing.n_rules import DegreeRule
from mcls.result import Result


def integrate(
    f: Callable[..., Any] | str,
    domain: Any,
    method: str | MethodChoice = "auto",
    M: int | float | str = 4096,
    n: int | str | DegreeRule | None = None,
    seed: Any = None,
    level: float = 0.95,
    rtol: float | None = None,
    atol: float | None = None,
    vectorized: bool = True,
    workers: int = 1,
    *,
    cache: str | os.PathLike[str] | None = None,
    **method_options: Any,
) -> Result:
    """The integral of f over the domain, with an error bar.

    f takes an (m, d) array and returns (m,), or (m, k) for k outputs; with `vectorized=False`
    it takes one point. It may also be a formula in x1 ... xd, or "file.py:function".
    `domain` has one entry an axis: (low, high), or a frozen scipy.stats distribution.
    `M` is the budget of evaluations (for each sample, in the two-sample methods), and `n` the
    degree, or a formula in M; a method without a degree ignores it. With `rtol` or `atol`, "auto"
    stops as soon as the interval is that narrow. `cache` names a folder that keeps evaluations.

    >>> result = integrate(lambda x: x[:, 0] ** 2, [(0, 3)], method="mcls-c0", n=2, seed=0)
    >>> round(result.value, 12)
    9.0
    """
    domain, choice = Domain(domain), choose_method(method, **method_options)
    level = confidence_level(level)
    rtol, atol = _tolerances(choice, rtol, atol)
    if isinstance(f, str) and ".py:" in f:
        f = FileFunction(f)
    elif isinstance(f, str):
        f, vectorized = formula_function(f, domain.d), True
    # Fresh points would find nothing in the cache, and an interrupted run could never resume.
    seed = 0 if seed is None and cache is not None else seed
    with Model(f, vectorized, workers, cache) as model:
        integrand = Integrand(model, domain)
        mean_atol = atol and atol / (abs(domain.volume) or 1)
        task = checked_task(choice, domain, M, n, seed, integrand, level, rtol, mean_atol)
        if domain.volume == 0:
            return Result(0.0, 0.0, (0.0, 0.0), 0, method=choice.label, level=level)
        model.plan(task.M)
        outcome = choice.run(task)
        if isinstance(outcome, Design):
            outcome = outcome.estimate(integrand(outcome.points, outcome.closed), domain)
    return to_result(outcome, integrand, domain, level, choice.label)


def _tolerances(choice: MethodChoice, rtol: Any, atol: Any) -> list[float | None]:
    given = {"rtol": rtol, "atol": atol}
    checked = [None if v is None else real_number(v, name) for name, v in given.items()]
    if any(tolerance is not None and tolerance < 0 for tolerance in checked):
        raise InputError("rtol and atol must not be negative.")
    if checked != [None, None] and not choice.method.takes_tolerance:
        raise InputError(
            f"{choice.method.name} spends all of M and takes no rtol or atol. Use method='auto'."
        )
    return checked
