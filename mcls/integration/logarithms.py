"""The result of `integrate(..., log=True)`."""

import dataclasses
from typing import Any

import numpy as np

from mcls.approximation.least_squares import EPSILON
from mcls.evaluation.integrand import Integrand
from mcls.integration.to_result import flagged
from mcls.result import Result

# With a larger relative error than this, the logarithm's error bar means little.
_DOUBTFUL_ERROR = 0.5


def as_logarithm(result: Result, integrand: Integrand) -> Result:
    """The logarithm of a result that was computed from the integrand's shifted values."""
    shift = np.zeros(1) if integrand.shift is None else np.nan_to_num(integrand.shift)
    shift = np.broadcast_to(shift, np.size(result.value)).reshape(np.shape(result.value))

    def logarithm(value: Any) -> Any:
        return np.log(np.maximum(value, 0)) + shift

    def plain(value: Any) -> Any:
        return value if np.ndim(value) else float(value)

    with np.errstate(divide="ignore", invalid="ignore"):
        value, size = logarithm(result.value), np.abs(result.value)
        # A log f of -1e5 is itself rounded to about 1e-11.
        rounding = 4 * EPSILON * np.abs(np.nan_to_num(value, neginf=0))
        stderr, classic = (error / size for error in (result.stderr, result.stderr_classic))
        lower, upper = map(logarithm, result.interval)
    logged = dataclasses.replace(
        result,
        value=plain(value),
        stderr=plain(stderr + rounding),
        interval=(plain(lower - 2 * rounding), plain(upper + 2 * rounding)),
        stderr_classic=plain(classic),
        surrogate=None,  # it fits f in a unit of its own
        log=True,
    )
    is_doubtful = np.any((stderr > _DOUBTFUL_ERROR) | (np.asarray(result.value) < 0))
    if result.status != "ok" or not (is_doubtful or integrand.overflowed):
        return logged
    message = (
        "a few points carry the whole integral, so its logarithm may be far larger than the "
        "interval says. Use method='auto', which looks for the mass, with a larger M."
    )
    return flagged(logged, {"heavy-tailed": message})
