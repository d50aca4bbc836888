"""The mean of f over one kind of point set, and its hit-or-miss cousin."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from mcls.domain import Domain
from mcls.errors import InputError
from mcls.methods.design import Design, Estimate, Estimator, Mean, mean_of_groups
from mcls.methods.registry import register
from mcls.methods.task import Task
from mcls.parsing.arguments import positive_number
from mcls.sampling.points import points_slope


@register("mc", points="iid", grows=True)
def mc(task: Task) -> Design:
    """Plain Monte Carlo: the mean of f."""
    draws = task.draw()
    return Design(task.domain.from_cube(draws.u), Mean(draws.groups))


@register("sobol", points="sobol", fixed_points=True, grows=True)
def sobol(task: Task) -> Design:
    """The mean over Sobol' points; best where M is a power of two."""
    return mc(task)


@register("halton", points="halton", fixed_points=True, grows=True)
def halton(task: Task) -> Design:
    """The mean over Halton points."""
    return mc(task)


@register("lhs", points="lhs", fixed_points=True)
def lhs(task: Task) -> Design:
    """The mean over a Latin hypercube."""
    return mc(task)


@register("lattice", points="lattice", fixed_points=True, grows=True)
def lattice(task: Task) -> Design:
    """The mean over a shifted and folded rank-1 lattice; best for smooth f on a box."""
    return mc(task)


def _slope_of_an_indicator(points: str, d: int) -> float:
    return points_slope("iid", d) - (0 if points in ("iid", "lhs") else 0.5 / (d + 1))


@register(
    "hit-or-miss",
    points="iid",
    exact_degree=None,
    slope=_slope_of_an_indicator,
    example={"height": 4},
)
def hit_or_miss(task: Task, *, height: Annotated[float, positive_number] = 1.0) -> Design:
    """The share of points in one more dimension that fall under f, for 0 <= f <= height."""
    draws = task.draw(task.domain.d + 1)
    points = task.domain.from_cube(draws.u[:, :-1])
    return Design(points, HitShare(draws.groups, height), weights=draws.u[:, -1])


@dataclass(frozen=True)
class HitShare(Estimator):
    """The design's weights are the points' last coordinates, as shares of the height."""

    groups: int
    height: float
    scales_with_f: ClassVar[bool] = False

    def __call__(self, design: Design, values: np.ndarray, domain: Domain) -> Estimate:
        assert design.weights is not None
        rows, outputs = np.nonzero((values < 0) | (values > self.height))
        if len(rows):
            x = domain.to_user(design.points[rows[:1]])[0].tolist()
            raise InputError(
                f"hit-or-miss needs 0 <= f <= height = {self.height:g}, but f is "
                f"{values[rows[0], outputs[0]]:g} at x = {x}. Raise height, or use method='mc'."
            )
        hits = design.weights[:, None] < values / self.height
        share = mean_of_groups(hits.astype(float), self.groups)
        # No hit, or no miss, shows no spread, yet the share is only known to about 1/M.
        stderr = np.maximum(share.stderr, 1 / (len(values) * math.sqrt(2)))
        return dataclasses.replace(share, stderr=stderr).times(np.array(self.height))
