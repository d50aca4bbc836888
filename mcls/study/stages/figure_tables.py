"""The tables that the plot stage draws from."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from mcls.parsing.spec import Spec
from mcls.study.config.figure_kinds import FIGURE_KINDS, choose_figure
from mcls.study.stages.summary import summarise
from mcls.study.storage.tables import read_table


def figure_tables(
    figures: Sequence[str], folder: Path
) -> Iterator[tuple[Spec, pd.DataFrame, pd.DataFrame | None]]:
    """Each figure with its table and, if that holds cells, their summary."""
    errors = summary = None
    for figure in map(choose_figure, figures):
        if FIGURE_KINDS[figure.name].illustration:
            table = read_table(folder / f"{figure.name}.parquet", "illustration")
            yield figure, table.to_pandas(), None
            continue
        if errors is None:
            errors = read_table(folder / "errors.parquet", "errors").to_pandas()
            # Not from summary.csv, which someone may have saved again from a spreadsheet.
            summary = summarise(errors)
            summary = summary.astype(dict.fromkeys(summary.select_dtypes("Int64"), float))
        yield figure, errors, summary
