"""All that the Snakefile needs to know of a study: its files, and the job behind each."""

import json
from collections.abc import Iterable

from mcls.errors import LimitError
from mcls.study.config.study import Study
from mcls.study.config.sweep_entry import Sweep
from mcls.study.planning.jobs import Job, reference_job, run_jobs
from mcls.study.planning.sweeps import SweepPlan

_MOST_JOBS = 200_000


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
