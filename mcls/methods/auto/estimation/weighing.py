"""Weigh the kernel's estimate against that of the other fits, and give the result its error bar."""

import math
from typing import NamedTuple

from mcls.methods.auto import tuning
from mcls.methods.auto.estimation.held_out import Mixture


class KernelEvidence(NamedTuple):
    value: float
    points: int
    posterior_error: float  # of the value, were f drawn from the fitted process
    left_out_error: float  # what the left-out residuals would give as independent errors of a mean
    largest_share: float  # of their norm, in the largest of them
    tail_index: float  # of f, as in `mcls.methods.tails`
    tail_unit: float  # what the most extreme value of f contributes to the mean, if in doubt
    untrained_error: float  # from the points beyond those that the kernel could take

    @property
    def stderr(self) -> float:
        """The posterior knows how well the points are spread, but trusts its own shape too much.

        It is least right where one residual stands out, since f is then rougher in one place, and
        with few points, since the shape has then been fitted to chance.
        """
        share = tuning.POSTERIOR_EXPONENT
        blend = self.posterior_error**share * self.left_out_error ** (1 - share)
        doubt = self.largest_share**tuning.OUTLIER_EXPONENT / self.points**tuning.POINTS_EXPONENT
        # Neither sees a tail of f that goes on rising beyond the points, where the fit levels off.
        index = min(max(self.tail_index, tuning.LIGHT_TAIL), tuning.HEAVIEST_TAIL)
        return math.hypot(
            # For residuals that are pure noise, the blend is the error itself.
            max(tuning.KERNEL_MARGIN * doubt, 1) * blend,
            tuning.LARGEST_RESIDUAL_MARGIN * self.largest_share * self.left_out_error,
            tuning.TAIL_MARGIN * (index - tuning.LIGHT_TAIL) ** 2 / (1 - index) * self.tail_unit,
            self.untrained_error,
        )


class Evidence(NamedTuple):
    """On one output."""

    mixture: Mixture
    kernel: KernelEvidence | None
    are_independent: bool

    def weighed(self) -> tuple[float, float]:
        """The estimate and its standard error."""
        if self.are_independent:
            value, error = self.mixture.held_out, self.mixture.spread.stderr
        else:
            # A fold of one sequence lies in the gaps of the others, and alone would overcorrect.
            value, error = (
                self.mixture.overall,
                tuning.ONE_SEQUENCE_MARGIN * self.mixture.spread.stderr,
            )
        if self.kernel is None or not error > 0:
            return value, error
        # The two errors are far from independent, so an even mixture gains little over the better.
        share = 1 / (1 + min(self.kernel.stderr / error, 1e50) ** 4)
        return (
            value + share * (self.kernel.value - value),
            error + share * (self.kernel.stderr - error),
        )
