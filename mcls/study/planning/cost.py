"""Rough time and memory of a cell, from its name alone, for sizing blocks and cluster requests."""

import functools
import math
from dataclasses import dataclass

from mcls import limits
from mcls.approximation.index_sets import basis_size
from mcls.errors import InputError
from mcls.parsing.spec import parse_spec
from mcls.study.cells import DEFAULT_DEGREE, Curve, degree_rule
from mcls.study.settings import Settings, is_multilevel, name_in

_CALL_SECONDS = 1e-3
# The fits of `auto` cost about this much per point, up to the size at which they stop growing.
_AUTO_SECONDS, _AUTO_POINTS = 1e-3, 4096
# `multilevel` usually stops at its tolerance, long before M.
_MULTILEVEL_SECONDS, _MULTILEVEL_CALLS = 1.0, 2**12
_COORDINATE_SECONDS = 5e-8
_FLOP_SECONDS = 2e-10
# Nothing is known of a user's model: these are guesses, which `per_job` and `resources` replace.
_MODEL_SECONDS = {True: 1e-5, False: 1e-3}  # by `vectorized`
_PROGRAM_SECONDS = 0.05
_ODE_STEP_SECONDS = 1e-8
# Stands for the basis of a method that picks its own.
_CHOSEN_BASIS = 1000
_BLOCKS_BYTES = 2**29


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def cell_cost(curve: Curve, d: int, M: int, settings: Settings) -> Cost:
    if is_multilevel(curve.method):
        calls = min(M, _MULTILEVEL_CALLS) * evaluation_seconds(curve.problem, settings)
        return Cost(_MULTILEVEL_SECONDS + calls, _BLOCKS_BYTES / 1e6)
    K = _basis_size(curve, d, M)
    flops = 2 * M * K * min(K, M) + 10 * min(K, M) ** 3
    seconds = (
        (min(M + 64, _AUTO_POINTS) * _AUTO_SECONDS if _is_auto(curve) else _CALL_SECONDS)
        + M * (d + K) * _COORDINATE_SECONDS
        + M * evaluation_seconds(curve.problem, settings)
        + flops * _FLOP_SECONDS
    )
    # Several copies of the points and values, of the K-by-K factors, and of a block of V.
    size = 8 * (6 * M * (d + 1) + 6 * K * min(K, M)) + min(24 * M * K, _BLOCKS_BYTES)
    return Cost(seconds, size / 1e6)


def evaluation_seconds(problem: str, settings: Settings) -> float:
    definition = settings.definition(problem)
    if "command" in definition:
        return _PROGRAM_SECONDS
    if "python" in definition:
        return _MODEL_SECONDS[definition.get("vectorized", True)]
    return _builtin_seconds(problem)


@functools.cache
def _builtin_seconds(problem: str) -> float:
    spec = parse_spec(problem)
    steps = spec.options.get("steps", 1000) if spec.name == "fitzhugh-nagumo" else 0
    return float(steps) * _ODE_STEP_SECONDS


def _is_auto(curve: Curve) -> bool:
    return name_in(curve.method) == "auto"


def _basis_size(curve: Curve, d: int, M: int) -> int:
    if curve.n_rule == DEFAULT_DEGREE or _is_auto(curve):
        return min(math.ceil(M / 10), _CHOSEN_BASIS)
    try:
        K = basis_size(d, degree_rule(curve.n_rule)(M)) if curve.n_rule else 0
    except InputError:
        return 0
    # A cell that is refused costs nothing.
    return K if K <= limits.BASIS_SIZE else 0
