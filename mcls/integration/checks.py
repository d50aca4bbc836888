"""The checks that follow every method, on its estimate and on the runs."""

import math

import numpy as np
from scipy.special import betaincinv

from mcls.domain import Domain
from mcls.evaluation.evaluator import Evaluator
from mcls.methods import Design, Estimate
from mcls.methods.design import t_quantile
from mcls.methods.running import FEW
from mcls.status import Status

# With a larger relative error than this, the error bar of a logarithm means little.
_DOUBTFUL_ERROR = 0.5
# The factor that a domain's map puts on f is tried at this many points.
_PROBES = 1024


def concerns_of(estimate: Estimate, evaluator: Evaluator) -> dict[str, str]:
    """Status to message, the gravest first."""
    concerns = {}
    if estimate.status != Status.OK:
        concerns[estimate.status] = estimate.message
    if not estimate.is_exhaustive and (message := _constant(estimate, evaluator)):
        concerns[Status.CONSTANT] = message
    if Status.HEAVY_TAILED in concerns:  # last, since a missed peak looks like a heavy tail too
        concerns[Status.HEAVY_TAILED] = concerns.pop(Status.HEAVY_TAILED)
    is_vague = (
        evaluator.log and (np.fmax(estimate.stderr, 0) >= _DOUBTFUL_ERROR * estimate.value).any()
    )
    if is_vague and not (concerns or estimate.is_exhaustive):
        concerns[Status.HEAVY_TAILED] = (
            "a few points carry the whole integral, so its logarithm may be far larger than the "
            "interval says. Use method='auto', which looks for the mass, with a larger M."
        )
    return concerns


def _constant(estimate: Estimate, evaluator: Evaluator) -> str:
    is_constant = evaluator.looks_constant()
    if estimate.is_focused:  # one far probe can dwarf all other logarithms
        is_constant = is_constant & (evaluator.recombine(estimate.value) == 0)
    if not len(outputs := np.flatnonzero(is_constant)):
        return ""
    subject = f"output {', '.join(map(str, outputs))} of f" if len(is_constant) > 1 else "f"
    message = (
        f"{subject} looked constant on all or nearly all of {evaluator.evaluations} points. If it "
        "has a narrow peak, they missed it: narrow the domain, or raise M."
    )
    if evaluator.log or evaluator.values[:, outputs].any():
        return message
    return (
        f"{message} The interval holds if f is an indicator that was never true; mcls.probability "
        "finds rarer events."
    )


def as_probabilities(
    numbers: np.ndarray,
    values: np.ndarray,
    domain: Domain,
    level: float,
    design: Design | None,
    is_exhaustive: bool,
) -> np.ndarray:
    """`numbers`, mended for each output that was only ever 0 or 1, and so has a probability.

    Their rows are the mean, its standard error, and the lower and the upper end.
    """
    numbers, first = numbers.copy(), values[:16]
    may_be = ((first == 0) | (first == 1)).all(axis=0) & ~np.isnan(numbers[1])
    for output in np.flatnonzero(may_be):
        hits = np.count_nonzero(values[:, output])
        height = _largest_factor(domain)
        if hits != np.count_nonzero(values[:, output] == 1) or (hits and height != 1):
            continue
        mean, stderr, lower, upper = numbers[:, output]
        if min(hits, len(values) - hits) <= FEW and not is_exhaustive:
            least, most = binomial_interval(hits / len(values), _draws(len(values), design), level)
            lower, upper = min(lower, least), max(upper, most)
            if hits in (0, len(values)):
                stderr = max(stderr, height * (most - least) / t_quantile(level))
        mean, lower, upper = np.clip([mean, lower, upper], 0, 1)
        numbers[:, output] = mean, stderr, lower, upper * height
    return numbers


def binomial_interval(share: float, draws: float, level: float) -> tuple[float, float]:
    """That of Clopper and Pearson. With no hit it ends near 3.7/draws at 95%."""
    tail, hits, misses = (1 - level) / 2, share * draws, (1 - share) * draws
    return (
        betaincinv(hits, misses + 1, tail) if hits else 0.0,
        betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0,
    )


def _draws(evaluations: int, design: Design | None) -> float:
    """How many plain random points are no likelier than this sample to meet a rare event."""
    if design is None:
        return evaluations
    # The mirror images of a point may all miss together, and a large weight marks a thin region.
    heaviest = 1 if design.weights is None else max(np.abs(design.weights).max(), 1)
    return evaluations / getattr(design.estimator, "nodes", 1) / heaviest


def _largest_factor(domain: Domain) -> float:
    """The most that the map of the domain makes of the value 1."""
    if domain.has_infinite_limits:
        return math.inf
    u = np.random.default_rng(0).random((_PROBES, domain.d))
    factors = domain.jacobian(domain.from_cube(u))
    return 1.0 if factors is None else float(np.abs(factors).max())
