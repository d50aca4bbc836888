"""Failed runs: a fit stands in for them, the interval widens, and the result names them."""

from mcls.integration.failed_runs.running import estimate_recorded, run_method

__all__ = ["estimate_recorded", "run_method"]
