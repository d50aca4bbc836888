# From a job's wildcards to its entry in the plan.

import os
import re

from mcls.study.workflow.snakefile import caption_markup, quoted

ENVIRONMENT = "../envs/mcls.yaml"


def one_of(names):
    return "|".join(map(re.escape, sorted(names))) or "(?!)"


wildcard_constraints:
    fingerprint="[0-9a-f]+",
    sweep=one_of(PLAN.sweeps),
    figure="[^/]+",


def planned(path, jobs):
    """The look-up for the rule that makes `path`."""

    def job(wildcards):
        name = path.format(**wildcards)
        if name not in jobs:
            raise WorkflowError(
                f"{name} is not part of this study. If the config, a model or mcls "
                "was edited while the study ran, run it again."
            )
        return jobs[name]

    return job


# Snakemake does not track a param that takes `output`, and these need no tracking: a fingerprint
# says when to rerun, and leaves out what changes no result, such as `cache` or a caption.


def mcls(wildcards, output):
    return MCLS


def arguments(job):
    return lambda wildcards, output, threads: quoted(
        job(wildcards).arguments_for(threads)
    )


def caption(job):
    return lambda wildcards, output: caption_markup(*job(wildcards).caption)


def folder(wildcards, output):
    return os.path.dirname(output[0])


def table_folder(wildcards, input, output):
    return os.path.dirname(input.table)


def stamp(stage):
    return lambda wildcards: PLAN.sweeps[wildcards.sweep].stamps[stage]


def outdated(wildcards, output):
    """Through the rules' own patterns, which have the prefix that a module may have been given."""
    sweep = PLAN.sweeps[wildcards.sweep]
    figures = {
        "aggregate": {"aggregate": [""]},
        "illustrate": {"illustrate": sweep.illustrations},
        "plot": {"plot": sweep.figures, "typeset": sweep.typeset},
    }
    return [
        pattern.format(sweep=sweep.name, figure=figure)
        for name, stems in figures[wildcards.stage].items()
        for pattern in map(str, getattr(rules, name).output)
        for figure in stems
    ]


def sweep_result(path, label):
    return report(
        path,
        caption="../report/result.rst",
        category=lambda wildcards: PLAN.study.sweeps[wildcards.sweep].topic,
        subcategory="{sweep}",
        labels={"result": label},
    )


def workers(job):
    return lambda wildcards: job(wildcards).workers


def mem_mb(job):
    return lambda wildcards, attempt: job(wildcards).mem_mb(attempt)


def runtime(job):
    return lambda wildcards, attempt: job(wildcards).runtime(attempt)


def pack(job, group):
    """Short jobs share a group, which the cluster profiles cut into submissions."""
    return lambda wildcards: group if job(wildcards).is_short else None


def turn(job):
    """The profiles allow a submission one turn, so its jobs run in turn on one core."""
    return lambda wildcards: int(job(wildcards).is_short)
