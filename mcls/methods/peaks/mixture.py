"""The density that the points are drawn from: flows that follow g, and guards around them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mcls.methods.peaks.flow import LIGHTEST, Flow
from mcls.sampling.scores import normal_points

# The share of the points for a wider copy of each flow.
_GUARD_SHARE = 0.15
_GUARD_WIDTH, _GUARD_TAIL = 1.2, 1 / 8
# The part of the points that is dealt equally to the flows, whatever their masses.
_EVEN_SHARE = 0.15


class Drawn(NamedTuple):
    y: np.ndarray
    owners: np.ndarray  # the number of each point's flow
    scores: np.ndarray  # within that flow


@dataclass(frozen=True)
class Mixture:
    """The first `fitted` flows follow g, and the others are the guards."""

    flows: list[Flow]
    shares: np.ndarray
    fitted: int

    @classmethod
    def guarding(cls, flows: list[Flow], masses: np.ndarray, background: float) -> "Mixture":
        """`background` is the share of the points for the domain's own measure, next to 1."""
        d = len(flows[0].centre)
        guards = [
            replace(flow, width=_GUARD_WIDTH).changed(tail=max(1.3 * flow["tail"][0], _GUARD_TAIL))
            for flow in flows
        ]
        whole = Flow.around(np.zeros(d), np.eye(d), LIGHTEST)
        own = (1 - _EVEN_SHARE) * masses / masses.sum() + _EVEN_SHARE / len(flows)
        shares = np.concatenate([(1 - _GUARD_SHARE) * own, _GUARD_SHARE * own, [background]])
        return cls([*flows, *guards, whole], shares / shares.sum(), len(flows))

    def draw(self, count: int, rng: np.random.Generator) -> Drawn:
        """One Sobol' set, of which each flow takes a run whose expected length is its share."""
        normal = normal_points(count, len(self.flows[0].centre), rng)
        ends = (count * np.cumsum(self.shares[:-1]) + rng.random()).astype(int)
        runs = zip(self.flows, np.split(normal, ends), strict=True)
        y = np.vstack([flow.sample(run) for flow, run in runs if len(run)])
        return Drawn(y, np.searchsorted(ends, np.arange(count), side="right"), normal)

    def log_densities(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the mixture, and of each flow in a row of its own."""
        logs = np.array([flow.log_density(y) for flow in self.flows])
        total = np.logaddexp.reduce(logs + np.log(self.shares)[:, None])
        # Only a point that overflowed has no density, and g is 0 there.
        return np.where(np.isfinite(total), total, 0.0), logs
