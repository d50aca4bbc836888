"""The entry points: each checks its arguments, runs a method, and returns a `Result`."""

from mcls.integration.designs import draw_design, estimate_design
from mcls.integration.integrals import integrate
from mcls.integration.samples import from_samples

__all__ = ["draw_design", "estimate_design", "from_samples", "integrate"]
