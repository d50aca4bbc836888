"""Tables for the figures that are not drawn from cells, computed with the library's own methods."""

import pkgutil
import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mcls.parsing.spec import Spec
from mcls.problems import Problem
from mcls.study.config.figure_kinds import FIGURE_KINDS, check_problem, figure_options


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
