"""The plot and typeset stages: read a sweep's tables, and hand them to `mcls.plots`."""

import pkgutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from mcls.parsing.spec import Spec
from mcls.plots.page.files import save
from mcls.plots.page.sheet import Sheet
from mcls.plots.page.table import TextTable, latex, markdown
from mcls.plots.page.theme import styled
from mcls.plots.style import DEFAULT_STYLE, Style
from mcls.plots.sweeps.curves import SweepTables
from mcls.study.config.figure_kinds import FIGURE_KINDS, check_sweep, choose_figure, figure_options
from mcls.study.stages.aggregate import option_columns, summarise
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


def draw(
    figure: Spec,
    table: pd.DataFrame,
    summary: pd.DataFrame | None,
    title: str,
    stem: Path,
    style: Style = DEFAULT_STYLE,
) -> Sheet:
    """Write one file per format, from a sweep's cells and summary or an illustration's table."""
    with styled(style):
        content = _content(figure, table, summary, style)
        sheet = content.as_sheet() if isinstance(content, TextTable) else content
        sheet.lay_out(title if style.title else "", style.notes)
        for suffix in style.formats:
            save(sheet.figure, Path(f"{stem}.{suffix}"), title)
    return sheet


def typeset(
    figure: Spec,
    table: pd.DataFrame,
    summary: pd.DataFrame | None,
    stem: Path,
    style: Style = DEFAULT_STYLE,
) -> None:
    """Write a kind that is a table as `stem`.tex and `stem`.md."""
    content = _content(figure, table, summary, style)
    assert isinstance(content, TextTable)
    notes = [*(content.notes if style.notes else []), *content.warnings]
    for suffix, write in (("tex", latex), ("md", markdown)):
        Path(f"{stem}.{suffix}").write_text(write(content.blocks, notes), "utf-8")


def _content(
    figure: Spec, table: pd.DataFrame, summary: pd.DataFrame | None, style: Style
) -> Sheet | TextTable:
    kind = FIGURE_KINDS[figure.name]
    if kind.illustration:
        return pkgutil.resolve_name(f"mcls.plots.illustrations:{kind.function}")(table)
    check_sweep(figure, option_columns(table), sorted(table["M"].unique()))
    compose = pkgutil.resolve_name(f"mcls.plots.sweeps.{kind.function}")
    return compose(SweepTables.of(table, summary, style), **figure_options(figure))
