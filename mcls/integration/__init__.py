"""The entry points, which each build a `Problem`; `solve`, its checks, and the `Result`."""

from mcls.integration.integrals import integrate
from mcls.integration.samples import draw_design, estimate_design, from_samples

__all__ = ["draw_design", "estimate_design", "from_samples", "integrate"]
