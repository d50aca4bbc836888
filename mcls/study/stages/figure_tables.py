"""The tables that the plot stage draws from."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from mcls.parsing.spec import Spec
from mcls.study.config.figure_kinds import FIGURE_KINDS, choose_figure
from mcls.study.stages.summary import summarise
from mcls.study.storage.tables import read_parquet


def figure_tables(
    figures: Sequence[str], folder: Path
) -> Iterator[tuple[Spec, pd.DataFrame, pd.DataFrame | None]]:
    """Each figure with its table and, if that holds cells, their summary."""
    errors = summary = None
    for figure in map(choose_figure, figures):
        if FIGURE_KINDS[figure.name].illustration:
            table = read_parquet(folder / f"{figure.name}.parquet", "illustration")
            yield figure, table.to_pandas(), None
            continue
        if errors is None:
            errors = read_parquet(folder / "errors.parquet", "errors").to_pandas()
            # Not from summary.csv, which someone may have saved again from a spreadsheet.
            summary = summarise(errors)
            nullable = [name for name, dtype in summary.dtypes.items() if dtype == pd.Int64Dtype()]
            summary = summary.astype(dict.fromkeys(nullable, float))
        yield figure, errors, summary
