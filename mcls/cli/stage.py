"""`mcls stage`: the steps of a study, one process each. Each imports only what it uses."""

import argparse
import functools
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from mcls.errors import InputError
from mcls.study.workflow import fork_server

if TYPE_CHECKING:
    from mcls.plots.style import Style
    from mcls.study.settings import Settings

_Stage = Callable[[argparse.Namespace], None]


def configure(parser: argparse.ArgumentParser) -> None:
    stages = parser.add_subparsers(title="stages", metavar="STAGE", required=True)

    def stage(work: _Stage, summary: str, output: str, settings: bool) -> argparse.ArgumentParser:
        name = work.__name__.removeprefix("_")
        added = stages.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        added.set_defaults(stage=work)
        added.add_argument("-o", "--output", type=Path, required=True, metavar=output)
        if settings:
            source = added.add_mutually_exclusive_group()
            source.add_argument(
                "--config",
                type=Path,
                metavar="FILE",
                help="for the seed and your own problems and methods; default: ./config.yaml",
            )
            # How the rules pass the same, so that a config edited meanwhile changes nothing.
            source.add_argument("--settings", help=argparse.SUPPRESS)
        return added

    cells = stage(_run, "compute a block of cells", "FILE", settings=True)
    cells.add_argument("--problem", required=True)
    cells.add_argument("--method", required=True)
    cells.add_argument("--n", default="", help="the degree, or a formula in M")
    cells.add_argument("--M", nargs="+", required=True, help="sample sizes")
    cells.add_argument("--seeds", default="1", help="how many, or a range such as 32-63")

    reference = stage(_reference, "find a problem's reference value", "FILE", settings=True)
    reference.add_argument("--problem", required=True)
    for evaluating in (cells, reference):
        evaluating.add_argument("--workers", default="1", help="processes that evaluate the model")

    join = stage(_join, "put reference tables into one", "FILE", settings=False)
    join.add_argument("references", nargs="+", type=Path, metavar="REFERENCE")

    tables = stage(_aggregate, "write errors.parquet and the summary", "FOLDER", settings=False)
    tables.add_argument("runs", nargs="+", metavar="RUN", help="run files; - reads their names")
    tables.add_argument("--references", nargs="+", type=Path, required=True, metavar="FILE")

    shown = stage(_illustrate, "compute the tables of illustrations", "FOLDER", settings=True)
    shown.add_argument("--figure", action="append", required=True, help="may be repeated")
    shown.add_argument("--problem", action="append", default=[], help="may be repeated")

    plot = stage(_plot, "draw figures from a folder of tables", "FOLDER", settings=False)
    text = stage(_typeset, "write table figures as LaTeX and Markdown", "FOLDER", settings=False)
    for showing, default in ((plot, "error"), (text, "mse-table")):
        showing.add_argument("tables", type=Path, metavar="TABLES", help="such as results/SWEEP")
        showing.add_argument(
            "--figure", action="append", help=f"may be repeated; default: {default}"
        )
        showing.set_defaults(default_figure=default)
        showing.add_argument("--title", default="")
        showing.add_argument(
            "--config", type=Path, metavar="FILE", help="for its style; default: ./config.yaml"
        )
        # How the rules pass a sweep's style, and the name of a figure's files.
        showing.add_argument("--style", help=argparse.SUPPRESS)
        showing.add_argument("--stem", help=argparse.SUPPRESS)

    record = stage(_record, "write the resolved config and versions", "FOLDER", settings=False)
    record.add_argument("config", metavar="CONFIG", help="a config; - reads a resolved one")


def run(arguments: argparse.Namespace) -> int:
    # The last bits of a fit depend on the thread count, so by hand is as in a job: one thread.
    # A job with workers has spent its cores on them.
    has_workers = getattr(arguments, "workers", "1") != "1"
    if has_workers or not any(name in os.environ for name in fork_server.THREAD_LIMITS):
        os.environ.update(dict.fromkeys(fork_server.THREAD_LIMITS, "1"))
    planned = json.loads(getattr(arguments, "settings", None) or "{}")
    if planned.get("sources"):  # the user's own code, which gets a process of its own
        from mcls.study.user_files import noting_late_imports

        with noting_late_imports(_settings(arguments)):
            arguments.stage(arguments)
        return 0
    server = "sampling" if arguments.stage in (_run, _reference) else "tables"
    status = None if has_workers else fork_server.delegate(server, sys.argv[1:])
    if status is None:
        arguments.stage(arguments)
    return status or 0


