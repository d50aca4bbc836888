"""The illustrate stage: tables for the figures that are not drawn from cells."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa

from mcls.errors import InputError
from mcls.study.config.figure_kinds import FIGURE_KINDS, choose_figure
from mcls.study.settings import Settings
from mcls.study.stages.illustrations import illustration_table
from mcls.study.stages.run import failure_named
from mcls.study.storage.tables import write_parquet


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
