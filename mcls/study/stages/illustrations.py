"""The illustrate stage: tables for the figures that are not drawn from cells.

They show the problems, the samplers, and where an estimator's variance comes from.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from mcls.domain.measures import Uniform
from mcls.errors import InputError
from mcls.evaluation.model import Model
from mcls.integration import draw_design, integrate
from mcls.methods.free_nodes import one_free_node_terms, sphere_nodes
from mcls.parsing.formula import CoordinateFormula
from mcls.parsing.spec import Spec
from mcls.problems import Problem
from mcls.problems.fitzhugh_nagumo import FitzHughNagumo
from mcls.problems.reference import reference_values
from mcls.sampling.inversion import sample_by_inversion
from mcls.sampling.optimal import OptimalDensity
from mcls.sampling.points import uniform_points
from mcls.sampling.rejection import density_values, sample_by_rejection
from mcls.study.config.figure_kinds import (
    FIGURE_KINDS,
    check_problem,
    choose_figure,
    figure_options,
)
from mcls.study.settings import Settings
from mcls.study.stages.run import failure_named
from mcls.study.storage.tables import write_parquet

# Each name has one to three columns, which become x, y and z.
Series = dict[str, tuple[ArrayLike, ...]]

_SAMPLES = 100_000
_DOTS = 500


def write_illustrations(
    figures: Sequence[str], names: Sequence[str], settings: Settings, folder: Path
) -> None:
    problems = [settings.problem(name) for name in names]
    for figure in map(choose_figure, figures):
        kind = FIGURE_KINDS[figure.name]
        if not kind.illustration:
            raise InputError(f"{figure.name} is drawn from cells: use `mcls stage aggregate`.")
        if kind.needs_problem and not problems:
            raise InputError(f"{figure.name} needs a --problem.")
        path = folder / f"{figure.name}.parquet"
        with failure_named(f"the illustration {path}"):
            table = illustration_table(figure, problems, settings.seed)
        job = {"figure": str(figure), "problem": list(names), **asdict(settings.only(*names))}
        write_parquet(path, pa.Table.from_pandas(table, preserve_index=False), "illustration", job)


def illustration_table(figure: Spec, candidates: Sequence[Problem], seed: int) -> pd.DataFrame:
    """A long table with the columns problem, series, x, y and z, for the first of the problems."""
    compute = globals()[FIGURE_KINDS[figure.name].function]
    rng = np.random.default_rng([seed, zlib.crc32(figure.name.encode())])
    shown = candidates[:1] if FIGURE_KINDS[figure.name].needs_problem else []
    if shown:
        check_problem(figure, shown[0])
    parts = [
        pd.DataFrame(dict(zip("xyz", map(np.ravel, np.broadcast_arrays(*columns)), strict=False)))
        .reindex(columns=list("xyz"))
        .astype(float)
        .assign(problem=shown[0].name if shown else "", series=name)
        for name, columns in compute(rng, *shown, **figure_options(figure)).items()
    ]
    return pd.concat(parts, ignore_index=True)[["problem", "series", "x", "y", "z"]]


def inner_grid(count: int) -> np.ndarray:
    """A grid on [0, 1] that keeps off the boundary, where f may be singular."""
    return np.linspace(0.001, 0.999, count)


def histogram(x: np.ndarray, low: float, high: float, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and the heights of the bins."""
    heights, edges = np.histogram(x, bins, (low, high), density=True)
    return (edges[:-1] + edges[1:]) / 2, heights


def first_output(problem: Problem, x: np.ndarray) -> np.ndarray:
    with Model(problem.f, problem.vectorized, cache=problem.cache, domain=problem.domain) as model:
        return model(x)[:, 0].real