def _run(arguments: argparse.Namespace) -> None:
    from mcls.parsing.arguments import whole_number
    from mcls.study.cells import Curve
    from mcls.study.stages.run import run_cells

    curve = Curve(arguments.problem, arguments.method, arguments.n)
    sizes = sorted({whole_number(M, "--M", minimum=1) for M in arguments.M})
    seeds = _seeds(arguments.seeds, len(sizes))
    run_cells(curve, sizes, seeds, _settings(arguments), _workers(arguments), arguments.output)


def _reference(arguments: argparse.Namespace) -> None:
    from mcls.study.stages.reference import write_reference

    write_reference(arguments.problem, _settings(arguments), _workers(arguments), arguments.output)


def _join(arguments: argparse.Namespace) -> None:
    from mcls.study.storage.tables import read_parquets, write_parquet

    table = read_parquets(arguments.references, "references")
    files = list(map(str, arguments.references))
    write_parquet(arguments.output, table, "references", {"files": files})


def _aggregate(arguments: argparse.Namespace) -> None:
    from mcls.study.stages.aggregate import aggregate

    names = sys.stdin.read().splitlines() if arguments.runs == ["-"] else arguments.runs
    if not names:
        raise InputError("no run files were named on standard input.")
    aggregate([Path(name) for name in names], arguments.references, arguments.output)


def _illustrate(arguments: argparse.Namespace) -> None:
    from mcls.study.stages.illustrations import write_illustrations

    write_illustrations(arguments.figure, arguments.problem, _settings(arguments), arguments.output)


def _plot(arguments: argparse.Namespace) -> None:
    from mcls.study.stages.plot import draw

    _show(arguments, functools.partial(draw, title=arguments.title, style=_style(arguments)))


def _typeset(arguments: argparse.Namespace) -> None:
    from mcls.study.stages.plot import typeset

    _show(arguments, functools.partial(typeset, style=_style(arguments)))


def _show(arguments: argparse.Namespace, write: Callable[..., object]) -> None:
    from mcls.atomic import atomically
    from mcls.study.config.figure_kinds import choose_figure, figure_stems
    from mcls.study.stages.plot import figure_tables

    figures = arguments.figure or [arguments.default_figure]
    stems = [arguments.stem] if arguments.stem else figure_stems(list(map(choose_figure, figures)))
    for stem, content in zip(stems, figure_tables(figures, arguments.tables), strict=True):
        with atomically(arguments.output / stem) as partial:
            write(*content, stem=partial)


def _record(arguments: argparse.Namespace) -> None:
    from mcls.study.stages.record import write_record

    if arguments.config == "-":
        write_record(json.load(sys.stdin), arguments.output)
    else:
        from mcls.study.config.study import load_study

        write_record(load_study([arguments.config]).resolved(), arguments.output)


def _settings(arguments: argparse.Namespace) -> "Settings":
    from mcls.study.settings import Settings

    if arguments.settings:
        return Settings(**json.loads(arguments.settings))

    from mcls.study.config.study import load_settings

    return load_settings([arguments.config] if arguments.config else [])


def _style(arguments: argparse.Namespace) -> "Style":
    from mcls.plots.style import Style

    if arguments.style:
        return Style(**json.loads(arguments.style))

    from mcls.study.config.study import load_style

    return load_style([arguments.config] if arguments.config else [])


def _workers(arguments: argparse.Namespace) -> int:
    from mcls.parsing.arguments import whole_number

    return whole_number(arguments.workers, "--workers", minimum=1)


def _seeds(text: str, sizes: int) -> range:
    from mcls.limits import STUDY_CELLS
    from mcls.parsing.arguments import whole_number

    first, dash, last = text.partition("-")
    if dash and first:
        start = whole_number(first, "the first of --seeds")
        stop = whole_number(last, "the last of --seeds", minimum=start) + 1
    else:
        start, stop = 0, whole_number(text, "--seeds", minimum=1)
    if (stop - start) * sizes > STUDY_CELLS:
        raise InputError(f"that is more than {STUDY_CELLS:,} cells. Use fewer --seeds.")
    return range(start, stop)
