"""Where an estimator's variance comes from."""

import numpy as np

from mcls.errors import InputError
from mcls.integration import draw_design, integrate
from mcls.methods.free_nodes import one_free_node_terms
from mcls.parsing.formula import CoordinateFormula
from mcls.problems import Problem
from mcls.problems.reference.values import reference_values
from mcls.sampling.rejection import density_values
from mcls.study.stages.illustrations import Series, at_cube, first_output, inner_grid


def hits(rng: np.random.Generator, problem: Problem, *, height: float) -> Series:
    design = draw_design(problem.domain, "hit-or-miss", 1000, seed=rng, height=height)
    assert design.weights is not None
    points, f = at_cube(problem, design.points)
    x, heights = points[:, 0], height * design.weights
    if not 0 <= f.min() <= f.max() <= height:
        raise InputError(
            f"the figure hits needs 0 <= f <= height, but f runs from {f.min():g} to {f.max():g}. "
            "Write hits(height=...) with a height above f."
        )
    under = heights < f
    grid, curve = at_cube(problem, inner_grid(1000)[:, None])
    integral, plain = _mean_and_variance(problem, rng)
    return {
        "hits": (x[under], heights[under]),
        "misses": (x[~under], heights[~under]),
        "f": (grid[:, 0], curve),
        "height": (height,),
        "mc variance": (plain,),
        "hit-or-miss variance": (integral * (height * problem.domain.volume - integral),),
    }


def proposal(
    rng: np.random.Generator, problem: Problem, *, density: str, envelope: float
) -> Series:
    # The method itself refuses a q that is not a density.
    draw_design(problem.domain, "importance", 1000, seed=rng, proposal=density, envelope=envelope)
    formula = CoordinateFormula(str(density), 1)
    integral, plain = _mean_and_variance(problem, rng)
    points, f = at_cube(problem, inner_grid(400)[:, None])
    x, q = points[:, 0], density_values(formula, points)
    return {
        "f and q": (x, f, q),
        "mc terms": (x, f * problem.domain.volume),
        "importance terms": (x, f / q * np.sign(problem.domain.volume)),
        "integral": (integral,),
        "mc variance": (plain,),
        "importance variance": (_mean_and_variance(problem, rng, formula)[1],),
    }


def _mean_and_variance(
    problem: Problem, rng: np.random.Generator, density: CoordinateFormula | None = None
) -> tuple[float, float]:
    """Of f/q at one point from q, which is uniform by default, on an interval.

    By quadrature, since a sample variance would take 10^8 points to give four digits.
    """
    domain = problem.domain

    def moments(x: np.ndarray) -> np.ndarray:
        f = first_output(problem, x)
        q = 1 / abs(domain.volume) if density is None else density_values(density, x)
        return np.column_stack([f, f * f / q])

    mean, square = np.array(integrate(moments, domain, "midpoint", 2**15).value)
    return mean, max(abs(square) - mean**2, 0.0)


def two_level_proposal(rng: np.random.Generator, problem: Problem) -> Series:
    """q is `ratio` times as high in the two corners as between them.

    The variance is ∫f²/q − (∫f)², so four integrals give it for every ratio at once. Runs of
    `importance` itself check that curve; they are too noisy to find its shallow minimum.
    """
    from scipy.stats import irwinhall

    domain = problem.domain
    share, volume = 2 * irwinhall(domain.d).cdf(domain.d / 4), abs(domain.volume)

    def in_corners(x: np.ndarray) -> np.ndarray:
        return np.abs(domain.to_standard(x).mean(axis=1) - 0.5) > 0.25

    def moments(x: np.ndarray) -> np.ndarray:
        f, corners = first_output(problem, x), in_corners(x)
        return np.column_stack([f, f * f * corners, f * f * ~corners, corners])

    sums = np.abs(integrate(moments, domain, "sobol", 2**19, seed=rng, replicates=1).value)
    integral, outer, inner, corner_volume = sums

    def variance(ratio: np.ndarray | float) -> np.ndarray | float:
        # The corners' volume from the same points, so that its error cancels that of `outer`.
        return (volume + (ratio - 1) * corner_volume) * (outer / ratio + inner) - integral**2

    def measured(ratio: float) -> float:
        level = 1 / (volume * (1 + (ratio - 1) * share))
        result = integrate(
            lambda x: first_output(problem, x),
            domain,
            "importance",
            200_000,
            seed=rng,
            proposal=lambda x: np.where(in_corners(x), ratio * level, level),
            envelope=max(ratio, 1) * level,
        )
        return float(result.stderr) ** 2 * result.evaluations

    ratios, checked = np.geomspace(1 / 4, 4, 561), np.geomspace(1 / 4, 4, 5)
    best = ratios[np.argmin(variance(ratios))]
    return {
        "variance": (ratios, variance(ratios)),
        "measured": (checked, [measured(ratio) for ratio in checked]),
        "mc variance": (variance(1.0),),
        "best": (best, variance(best), 1 - variance(best) / variance(1.0)),
    }


def free_node_errors(rng: np.random.Generator, problem: Problem) -> Series:
    """x is the free node's first coordinate, on [-1, 1]."""
    domain = problem.domain
    u = draw_design(domain, "one-free-node", 4000 + domain.d, seed=rng).points
    values = first_output(problem, domain.to_user(u, closed=True))
    estimates = domain.volume * one_free_node_terms(u, values[:, None])[:, 0]
    return {"draws": (2 * u[domain.d :, 0] - 1, estimates - reference_values(problem)[0].value)}
