"""The illustrate stage: tables for the figures that are not drawn from cells.

The modules here compute them with the library's own methods, and share the helpers below.
"""

import pkgutil
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from mcls.errors import InputError
from mcls.evaluation.model import Model
from mcls.parsing.spec import Spec
from mcls.problems import Problem
from mcls.study.config.figure_kinds import (
    FIGURE_KINDS,
    check_problem,
    choose_figure,
    figure_options,
)
from mcls.study.settings import Settings
from mcls.study.stages.run import failure_named
from mcls.study.storage.tables import write_parquet

# Each name has one to three columns, which become x, y and z.
Series = dict[str, tuple[ArrayLike, ...]]


def write_illustrations(
    figures: Sequence[str], names: Sequence[str], settings: Settings, folder: Path
) -> None:
    problems = [settings.problem(name) for name in names]
    for figure in map(choose_figure, figures):
        kind = FIGURE_KINDS[figure.name]
        if not kind.illustration:
            raise InputError(f"{figure.name} is drawn from cells: use `mcls stage aggregate`.")
        if kind.needs_problem and not problems:
            raise InputError(f"{figure.name} needs a --problem.")
        path = folder / f"{figure.name}.parquet"
        with failure_named(f"the illustration {path}"):
            table = illustration_table(figure, problems, settings.seed)
        job = {"figure": str(figure), "problem": list(names), **asdict(settings.only(*names))}
        write_parquet(path, pa.Table.from_pandas(table, preserve_index=False), "illustration", job)


def illustration_table(figure: Spec, candidates: Sequence[Problem], seed: int) -> pd.DataFrame:
    """A long table with the columns problem, series, x, y and z, for the first of the problems."""
    compute = pkgutil.resolve_name(f"{__name__}.{FIGURE_KINDS[figure.name].function}")
    rng = np.random.default_rng([seed, zlib.crc32(figure.name.encode())])
    shown = candidates[:1] if FIGURE_KINDS[figure.name].needs_problem else []
    if shown:
        check_problem(figure, shown[0])
    parts = [
        pd.DataFrame(dict(zip("xyz", map(np.ravel, np.broadcast_arrays(*columns)), strict=False)))
        .reindex(columns=list("xyz"))
        .astype(float)
        .assign(problem=shown[0].name if shown else "", series=name)
        for name, columns in compute(rng, *shown, **figure_options(figure)).items()
    ]
    return pd.concat(parts, ignore_index=True)[["problem", "series", "x", "y", "z"]]


def inner_grid(count: int) -> np.ndarray:
    """A grid on [0, 1] that keeps off the boundary, where f may be singular."""
    return np.linspace(0.001, 0.999, count)


def histogram(x: np.ndarray, low: float, high: float, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """The centres and the heights of the bins."""
    heights, edges = np.histogram(x, bins, (low, high), density=True)
    return (edges[:-1] + edges[1:]) / 2, heights


def first_output(problem: Problem, x: np.ndarray) -> np.ndarray:
    with Model(problem.f, problem.vectorized, cache=problem.cache, domain=problem.domain) as model:
        return model(x)[:, 0].real


def at_cube(problem: Problem, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The x that points of the unit cube stand for, and f there."""
    x = problem.domain.to_user(problem.domain.from_cube(u))
    return x, first_output(problem, x)
