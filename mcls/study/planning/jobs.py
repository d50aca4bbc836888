"""A job and its needs, and the jobs that sample and that compute references.

A job samples a block of M values and of seeds. A boundary between blocks depends on values, never
on positions in a list, so an edit to a sweep disturbs only the block that it touches.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from mcls import limits
from mcls.approximation.index_sets import basis_size
from mcls.errors import InputError
from mcls.parsing.spec import parse_spec
from mcls.problems.reference import usual_budget
from mcls.study.cells import DEFAULT_DEGREE, Curve, degree_rule, hash_of, slug
from mcls.study.config.sweep_entry import Sweep
from mcls.study.planning import fingerprints
from mcls.study.settings import Settings, is_multilevel, name_in

RUN_PATH = "results/runs/{problem}/{method}/n-{n}/M-{M}/seeds-{seed}.{fingerprint}.parquet"
REFERENCE_PATH = "results/references/{problem}.{fingerprint}.parquet"

_BASE_MEGABYTES = 500
_BASE_MINUTES = 2
# The estimates are rough, and some nodes are slow.
_TIME_MARGIN = 4
# Work that outweighs a job's start-up, yet spreads over cores and is little to lose in a kill.
_JOB_SECONDS = 30.0
_FIRST_SEEDS = 32
_LONGEST_SECONDS = 3600.0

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


@dataclass
class Job:
    """`seconds` and `megabytes` are estimates; `overrides` are the sweeps' own `resources`."""

    arguments: list[str]
    seconds: float
    megabytes: float
    predictable: bool = True
    workers: int = 1
    overrides: dict[str, int] = field(default_factory=dict)
    caption: tuple[str, ...] = ()  # the paragraphs that the report shows with the result
    table: str = ""  # the file that a figure is drawn from

    @property
    def is_short(self) -> bool:
        """Whether a cluster may pack it with others."""
        small = self.seconds <= 2 * _JOB_SECONDS and self.megabytes <= 2000
        return small and self.predictable and self.workers == 1 and not self.overrides

    def arguments_for(self, cores: int) -> list[str]:
        """Snakemake may grant fewer cores than the problem has workers."""
        return [*self.arguments, f"--workers={cores}"] if self.workers > 1 else self.arguments

    def override(self, resources: Mapping[str, int]) -> None:
        """A job that two sweeps share gets the larger request."""
        for key, value in resources.items():
            self.overrides[key] = max(value, self.overrides.get(key, 0))

    def mem_mb(self, attempt: int) -> int:
        estimate = _BASE_MEGABYTES * self.workers + math.ceil(self.megabytes)
        return self.overrides.get("mem_mb", estimate) * 2 ** (attempt - 1)

    def runtime(self, attempt: int) -> int:
        estimate = _BASE_MINUTES + round(_TIME_MARGIN * self.seconds / 60)
        return self.overrides.get("runtime", estimate) * 2 ** (attempt - 1)


def run_jobs(curve: Curve, sweep: Sweep, settings: Settings) -> Iterator[tuple[str, Job]]:
    d = sweep.problems[curve.problem]
    costs = {M: cell_cost(curve, d, M, settings) for M in sweep.sizes}

    def fits(sizes: Sequence[int]) -> bool:
        if "M" in sweep.per_job:
            return len(sizes) <= sweep.per_job["M"]
        return _FIRST_SEEDS * sum(costs[M].seconds for M in sizes) <= _JOB_SECONDS

    wildcards = {
        "problem": slug(curve.problem),
        "method": slug(curve.method),
        "n": slug(curve.n_rule or "none"),
        "fingerprint": fingerprints.of_run(curve, settings),
    }
    arguments = [f"--problem={curve.problem}", f"--method={curve.method}"]
    arguments += [f"--n={curve.n_rule}"] if curve.n_rule else []
    used = settings.only(curve.problem, method=curve.method)
    for sizes in size_blocks(sweep.sizes, fits):
        seconds = sum(costs[M].seconds for M in sizes)
        megabytes = max(costs[M].megabytes for M in sizes)
        sizes_name = _sizes_name(sizes)
        for seeds in seed_blocks(sweep.seeds, seconds, sweep.per_job.get("seeds")):
            span = f"{seeds[0]}-{seeds[-1]}"
            job = Job(
                [*arguments, used.as_argument(), f"--seeds={span}", "--M", *map(str, sizes)],
                seconds * len(seeds),
                megabytes + len(sizes) * len(seeds) * 2e-3,
                predictable=not used.sources,
                workers=settings.definition(curve.problem).get("workers", 1),
            )
            yield RUN_PATH.format(**wildcards, M=sizes_name, seed=span), job


def reference_job(problem: str, d: int, settings: Settings) -> tuple[str, Job]:
    definition, used = settings.definition(problem), settings.only(problem)
    usual = usual_budget(definition.get("vectorized", True), "command" in definition)
    M = 0 if "exact" in definition else definition.get("reference", {}).get("M", usual)
    path = REFERENCE_PATH.format(
        problem=slug(problem), fingerprint=fingerprints.of_reference(problem, settings)
    )
    return path, Job(
        [f"--problem={problem}", used.as_argument()],
        seconds=M * (1e-6 + evaluation_seconds(problem, settings)),
        megabytes=M * min(d + 1, 30) * 16e-6,
        predictable=not used.sources,
        workers=definition.get("workers", 1),
    )


def _sizes_name(sizes: Sequence[int]) -> str:
    if len(sizes) <= 3:
        return "-".join(map(str, sizes))
    return f"{sizes[0]}-to-{sizes[-1]}+{hash_of(sizes)[:8]}"


def size_blocks(
    sizes: Sequence[int], fits: Callable[[Sequence[int]], bool], low: float = 0, high: float = 64
) -> Iterator[tuple[int, ...]]:
    """Halve the range of log2(M) until each part fits, so a new M changes only its own part."""
    if len(sizes) == 1 or (sizes and fits(sizes)):
        yield tuple(sizes)
    elif sizes:
        middle = (low + high) / 2
        yield from size_blocks([M for M in sizes if math.log2(M) < middle], fits, low, middle)
        yield from size_blocks([M for M in sizes if math.log2(M) >= middle], fits, middle, high)


def seed_blocks(seeds: int, seconds_a_seed: float, per_job: int | None) -> Iterator[range]:
    """Seeds 0-31, 32-63, 64-127, ..., each span cut into equal parts when it is much work."""
    start = 0
    while start < seeds:
        span = max(_FIRST_SEEDS, 2 ** (start.bit_length() - 1))
        # Jobs grow with the seeds, or a million slow cells would be too many jobs to plan.
        seconds = min(_JOB_SECONDS * max(span / 64, 1), _LONGEST_SECONDS)
        affordable = 2 ** int(math.log2(max(seconds / seconds_a_seed, 1)))
        size = per_job or min(span, affordable)
        yield range(start, min(start + size, seeds))
        start += size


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
