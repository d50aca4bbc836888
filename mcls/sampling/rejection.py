"""Acceptance-rejection sampling."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcls.domain import Domain
from mcls.domain.axes import InfiniteInterval
from mcls.errors import InputError
from mcls.parsing.arguments import positive_number, whole_number
from mcls.sampling.points import generator, uniform_points

_BATCH = 2**17
# Past this many proposals, a rate below the least means that the sample would never be complete.
_PATIENCE, _LEAST_RATE = 10**7, 1e-6


@dataclass(frozen=True)
class Trials:
    """Proposals, each with the height drawn under the envelope and its fate."""

    points: np.ndarray
    heights: np.ndarray
    accepted: np.ndarray


@dataclass(frozen=True)
class RejectionSample:
    points: np.ndarray
    acceptance_rate: float
    first_trials: Trials  # the first batch only, to draw or inspect


def sample_by_rejection(
    density: Callable[[np.ndarray], np.ndarray],
    count: int,
    proposal: Any,
    envelope: float,
    *,
    seed: Any = None,
) -> RejectionSample:
    """Draw from a density by acceptance and rejection.

    Parameters
    ----------
    density
        A function from an (m, d) array of points to m values. It need not be normalised.
    count
        The number of draws.
    proposal
        Where the proposals come from, written like a domain: intervals and distributions.
    envelope
        The density must stay below this number times the densities of the distributions in
        `proposal`. Over intervals alone it is simply a height. A point above it is an error.
    seed
        A whole number or a numpy Generator, to make the draws repeatable.

    Returns
    -------
    RejectionSample
        `points` has shape (count, d), and `acceptance_rate` is the share of proposals that were
        accepted. `first_trials` holds the first batch of proposals, for a picture: their `points`,
        their `heights` under the envelope, and whether each was `accepted`.

    Examples
    --------
    >>> sample = sample_by_rejection(lambda x: 2 * x[:, 0], 10_000, [(0, 1)], 2, seed=0)
    >>> round(sample.acceptance_rate, 1)
    0.5
    """
    domain, rng = Domain(proposal), generator(seed)
    if any(isinstance(axis, InfiniteInterval) for axis in domain.axes):
        raise InputError(
            "rejection cannot propose uniformly from an infinite interval. Use a distribution."
        )
    height = positive_number(envelope, "envelope") * abs(domain.volume)

    def propose(size: int) -> tuple[np.ndarray, np.ndarray]:
        x = domain.to_user(domain.from_cube(uniform_points("iid", size, domain.d, rng)))
        return x, height * domain.density(x)

    return accept_or_reject(density, propose, whole_number(count, "count", 1), rng)


def accept_or_reject(
    density: Callable[[np.ndarray], np.ndarray],
    propose: Callable[[int], tuple[np.ndarray, np.ndarray]],
    count: int,
    rng: np.random.Generator,
) -> RejectionSample:
    """`propose(size)` gives that many points, and the envelope's value at each."""
    kept: list[np.ndarray] = []
    accepted = proposed = 0
    while accepted < count:
        expected = (count - accepted) * (proposed + 2) / (accepted + 1)
        x, ceiling = propose(min(int(1.1 * expected) + 16, _BATCH))
        values = density_values(density, x)
        worst = np.argmax(values - ceiling * (1 + 1e-12))
        if values[worst] > ceiling[worst] * (1 + 1e-12):
            raise InputError(
                f"the envelope is violated at x = {x[worst].tolist()}: the density is "
                f"{values[worst]:.6g} and the envelope {ceiling[worst]:.6g}. Raise the envelope."
            )
        heights = rng.random(len(x)) * ceiling
        is_under = heights < values
        if not kept:
            first = Trials(x, heights, is_under)
        kept.append(x[is_under])
        accepted, proposed = accepted + len(kept[-1]), proposed + len(x)
        if proposed > _PATIENCE and accepted < _LEAST_RATE * proposed:
            raise InputError(
                f"rejection accepted {accepted} of {proposed} proposals. Lower the envelope, "
                "or propose from a distribution nearer to the density."
            )
    return RejectionSample(np.concatenate(kept)[:count], accepted / proposed, first)


def density_values(density: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """A user's density at x, as (m,), checked to be one."""
    values = np.asarray(density(x.copy()), dtype=float)
    if values.shape not in ((), (len(x),), (len(x), 1)):
        raise InputError(f"the density must return shape ({len(x)},), not {values.shape}.")
    values = np.broadcast_to(values.ravel(), len(x))
    invalid = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))
    if len(invalid):
        raise InputError(
            f"the density is {values[invalid[0]]} at x = {x[invalid[0]].tolist()}; "
            "it must be finite and not negative."
        )
    return values
