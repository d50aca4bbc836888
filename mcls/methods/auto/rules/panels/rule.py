"""Refine the panels, and spend the rest on random points that measure what they miss."""

import dataclasses
import functools
import math

import numpy as np

from mcls.approximation.expansion import Expansion, HeldOutSample
from mcls.approximation.polynomials import gauss_rule
from mcls.domain.measures import Uniform
from mcls.methods.auto import tuning
from mcls.methods.auto.budget import Budget
from mcls.methods.auto.rules.gauss.grid import largest_terms
from mcls.methods.auto.rules.gauss.probes import transform
from mcls.methods.auto.rules.interface import Attempt
from mcls.methods.auto.rules.panels.ends import PanelSum
from mcls.methods.auto.rules.panels.mesh import Mesh, Pieces
from mcls.methods.design import Estimate
from mcls.methods.tails import HEAVY_TAIL

_SURROGATE_NODES = 256


def by_panels(attempt: Attempt) -> Estimate | None:
    task, budget = attempt.task, attempt.budget
    if task.domain.d > 1 or budget.left < tuning.FEWEST_FOR_PANELS:
        return None
    if not attempt.is_one_interval and attempt.unsettled_pilot is None:
        return None
    count = 4 if budget.has_tolerance else min(max(task.M // 256, 4), tuning.MOST_FIRST_PANELS)
    for_random = budget.left // 3
    mesh = Mesh(task.domain, budget, count)
    for _ in range(tuning.PANEL_ROUNDS):
        if not mesh.refine((budget.left - for_random) // tuning.PANEL_NODES):
            break
    total = PanelSum(mesh)
    estimate, held_out = _corrected(mesh, total, budget, task.rng)
    expansion = _expansion(mesh.pieces, estimate.value, held_out)
    estimate = dataclasses.replace(estimate, expansion=expansion, basis_size=len(expansion.indices))
    if total.is_divergent:
        message = "f grows so fast towards an end of the domain that its integral seems infinite."
        return dataclasses.replace(estimate, status="divergent", message=message)
    if total.has_unresolved_pole:
        return dataclasses.replace(estimate, status="heavy-tailed", message=HEAVY_TAIL)
    return estimate


def _corrected(
    mesh: Mesh, total: PanelSum, budget: Budget, rng: np.random.Generator
) -> tuple[Estimate, HeldOutSample]:
    """With the last batch of random points."""
    draws: list[np.ndarray] = []
    fixed_error = np.hypot(total.error, _faint_noise(mesh.pieces, budget.has_tolerance))
    before_draws = budget.left
    count = tuning.FEWEST_CORRECTIONS if budget.has_tolerance else budget.left
    while True:
        if budget.left < count + tuning.FEWEST_CORRECTIONS:
            count = budget.left
        means, sample = _corrections(mesh, total, count, rng)
        usual = np.median(mesh.pieces.tails[mesh.pieces.holding(sample.z[:, 0])], axis=0)
        budget.compare(sample.values, sample.predictions, usual)
        draws.append(means * count)
        corrections = sum(draws) / (before_draws - budget.left)
        spread = tuning.SKEW_MARGIN * np.std(corrections, axis=0, ddof=1)
        estimate = Estimate(
            total.value + np.mean(corrections, axis=0),
            np.hypot(spread / math.sqrt(tuning.PANEL_REPLICATES), fixed_error),
            tuning.PANEL_REPLICATES - 1,
            cond=1.0,
            details={"rule": "panels", "fit": "interpolation"},
            magnitude=tuning.ROUNDINGS * mesh.magnitude,
        )
        # No number of points lowers the fixed error.
        is_stuck = budget.has_tolerance and (estimate.stderr < 1.1 * fixed_error).all()
        if budget.left == 0 or budget.may_stop(estimate) or is_stuck:
            return estimate, sample
        count *= 4


def _faint_noise(pieces: Pieces, has_tolerance: bool) -> np.ndarray:
    """Noise as faint as this comes from rounding, which need not average out.

    A tolerance stops the refinement early, while a falling spectrum may still hide some.
    """
    is_faint = (pieces.is_flat | has_tolerance) & (
        pieces.tails < tuning.ROUNDING_NOISE * pieces.norms
    )
    is_wide = pieces.widths >= 1 / tuning.MOST_FIRST_PANELS  # a narrow one is closing in on a kink
    return tuning.NOISE_MARGIN * (pieces.widths * is_wide) @ (pieces.tails * is_faint)


def _corrections(
    mesh: Mesh, total: PanelSum, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, HeldOutSample]:
    """Independent estimates of the mean residual, from `count` points in all."""
    pieces, counts, replicates = mesh.pieces, ~total.is_settled, tuning.PANEL_REPLICATES
    errors = pieces.errors() * counts * ~mesh.is_noise[:, None]
    shares = (errors / (errors.sum(axis=0) + 1e-300)).sum(axis=1)
    shares = pieces.widths * counts.any(axis=1) + 2 * shares / (shares.sum() + 1e-300)
    shares /= shares.sum()
    # Equal numbers of strata would all meet a jump alike, and could agree by chance.
    sizes = np.full(replicates, count // replicates) + np.arange(replicates) - replicates // 2
    sizes[-1] += count - sizes.sum()
    t = np.concatenate([(np.arange(size) + rng.random(size)) / size for size in sizes])
    z = np.interp(t, np.concatenate([[0], np.cumsum(shares)]), pieces.edges)
    piece = pieces.holding(z)
    weights = pieces.widths[piece] / np.where(shares > 0, shares, np.inf)[piece]
    sample = HeldOutSample(z[:, None], mesh.f(z), pieces(z), weights)
    terms = (sample.values - sample.predictions) * counts[piece] * weights[:, None]
    return np.array([part.mean(axis=0) for part in np.split(terms, np.cumsum(sizes)[:-1])]), sample


def _expansion(pieces: Pieces, value: np.ndarray, held_out: HeldOutSample) -> Expansion:
    """One polynomial if that does as well as the pieces, and otherwise the pieces too."""
    nodes = gauss_rule(Uniform(), _SURROGATE_NODES)[0]
    projection = transform(Uniform(), _SURROGATE_NODES) @ pieces(nodes)
    expansion = dataclasses.replace(
        largest_terms([Uniform()], projection, value), held_out=held_out
    )
    is_resolved = np.abs(projection[-tuning.TAIL :]) <= 100 * tuning.RESOLVED * pieces.norms.max(0)
    if is_resolved.all() and pieces.widths.min() >= 1 / _SURROGATE_NODES:
        return expansion
    functions = [functools.partial(_one_output, pieces, output) for output in range(len(value))]
    return dataclasses.replace(expansion, functions=functions, mixing=np.eye(len(value)))


def _one_output(pieces: Pieces, output: int, z: np.ndarray) -> np.ndarray:
    return Pieces(pieces.edges, pieces.coefficients[:, :, [output]])(z[:, 0])[:, 0]
