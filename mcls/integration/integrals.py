"""`integrate`: the integral of a function that can be called here."""

import os
from collections.abc import Callable
from typing import Any

from mcls.domain import Domain
from mcls.errors import explaining_lack_of_memory
from mcls.evaluation.formulas import FormulaFunction
from mcls.evaluation.integrand import Integrand
from mcls.evaluation.model import Model
from mcls.evaluation.sources import FileFunction
from mcls.integration.tasks import checked_method, checked_seed, checked_task, checked_tolerances
from mcls.integration.to_result import to_result, zero_result
from mcls.methods import Design, MethodLike
from mcls.parsing.arguments import confidence_level
from mcls.parsing.n_rules import DegreeRule
from mcls.result import Result


@explaining_lack_of_memory()
def integrate(
    f: Callable[..., Any] | str,
    domain: Any,
    method: MethodLike = "auto",
    M: int | float | str = 4096,
    n: int | str | DegreeRule | None = None,
    seed: Any = None,
    level: float = 0.95,
    rtol: float | None = None,
    atol: float | None = None,
    vectorized: bool = True,
    workers: Any = 1,
    *,
    cache: str | os.PathLike[str] | None = None,
    args: tuple[Any, ...] = (),
    recheck: bool = True,
    rng: Any = None,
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
    domain, choice = Domain(domain), checked_method(method, method_options)
    level, seed = confidence_level(level), checked_seed(seed, rng, cache)
    rtol, atol = checked_tolerances(choice, rtol, atol)
    with model_of(f, domain, vectorized, workers, cache, args=args, recheck=recheck) as model:
        integrand = Integrand(model, domain)
        mean_atol = atol and atol / (abs(domain.volume) or 1)
        task = checked_task(choice, domain, M, n, seed, integrand, level, rtol, mean_atol)
        if domain.volume == 0:
            return zero_result(domain, level, choice.label)
        model.plan(task.M)
        outcome, design = choice.run(task), None
        if isinstance(outcome, Design):
            design = outcome
            outcome = outcome.estimate(integrand(outcome.points, outcome.closed), domain)
    return to_result(outcome, integrand, domain, level, choice.label, design)


def model_of(f: Any, domain: Domain, vectorized: bool, *rest: Any, **evaluation: Any) -> Model:
    """The `Model` for a function, a formula or "file.py:function", with its other arguments."""
    if isinstance(f, str) and ".py:" in f:
        f = FileFunction(f)
    elif isinstance(f, str):
        f, vectorized = FormulaFunction(f, domain.names), True
    return Model(f, vectorized, *rest, domain=domain, **evaluation)
