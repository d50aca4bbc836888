"""Reference values: a closed form, or a computed value that a second method confirms.

Independent rules are tried, cheapest first. Where the mass hides, two searches with different seeds
must agree. They share their method, so both can miss the same peak or region: only a closed form
rules that out.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcls.approximation.index_sets import basis_size
from mcls.approximation.polynomials import tensor_gauss
from mcls.domain import Domain
from mcls.domain.measures import inside_unit
from mcls.errors import InputError, IntegrationWarning, TooFewSamples
from mcls.evaluation.evaluator import Evaluator
from mcls.evaluation.failures import Interruption
from mcls.evaluation.model import Model
from mcls.evaluation.programs import Program
from mcls.integration import draw_design, estimate_design
from mcls.integration.problem import Problem
from mcls.integration.result import Result
from mcls.integration.solve import find, result_of, solve
from mcls.limits import DISTRIBUTION_DEGREE
from mcls.methods import choose_method
from mcls.methods.design import t_quantile
from mcls.methods.tails import effective_share
from mcls.methods.task import Stop
from mcls.parsing.arguments import whole_number
from mcls.sampling.points import uniform_points

# Below this, a search for the mass would leave too little for the rules.
_WORTH_A_SEARCH = 4096
_SHORTEST_SEARCH, _LONGEST_SEARCH = 1024, 2**19
# The mass hides if f at this many points is worth this share of as many equal values.
_PROBES, _CONCENTRATED = 256, 0.02
# Two searches agree within this many.
_STANDARD_ERRORS = 4

_SMALLEST_BUDGET = 64
# Further rules cannot improve on an agreement this close, relative to the mean of |f|.
_RESOLVED = 1e-12

LEVEL = 0.9999
_REPLICATES = 16
# Relative to the mean of |f|: the least uncertainty claimed, and what a model's own noise may be.
_ROUNDING = 2e-15
_NOISE = 1e-11
_COORDINATES_AT_ONCE = 2**22
_LARGEST_FIT = 600
LARGEST_AUTO = 2**13
_MOST_SUBDIVISIONS = 400


@dataclass(frozen=True)
class Reference:
    """The true value should lie within `uncertainty` of `value`; `source` says how it was found."""

    value: float
    uncertainty: float
    source: str
    confirmed: bool


def best_references(problem: Problem, M: int | None = None, workers: int = 1) -> list[Reference]:
    """One reference per output, from at most M evaluations of f."""
    if problem.exact is not None:
        return reference_values(problem)
    budget = M or usual_budget(problem.vectorized, isinstance(problem.f, Program))
    if problem.log or problem.is_probability:
        return hidden_references(problem, min(budget, _LONGEST_SEARCH), workers)
    if budget >= _WORTH_A_SEARCH:
        budget -= _PROBES
        if hides_its_mass(problem, workers):
            share = min(budget // 2, _LONGEST_SEARCH)
            found = hidden_references(problem, share, workers)
            by_rules = reference_values(problem, budget - share, workers=workers)
            return list(map(_better, found, by_rules))
    return reference_values(problem, budget, workers=workers)


def _better(found: Reference, by_rules: Reference) -> Reference:
    """The rules may all have missed a peak, so they count only where the search agrees."""
    agree = abs(found.value - by_rules.value) <= found.uncertainty + by_rules.uncertainty
    is_surer = not found.confirmed or by_rules.uncertainty < found.uncertainty
    return by_rules if agree and by_rules.confirmed and is_surer else found


def hides_its_mass(problem: Problem, workers: int = 1) -> bool:
    """Whether a plain problem needs `hidden_references`."""
    domain = problem.domain
    if domain.volume == 0:
        return False
    z = domain.from_cube(uniform_points("sobol", _PROBES, domain.d, np.random.default_rng(0)))
    with Model(problem.f, workers=workers, domain=domain, **problem.evaluation) as model:
        return effective_share(Evaluator(model, domain).observe(z)) < _CONCENTRATED


def hidden_references(problem: Problem, M: int, workers: int = 1) -> list[Reference]:
    """One reference per output, from at most M evaluations of f."""
    half = whole_number(M, "the reference's M", _SHORTEST_SEARCH) // 2
    seeds = (np.random.SeedSequence([0, run]) for run in range(2))
    first, second = (_by_auto(problem, Stop(half), seed, workers) for seed in seeds)
    doubt = next((run.status for run in (first, second) if run.status != "ok"), None)
    references = []
    for one, other, *errors in np.broadcast(first.value, second.value, first.stderr, second.stderr):
        gap, allowed = abs(one - other), _STANDARD_ERRORS * math.hypot(*errors)
        is_confirmed = bool(doubt is None and gap <= allowed)
        verdict = f"the status was {doubt}" if doubt else f"they differ by {gap:.1e}"
        uncertainty = allowed / 2 if is_confirmed else allowed + gap
        source = f"two independent searches by auto; {verdict}"
        references.append(
            Reference(float(one + other) / 2, float(uncertainty), source, is_confirmed)
        )
    return references


def _by_auto(problem: Problem, stop: Stop, seed: Any, workers: int) -> Result:
    # The reference states any doubt itself.
    with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
        return solve(problem, choose_method("auto"), stop, None, seed, workers)


def usual_budget(vectorized: bool, is_program: bool) -> int:
    """The most evaluations that a reference may take, unless the user says otherwise."""
    return 2**12 if is_program else 2**21 if vectorized else 2**16


def reference_values(
    problem: Problem, M: int | None = None, seed: int = 0, workers: int = 1
) -> list[Reference]:
    """One reference per output, from at most M evaluations of f."""
    if problem.exact is not None:
        return [
            Reference(float(value), 0.0, "closed form", True) for value in np.ravel(problem.exact)
        ]
    if problem.domain.volume == 0:  # a single 0, as `integrate` gives without calling f
        return [Reference(0.0, 0.0, "an axis has length 0", True)]
    if M is None:
        M = usual_budget(problem.vectorized, isinstance(problem.f, Program))
    budget = whole_number(M, "the reference's M", _SMALLEST_BUDGET)
    with Model(problem.f, workers=workers, domain=problem.domain, **problem.evaluation) as model:
        model.plan(budget)
        evaluator = Evaluator(model, problem.domain)
        rules = Rules(evaluator, budget, seed)
        with suppress(GapInValues):
            return _by_rules(rules)
    return _despite_failures(
        problem, max(budget - evaluator.evaluations, _SMALLEST_BUDGET), seed, workers
    )


class GapInValues(Interruption):
    """A run failed that `allow_failed` forgives. These rules need every value."""


@dataclass(frozen=True)
class Candidate:
    """`value` and `uncertainty` have one entry per output. One family cannot confirm itself.

    `saw_constant` marks the outputs that had one value at all the rule's points.
    """

    family: str
    name: str
    value: np.ndarray
    uncertainty: np.ndarray
    fixed_points: bool
    evaluations: int
    saw_constant: np.ndarray


class _Extremes:
    def __init__(self) -> None:
        self.count = 0
        self._least: Any = math.inf
        self._greatest: Any = -math.inf

    @property
    def span(self) -> np.ndarray:
        return self._greatest - self._least

    def add(self, values: np.ndarray) -> None:
        self.count += len(values)
        self._least = np.minimum(self._least, values.min(axis=0))
        self._greatest = np.maximum(self._greatest, values.max(axis=0))


class Rules:
    """Shares a budget of evaluations among the rules, and passes on what each has learnt of f."""

    def __init__(self, evaluator: Evaluator, budget: int, seed: int) -> None:
        self._evaluator, self._domain = evaluator, evaluator.domain
        self._cube = self._domain.through_cube()
        self._budget = budget
        self._rng = np.random.default_rng(seed)
        self._gauss_nodes = 0
        # For each output: the integral of |f|.
        self.size = np.zeros(0)
        self._seen, self._seen_by_rule = _Extremes(), _Extremes()

    @property
    def varies(self) -> np.ndarray:
        return self._seen.span > 0

    def candidates(self) -> Iterator[list[Candidate]]:
        """The results so far, each time that a rule has added one."""
        found: list[Candidate] = []
        for rule in (
            lambda: self._sobol(self._budget // 64),
            self._gauss,
            self._least_squares,
            self._adaptive,
            self._auto,
            lambda: self._sobol(self._left()) if self._left() >= 2 * _REPLICATES else None,
        ):
            self._seen_by_rule = _Extremes()
            # A rule that doubts its result gives no candidate.
            with warnings.catch_warnings(action="ignore", category=IntegrationWarning):
                new = rule()
            if new is None:
                continue
            # A small sample of a heavy tail can look more certain than a large one.
            found = [old for old in found if not old.family == new.family == "sobol"] + [new]
            yield list(map(self._allowing_for_rare_values, found))

    def _allowing_for_rare_values(self, candidate: Candidate) -> Candidate:
        """A rule that saw a constant has missed the other values that another rule met."""
        share = -math.log(1 - LEVEL) / candidate.evaluations
        missed = candidate.saw_constant * share * self._seen.span * abs(self._domain.volume)
        return replace(candidate, uncertainty=candidate.uncertainty + missed)

    def _left(self) -> int:
        return self._budget - self._evaluator.evaluations

    def _f(self, x: np.ndarray) -> np.ndarray:
        values = self._evaluator.at_user(x)
        if self._evaluator.is_complex:
            raise InputError(
                "a study's problem must be real: return the real and imaginary parts of f as "
                "two outputs."
            )
        if self._evaluator.model.failures:
            raise GapInValues
        self._seen.add(values)
        self._seen_by_rule.add(values)
        return values

    def _values(self, domain: Domain, z: np.ndarray) -> np.ndarray:
        """What must be averaged over z to give the integral."""
        values = domain.volume * self._f(domain.to_user(z))
        jacobian = domain.jacobian(z)
        return values if jacobian is None else values * jacobian[:, None]

    def _candidate(
        self, family: str, name: str, value: Any, uncertainty: Any, fixed_points: bool = False
    ) -> Candidate:
        uncertainty = uncertainty + _ROUNDING * np.maximum(self.size, np.abs(value))
        seen = self._seen_by_rule
        return Candidate(
            family,
            name,
            np.atleast_1d(value),
            uncertainty,
            fixed_points,
            seen.count,
            seen.span == 0,
        )

    def _sobol(self, budget: int) -> Candidate:
        d = self._domain.d
        count = 2 ** int(math.log2(max(2, min(budget // _REPLICATES, _COORDINATES_AT_ONCE // d))))
        means, sizes, peaks = [], [], []
        for _ in range(_REPLICATES):
            u = uniform_points("sobol", count, d, self._rng)
            # A jump that every replicate meets at the same place in its strata can give them all
            # the same wrong mean. So each has its strata moved, by about their width.
            bend = self._rng.uniform(-1, 1, d) * min(0.1, 8 / count)
            weights = np.prod(1 + bend * (1 - 2 * u), axis=1)
            values = self._values(self._cube, inside_unit(u + bend * u * (1 - u)))
            means.append(_weighted_mean(values, weights))
            sizes.append(np.abs(values).mean(axis=0))
            peaks.append(np.abs(values).max(axis=0))
        self.size = np.mean(sizes, axis=0)
        unit = np.where(self.size > 0, self.size, 1.0)  # squares of 1e-200 would underflow
        stderr = unit * np.std(means / unit, axis=0, ddof=1) / math.sqrt(_REPLICATES)
        width = t_quantile(LEVEL, _REPLICATES - 1) * stderr
        # Near a singularity every replicate falls short. Their peaks then differ widely.
        width += 4 * np.ptp(peaks, axis=0) / (_REPLICATES * count)
        name = f"scrambled Sobol' ({_REPLICATES} x {count} points)"
        return self._candidate("sobol", name, np.mean(means, axis=0), width)

    def _gauss(self) -> Candidate | None:
        """Ever finer tensor rules, believed only where they converge fast."""
        domain = self._domain
        most = 512 if domain.is_uniform else DISTRIBUTION_DEGREE
        allowed = min(self._budget // 4, _COORDINATES_AT_ONCE * 2 // domain.d)
        counts: list[int] = []
        values: list[np.ndarray] = []
        count = 1
        while count <= most and (allowed := allowed - count**domain.d) >= 0:
            nodes, weights = tensor_gauss(domain.measures, [count] * domain.d)
            values.append(_weighted_mean(self._values(domain, nodes), weights))
            counts.append(count)
            changes = np.abs(np.diff(values[-3:], axis=0))
            if len(values) > 3 and (changes <= 2 * _ROUNDING * self.size).all():
                break
            count = max(count + 1, round(1.3 * count))
        if len(values) < 4:
            return None
        first, second, last = np.abs(np.diff(values[-4:], axis=0))
        believed = (second + last <= _NOISE * self.size) | (4 * last < second) & (
            4 * second < first
        )
        if not believed.any():
            return None
        self._gauss_nodes = counts[-3]
        name = f"tensor Gauss ({counts[-1]} nodes per axis)"
        uncertainty = np.where(believed, second + last, np.inf)
        return self._candidate("gauss", name, values[-1], uncertainty, fixed_points=True)

    def _least_squares(self) -> Candidate | None:
        """Where Gauss converged, a fit on random points can be nearly as accurate."""
        n = min(2 * self._gauss_nodes, DISTRIBUTION_DEGREE)
        while n > 0 and basis_size(self._domain.d, n) > min(_LARGEST_FIT, self._budget // 160):
            n -= 1
        if n == 0:
            return None
        return self._library(
            "wmcls", max(10 * basis_size(self._domain.d, n), self._budget // 1024), n
        )

    def _auto(self) -> Candidate | None:
        # In one or two dimensions its fits cost seconds, and add little to the adaptive rule.
        M = min(self._left() // 2, LARGEST_AUTO // (8 if self._domain.d <= 2 else 1))
        if not self._gauss_nodes:
            return self._library("auto", M)
        # Left to itself, auto might choose a Gauss rule too. Its design is always random.
        design = draw_design(self._domain, "auto", M, seed=self._rng)
        values = self._f(self._domain.to_user(design.points))
        return self._from_result(estimate_design(design, values, self._domain, LEVEL, "auto"))

    def _library(self, method: str, M: int, n: int | None = None) -> Candidate | None:
        problem, stop = Problem("", self._f, self._domain), Stop(M, level=LEVEL)
        try:
            finding = find(problem, choose_method(method), stop, n, self._rng)
        except TooFewSamples:
            return None
        return self._from_result(result_of(finding), finding.estimate.has_fixed_nodes)

    def _from_result(self, result: Result, fixed_points: bool = False) -> Candidate | None:
        if result.status != "ok":
            return None
        lower, upper = result.interval
        name = f"{result.method} ({result.evaluations} points)"
        return self._candidate(result.method, name, result.value, (upper - lower) / 2, fixed_points)

    def _adaptive(self) -> Candidate | None:
        """For kinks, jumps and singularities in one or two dimensions.

        Its error estimate can miss a kink near a cell's edge, so it runs on two random partitions.
        """
        from scipy.integrate import cubature

        d = self._domain.d
        # Each of the 2^d new cells is sampled for its integral, and again by both nested rules.
        per_subdivision = 2**d * (2 * 21**d + 10**d)
        subdivisions = min(self._budget // 8 // per_subdivision - 2, _MOST_SUBDIVISIONS)
        if d > 2 or subdivisions < 8:
            return None
        unit = np.where(self.size > 0, self.size, 1.0)
        columns = self._cube.columns
        quartiles = self._cube.to_user(np.outer([0.25, 0.75], np.ones(d)))[:, columns]
        spread = np.ptp(quartiles, axis=0)
        spread[spread == 0] = np.inf  # a discrete input's values are exact
        unresolved = np.zeros(len(unit))

        def scaled(u: np.ndarray) -> np.ndarray:
            u = inside_unit(u)
            values = self._values(self._cube, u) / unit
            # A singularity holds some of the integral in the gap between two adjacent doubles.
            x = self._cube.to_user(u)[:, columns]
            gaps = np.spacing(np.maximum(u, np.abs(x) / spread).max(axis=1))
            gaps = np.maximum(gaps, inside_unit(np.zeros(1)))
            np.maximum(unresolved, (np.abs(values) * gaps[:, None]).max(axis=0), out=unresolved)
            return values

        ends = np.zeros(d), np.ones(d)
        one, other = (
            cubature(
                scaled, *ends, rtol=0, atol=_ROUNDING, max_subdivisions=subdivisions, points=[cut]
            )
            for cut in self._rng.uniform(0.3, 0.7, (2, d))
        )
        errors = np.abs(one.error) + np.abs(other.error) + np.abs(one.estimate - other.estimate)
        value, uncertainty = (one.estimate + other.estimate) / 2, 4 * errors + 20 * unresolved
        name = "adaptive Gauss-Kronrod"
        return self._candidate("adaptive", name, unit * value, unit * uncertainty)


def _weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # Only along contiguous rows does numpy sum pairwise, and so keep the last digits.
    return np.ascontiguousarray(values.T * weights).sum(axis=1) / weights.sum()


def _by_rules(rules: Rules) -> list[Reference]:
    for candidates in rules.candidates():
        chosen = [
            _choose(candidates, output, varies, rules.size[output])
            for output, varies in enumerate(rules.varies)
        ]
        if (np.array([within for _, within in chosen]) <= _RESOLVED * rules.size).all():
            break
    return [reference for reference, _ in chosen]


def _despite_failures(problem: Problem, budget: int, seed: int, workers: int) -> list[Reference]:
    """Only a fit can stand in for the runs that fail, so no second method can confirm it."""
    result = _by_auto(problem, Stop(min(budget, LARGEST_AUTO), level=LEVEL), seed, workers)
    source = f"auto ({result.evaluations} points); runs failed, so no second method confirmed it"
    return [
        Reference(float(value), float(upper - lower) / 2, source, False)
        for value, lower, upper in np.broadcast(result.value, *result.interval)
    ]


def _choose(
    candidates: list[Candidate], output: int, varies: bool, size: float
) -> tuple[Reference, float]:
    """The most certain candidate that no sound one contradicts, and how closely it is confirmed.

    A rule on fixed points can converge without ever meeting a peak or a jump. So it overrules no
    other, and is credited only with the accuracy to which another confirms it.
    """

    def distance(one: Candidate, other: Candidate) -> float:
        return float(abs(one.value[output] - other.value[output]))

    def agree(one: Candidate, other: Candidate) -> bool:
        return distance(one, other) <= one.uncertainty[output] + other.uncertainty[output]

    usable = [one for one in candidates if np.isfinite(one.uncertainty[output])]
    ranked = sorted(usable, key=lambda candidate: candidate.uncertainty[output])
    sound: list[Candidate] = []
    for candidate in reversed(ranked):
        if all(agree(candidate, other) for other in sound if not other.fixed_points):
            sound.append(candidate)
    best = sound[-1]
    value, uncertainty = float(best.value[output]), float(best.uncertainty[output])
    others = [other for other in ranked if other.family != best.family]
    # A rule that is unsure even of the first digit would agree with anything.
    judges = [other for other in others if other.uncertainty[output] < size / 2]
    second = next((other for other in judges if agree(best, other)), None)
    if not varies:
        return Reference(value, uncertainty, f"{best.name}; f looked constant", False), math.inf
    if second is None:
        uncertainty += max((distance(best, other) for other in others), default=0.0)
        return Reference(
            value, uncertainty, f"{best.name}; no second method confirmed it", False
        ), math.inf
    within = distance(best, second) + float(second.uncertainty[output])
    if best.fixed_points:
        uncertainty = max(uncertainty, within)
    source = f"{best.name}; confirmed to {within:.1e} by {second.name}"
    return Reference(value, uncertainty, source, True), within
