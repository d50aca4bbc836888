"""What `multilevel` returns: the estimate, the levels, the rates, and what needs care."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcls.domain import Domain
from mcls.evaluation.levels import Levels
from mcls.methods.multilevel import Hierarchy, Term
from mcls.result import Result, display


@dataclass(frozen=True, eq=False, repr=False)
class MultilevelResult(Result):
    """A `Result` whose `interval` includes the bias of the finest level. `stderr` does not.

    Attributes
    ----------
    bias : float or ndarray
        The bound on that bias. It is infinite where the differences do not shrink.
    work : float
        The sum of the costs of all `evaluations`, at all levels.
    levels : list of dict
        For each term of the sum, its `level`, its number of `evaluations`, the `cost` of one,
        which includes the level below, and the `mean`, `stderr` and `spread` (root mean square)
        of its values.
    rates : dict
        From one level to the next, the differences' `mean` and `spread` fall by 2 to these
        powers, and the `cost` grows by 2 to this power. They are fitted to the last four levels.
    """

    bias: Any = 0.0
    work: float = 0.0
    levels: list[dict[str, Any]] = field(default_factory=list)
    rates: dict[str, Any] = field(default_factory=dict)

    def table(self) -> str:
        """The levels and the rates as text. With several outputs it shows the largest numbers."""

        def text(value: Any) -> str:
            largest = np.ravel(value)[np.abs(value).argmax()]
            return str(value) if isinstance(value, int) else f"{largest:.4g}"

        rows = [list(row) for row in self.levels[:1]]
        rows += [list(map(text, row.values())) for row in self.levels]
        lines = ["".join(f"{cell:>13}" for cell in row) for row in rows]
        rates = ", ".join(f"{name} {text(rate)}" for name, rate in self.rates.items())
        facts = [("bias bound", text(self.bias)), ("work", f"{self.work:g}"), ("rates", rates)]
        return "\n".join([display.as_text([fact for fact in facts if fact[1]]), *lines])


def result_of(
    hierarchy: Hierarchy, levels: Levels, domain: Domain, confidence: float, label: str
) -> MultilevelResult:
    integrand = hierarchy.terms[0].integrand

    def shaped(columns: np.ndarray, factor: float = 1.0) -> Any:
        values = integrand.recombine(columns * factor).reshape(integrand.shape)
        return values.item() if values.size == 1 else values

    def size(columns: np.ndarray) -> Any:
        return abs(shaped(columns, abs(domain.volume)))

    estimate, bias = hierarchy.estimate(), hierarchy.bias()
    bound = np.where(bias.is_stalled, np.inf, bias.bound)
    value = estimate.value * domain.volume
    half_width = (hierarchy.sampling_error() + bound) * abs(domain.volume)
    rows = [
        {
            "level": term.difference.level,
            "evaluations": term.difference.points,
            "cost": term.difference.cost,
            "mean": shaped(term.estimate.value, domain.volume),
            "stderr": size(term.estimate.stderr),
            "spread": size(term.spread),
        }
        for term in hierarchy.terms
    ]
    return MultilevelResult(
        shaped(value),
        size(estimate.stderr),
        (shaped(value - half_width), shaped(value + half_width)),
        levels.evaluations,
        method=label,
        level=confidence,
        names=domain.names,
        bias=size(bound),
        work=levels.work,
        levels=rows,
        rates=_rates(hierarchy.differences[-4:], integrand.is_complex, integrand.shape),
    )


def _rates(differences: list[Term], is_complex: bool, shape: tuple[int, ...]) -> dict[str, Any]:
    if len(differences) < 2:
        return {}

    def falling(sizes: list[np.ndarray]) -> Any:
        parts = np.reshape(sizes, (len(sizes), 1 + is_complex, -1))
        steps = np.arange(len(sizes)) - (len(sizes) - 1) / 2
        with np.errstate(all="ignore"):
            rate = -steps @ np.log2(np.hypot.reduce(np.abs(parts), axis=1)) / (steps @ steps)
        return rate.item() if rate.size == 1 else rate.reshape(shape)

    first, last = (term.difference.cost for term in (differences[0], differences[-1]))
    return {
        "mean": falling([term.estimate.value for term in differences]),
        "spread": falling([term.spread for term in differences]),
        "cost": float(np.log2(last / first) / (len(differences) - 1)),
    }


def concerns_of(
    hierarchy: Hierarchy, ending: str, has_tolerance: bool, limit: float
) -> dict[str, str]:
    """Status to message, the gravest first."""
    concerns, finest = {}, len(hierarchy.differences)
    is_unbounded = np.isinf(hierarchy.bias().bound).any()
    if ending == "stalled" or (is_unbounded and (ending == "levels" or not has_tolerance)):
        concerns["not-converging"] = (
            f"the differences between levels do not shrink up to level {finest}, so nothing bounds "
            "the bias. Check that each level refines the last, and that f gives all levels the "
            "same random inputs, through x. If the coarse levels are unstable, start finer."
        )
    elif has_tolerance and ending == "levels":
        concerns["level-limit"] = (
            f"level {finest} is the finest allowed, and its bias keeps the interval wider than the "
            "tolerance. Raise max_level, or the tolerance."
        )
    elif has_tolerance and ending == "work":
        concerns["work-limit"] = (
            f"the work M = {limit:g} does not pay for the next step, and the interval is wider "
            "than the tolerance. Raise M or the tolerance; an integral near zero needs atol."
        )
    elif has_tolerance and ending == "rounding":
        concerns["tolerance-not-met"] = (
            "the error is down to rounding, yet above the tolerance. Give atol, or a larger one."
        )
    if hierarchy.differences and not any(term.spread.any() for term in hierarchy.differences):
        if hierarchy.terms[0].integrand.constant_outputs():
            concerns["constant"] = (
                "f looked constant. If it has a narrow peak, the points missed it."
            )
        concerns["levels-alike"] = "every level gave the same values. Check that f uses the level."
    for term in hierarchy.terms:
        if term.estimate.status != "ok":
            message = f"at level {term.difference.level}, {term.estimate.message}"
            concerns.setdefault(term.estimate.status, message)
    return concerns
