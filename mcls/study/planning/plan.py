"""All that the Snakefile needs to know of a study: its files, and the job behind each."""

import json
from collections.abc import Iterable

from mcls.errors import LimitError
from mcls.study.config.figure_kinds import FIGURE_KINDS
from mcls.study.config.study import Study
from mcls.study.config.sweep_entry import Sweep
from mcls.study.hashing import hash_of
from mcls.study.planning.fingerprints import code, illustration_code
from mcls.study.planning.jobs import Job, reference_job, run_jobs
from mcls.study.report import report_entry

_MOST_JOBS = 200_000
# The Slurm plugin joins five rule names into the name of one folder.
_LONGEST_RULE = 36
_MEGABYTES_A_CELL = 1e-3
_SECONDS_A_CELL = 3e-5
_SECONDS_A_FIGURE = 3.0
_SUMMARIES = {
    "summary.html": (
        "summary",
        "For each curve and M, over the seeds: RMSE, median error, bias, median condition number, "
        "coverage of the 95% intervals, and the fitted slope beside the expected one.",
    ),
    "summary.csv": ("summary, as CSV", "The summary with all its columns and digits, to save."),
}


class Plan:
    """The name of a run or reference file has a fingerprint of all that decides its numbers.

    So no other record is needed to know that it is up to date, and undoing an edit costs nothing.
    """

    def __init__(self, study: Study) -> None:
        self.study = study
        self.jobs: dict[str, Job] = {}
        self.sweeps = {name: SweepPlan(sweep, self) for name, sweep in study.sweeps.items()}
        self.references = sorted({path for s in self.sweeps.values() for path in s.references})

    @property
    def targets(self) -> list[str]:
        """Every file, since Snakemake rebuilds no missing file behind an output that exists."""
        paths = [*self.jobs, "results/config.yaml", "results/versions.csv", "results/about.html"]
        paths += ["results/references.parquet"] if self.references else []
        for sweep in self.sweeps.values():
            paths += [*sweep.tables, *sweep.pngs, *sweep.pdfs, *sweep.stamps.values()]
        return paths

    @property
    def resolved_config(self) -> str:
        return json.dumps(self.study.resolved())

    def add(self, jobs: Iterable[tuple[str, Job]], sweep: Sweep) -> list[str]:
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


class SweepPlan:
    def __init__(self, sweep: Sweep, plan: Plan) -> None:
        settings = plan.study.settings
        self.name = self.rule_name = sweep.name
        if len(sweep.name) > _LONGEST_RULE:
            self.rule_name = f"{sweep.name[: _LONGEST_RULE - 7]}-{hash_of(sweep.name)[:6]}"
        runs = (job for curve in sweep.curves() for job in run_jobs(curve, sweep, settings))
        self.runs = plan.add(runs, sweep)
        problems = sweep.problems.items() if sweep.cells else ()
        self.references = plan.add((reference_job(*p, settings) for p in problems), sweep)

        folder = f"results/{sweep.name}"
        self.illustrations = [f"{folder}/{figure.name}.parquet" for figure in sweep.illustrations]
        self.summaries = {
            f"{folder}/{name}": report_entry(sweep.topic, sweep.name, label, sweep.title, caption)
            for name, (label, caption) in _SUMMARIES.items()
        }
        self.tables = [f"{folder}/errors.parquet", *self.summaries] if sweep.cells else []
        self.tables += self.illustrations
        self.pdfs = [f"figures/{sweep.name}/{figure.name}.pdf" for figure in sweep.figures]
        self.pngs = {
            f"figures/{sweep.name}/{figure.name}.png": report_entry(
                sweep.topic,
                sweep.name,
                figure.name,
                sweep.title,
                sweep.caption,
                FIGURE_KINDS[figure.name].caption,
            )
            for figure in sweep.figures
        }

        def job(arguments: list[str], figures: int, cells: int) -> Job:
            seconds = cells * _SECONDS_A_CELL * max(figures, 1) + figures * _SECONDS_A_FIGURE
            megabytes = 300 + cells * _MEGABYTES_A_CELL
            return Job(arguments, seconds, megabytes, overrides=dict(sweep.resources))

        self.aggregate = job([], 0, sweep.cells)
        drawn = [f"--figure={figure}" for figure in sweep.figures]
        self.plot = job([*drawn, f"--title={sweep.title}"], len(drawn), sweep.cells)
        shown = [f"--figure={figure}" for figure in sweep.illustrations]
        about = [f"--problem={name}" for name in sweep.problems]
        about += [settings.only(*sweep.problems).as_argument()]
        self.illustrate = job([*shown, *about], len(shown), 0)

        # The order of the runs counts, since the rows follow it.
        tabulating = code(
            "study.stages.aggregate", "study.stages.summary", "study.storage.pages", "study.options"
        )
        drawing = code("plots", "study.config.figure_kinds", "study.stages.figure_tables")
        stages = {
            "aggregate": (self.runs, [self.runs, self.references, tabulating]),
            "illustrate": (shown, [self.illustrate.arguments, illustration_code()]),
            "plot": (drawn, [self.plot.arguments, drawing]),
        }
        self.stamps = {
            stage: _stamp(f"{stage}-{sweep.name}", inputs)
            for stage, (work, inputs) in stages.items()
            if work
        }


def _stamp(rule: str, inputs: object) -> str:
    """An extra output of a rule whose files have fixed names; only the latest is kept.

    Its name changes with `inputs`, so the rule reruns even where Snakemake's records are lost.
    """
    return f".snakemake/mcls-stamps/{rule}/{hash_of(inputs)[:16]}"
