"""What the samplers produce."""

import math

import numpy as np

from mcls.domain.measures import Uniform
from mcls.methods.free_nodes import sphere_nodes
from mcls.sampling.inversion import sample_by_inversion
from mcls.sampling.optimal import OptimalDensity
from mcls.sampling.points import uniform_points
from mcls.sampling.rejection import sample_by_rejection
from mcls.study.stages.illustrations import Series, histogram, inner_grid

_SAMPLES = 100_000
_DOTS = 500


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