def at_cube(problem: Problem, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x that points of the unit cube stand for, and f there."""
    x = problem.domain.to_user(problem.domain.from_cube(u))
    return x, first_output(problem, x)


def trajectories(rng: np.random.Generator, problem: Problem) -> Series:
    """The paths are (t, v, w), at the middle of the domain and the corners where Q is extreme."""
    model = problem.f
    assert isinstance(model, FitzHughNagumo)
    parameters = problem.domain.to_user(np.array([[0, 1], [0.5, 0.5], [1, 0]]), closed=True)
    paths = {f"a = {a:g}, b = {b:g}": np.array(list(model.states(a, b))).T for a, b in parameters}
    v = np.linspace(0, max(path[1].max() for path in paths.values()), 200)
    return {
        **{name: tuple(path) for name, path in paths.items()},
        "nullcline": (v, v - v**3 / 3 + model.current),
        "Q": _over_two_axes(problem, np.linspace(0, 1, 21)),
    }


def integrand(rng: np.random.Generator, problem: Problem) -> Series:
    """The two series "axis NAME" say what x and y are."""
    domain = problem.domain
    u = np.repeat(inner_grid(300)[:, None], domain.d, axis=1)
    x, f = at_cube(problem, u)
    # Inputs that are discrete or depend on each other make no grid to draw on.
    on_cube = len(domain.groups) < len(domain.names) or not np.diff(x[:, :2], axis=0).all()
    names = domain.names[:2] if domain.is_named else ("x₁", "x₂")
    if on_cube:
        names = ("u₁ on the unit cube", "u₂ on the unit cube")
    series: Series = {f"axis {name}": (axis,) for axis, name in enumerate(names)}
    series["diagonal"] = ((u if on_cube else x)[:, 0], f)
    if domain.d > 1:
        series["plane"] = _over_two_axes(problem, inner_grid(40), on_cube)
    return series


def _over_two_axes(
    problem: Problem, grid: np.ndarray, on_cube: bool = False
) -> tuple[np.ndarray, ...]:
    u = np.full((len(grid) ** 2, problem.domain.d), 0.5)
    u[:, 0], u[:, 1] = np.tile(grid, len(grid)), np.repeat(grid, len(grid))
    x, f = at_cube(problem, u)
    return *(u if on_cube else x).T[:2], f


def optimal_density(rng: np.random.Generator) -> Series:
    """z is the degree."""
    x, degrees = inner_grid(600), np.array([2, 5, 20])
    densities = [OptimalDensity([Uniform()], int(n)) for n in degrees]
    samples = [density.by_rejection(_SAMPLES, rng).points for density in densities]
    centres, heights = zip(*(histogram(points, 0, 1, 50) for points in samples), strict=True)
    return {
        "density": (x, [density(x[:, None]) for density in densities], degrees[:, None]),
        "histogram": (centres, heights, degrees[:, None]),
        "arcsine": (x, 1 / (np.pi * np.sqrt(x * (1 - x)))),
        "samples": (_SAMPLES,),
    }


def acceptance(rng: np.random.Generator) -> Series:
    dimensions = np.arange(1, 7)
    densities = [OptimalDensity([Uniform()] * d, 3) for d in dimensions]
    # Each further dimension costs the joint sampler eleven times as much.
    joint = densities[:4]
    return {
        "rejection": (
            dimensions,
            [rho.by_rejection(2000, rng).acceptance_rate for rho in densities],
        ),
        "rejection expected": (dimensions, 0.5),
        "joint-rejection": (
            dimensions[: len(joint)],
            [rho.by_joint_rejection(60, rng).acceptance_rate for rho in joint],
        ),
        "joint-rejection expected": (dimensions, (4 * math.e) ** -dimensions),
    }


def samplers(rng: np.random.Generator) -> Series:
    """Both samplers on the density 2x, whose distribution function is x²."""
    x = np.linspace(0, 1, 101)
    inverted = sample_by_inversion(np.square, _SAMPLES, seed=rng)
    # Stratified, so that the picture shows even levels crowding toward x = 1.
    few = sample_by_inversion(np.square, 14, points="stratified", seed=rng)
    sample = sample_by_rejection(lambda x: 2 * x, _SAMPLES, [(0, 1)], 2, seed=rng)
    trials = sample.first_trials
    points, heights = trials.points[:_DOTS, 0], trials.heights[:_DOTS]
    accepted = trials.accepted[:_DOTS]
    return {
        "distribution": (x, x**2),
        "density": (x, 2 * x),
        "inverted": (few, few**2),
        "inversion histogram": histogram(inverted, 0, 1, 25),
        "accepted": (points[accepted], heights[accepted]),
        "rejected": (points[~accepted], heights[~accepted]),
        "rejection histogram": histogram(sample.points, 0, 1, 25),
        "acceptance rate": (sample.acceptance_rate,),
        "samples": (_SAMPLES,),
    }


def node_density(rng: np.random.Generator) -> Series:
    """One axis of six-node, which takes two numbers a draw: a height and an angle."""
    draws = 2**14
    constructions = {
        "consecutive": uniform_points("halton", 2 * draws, 1, rng, scramble=False).reshape(-1, 2),
        "correct": uniform_points("halton", draws, 2, rng, scramble=False),
    }
    series: Series = {}
    for name, u in constructions.items():
        first_node = sphere_nodes(u)[0]
        series[f"{name} pairs"] = tuple(u[:_DOTS].T)
        series[f"{name} histogram"] = histogram(first_node, -1, 1, 40)
    return series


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
