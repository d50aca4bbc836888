"""All that the Snakefile needs to know of a study: its files, and the job behind each."""

import json
from collections.abc import Iterable
from dataclasses import asdict

from mcls.errors import LimitError
from mcls.study.config.figure_kinds import FIGURE_KINDS, figure_stems
from mcls.study.config.study import Study
from mcls.study.config.sweep_entry import Sweep
from mcls.study.planning import fingerprints
from mcls.study.planning.jobs import Job, reference_job, run_jobs
from mcls.study.settings import Settings

ERRORS_PATH = "results/{sweep}/errors.parquet"
ILLUSTRATION_PATH = "results/{sweep}/{figure}.parquet"
FIGURE_PATH = "figures/{sweep}/{figure}"  # before the format's ending
# An empty file whose name changes with all that decides a stage's files. Only the latest is kept.
STAMP_PATH = ".snakemake/mcls-stamps/{sweep}/{stage}/{fingerprint}"

_BASE_MEGABYTES = 300
_MEGABYTES_A_CELL = 1e-3
_SECONDS_A_CELL = 3e-5
_SECONDS_A_FIGURE = 3.0
_SUMMARY = (
    "For each curve and M, over the seeds: RMSE, median error, bias, median condition number, "
    "coverage of the 95% intervals, and the fitted slope beside the expected one."
)
_MOST_JOBS = 200_000


class SweepPlan:
    """The jobs that turn a sweep's runs into tables and figures."""

    def __init__(
        self, sweep: Sweep, settings: Settings, runs: list[str], references: list[str]
    ) -> None:
        self.name, self.runs, self.references = sweep.name, runs, references
        self._sweep = sweep
        self.jobs: dict[str, Job] = {}
        self.files: list[str] = []
        self.stamps: dict[str, str] = {}
        self.figures = figure_stems(sweep.figures)
        self.illustrations = [figure.name for figure in sweep.illustrations]
        self.typeset = [stem for stem, f in self.figures.items() if FIGURE_KINDS[f.name].is_table]
        if runs:
            self._plan_summary()
        if self.illustrations:
            self._plan_illustrations(settings.only(*sweep.problems))
        if self.figures:
            self._plan_figures()

    def sampled_for(self, stage: str) -> list[str]:
        """The run and reference files that a stage's results come from."""
        return [] if stage == "illustrate" else [*self.runs, *self.references]

    def _plan_summary(self) -> None:
        path = ERRORS_PATH.format(sweep=self.name)
        self._add(path, [], self._sweep.cells, caption=(self._sweep.title, _SUMMARY))
        self.files += [path, *(f"results/{self.name}/summary.{end}" for end in ("html", "csv"))]
        # The order of the runs counts, since the rows follow it.
        self._stamp("aggregate", fingerprints.of_tables(self.runs, self.references))

    def _plan_illustrations(self, settings: Settings) -> None:
        about = [*(f"--problem={name}" for name in self._sweep.problems), settings.as_argument()]
        for figure in self._sweep.illustrations:
            path = ILLUSTRATION_PATH.format(sweep=self.name, figure=figure.name)
            self._add(path, [f"--figure={figure}", *about], cells=0)
            self.files.append(path)
        shown = [*map(str, self._sweep.illustrations), *self._sweep.problems]
        self._stamp("illustrate", fingerprints.of_illustrations(shown, settings))

    def _plan_figures(self) -> None:
        sweep = self._sweep
        looks = [f"--title={sweep.title}", f"--style={json.dumps(asdict(sweep.style))}"]
        for stem, figure in self.figures.items():
            kind = FIGURE_KINDS[figure.name]
            table = ILLUSTRATION_PATH if kind.illustration else ERRORS_PATH
            path = FIGURE_PATH.format(sweep=self.name, figure=stem)
            self._add(
                path,
                [f"--figure={figure}", f"--stem={stem}", *looks],
                0 if kind.illustration else sweep.cells,
                caption=(sweep.title, sweep.caption, kind.caption),
                table=table.format(sweep=self.name, figure=figure.name),
            )
            endings = [*sweep.style.formats, *(("tex", "md") if kind.is_table else ())]
            self.files += [f"{path}.{ending}" for ending in endings]
        drawn = [*map(str, sweep.figures), *looks, *self.stamps.values()]
        self._stamp("plot", fingerprints.of_figures(drawn, sweep.style.file))

    def _add(
        self,
        path: str,
        arguments: list[str],
        cells: int,
        caption: tuple[str, ...] = (),
        table: str = "",
    ) -> None:
        self.jobs[path] = Job(
            arguments,
            seconds=_SECONDS_A_FIGURE + cells * _SECONDS_A_CELL,
            megabytes=_BASE_MEGABYTES + cells * _MEGABYTES_A_CELL,
            overrides=dict(self._sweep.resources),
            caption=caption,
            table=table,
        )

    def _stamp(self, stage: str, fingerprint: str) -> None:
        self.stamps[stage] = STAMP_PATH.format(
            sweep=self.name, stage=stage, fingerprint=fingerprint
        )


class Plan:
    """The name of a run or reference file has a fingerprint of all that decides its numbers.

    So no other record is needed to know that it is up to date, and undoing an edit costs nothing.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        # The jobs that evaluate integrands, which sweeps share; and the jobs of single sweeps.
        self.jobs: dict[str, Job] = {}
        self.sweeps = {name: self._plan(sweep) for name, sweep in study.sweeps.items()}
        self.sweep_jobs = {path: job for s in self.sweeps.values() for path, job in s.jobs.items()}
        self.references = sorted({path for s in self.sweeps.values() for path in s.references})

    @property
    def targets(self) -> list[str]:
        """Every file, since Snakemake rebuilds no missing file behind an output that exists."""
        paths = [*self.jobs, "results/config.yaml", "results/versions.csv", "results/about.html"]
        paths += ["results/references.parquet"] if self.references else []
        for sweep in self.sweeps.values():
            paths += [*sweep.files, *sweep.stamps.values()]
        return paths

    @property
    def resolved_config(self) -> str:
        return json.dumps(self.study.resolved())

    def _plan(self, sweep: Sweep) -> SweepPlan:
        settings = self.study.settings
        runs = (job for curve in sweep.curves() for job in run_jobs(curve, sweep, settings))
        problems = sweep.problems.items() if sweep.cells else ()
        references = (reference_job(name, d, settings) for name, d in problems)
        return SweepPlan(sweep, settings, self._add(runs, sweep), self._add(references, sweep))

    def _add(self, jobs: Iterable[tuple[str, Job]], sweep: Sweep) -> list[str]:
        paths = []
        for path, job in jobs:
            self.jobs.setdefault(path, job).override(sweep.resources)
            paths.append(path)
            if len(self.jobs) > _MOST_JOBS:
                raise LimitError(
                    f"the sweep {sweep.name!r} brings the study past {_MOST_JOBS:,} jobs, more "
                    "than Snakemake can plan. Put more cells in a job with `per_job`."
                )
        return paths
