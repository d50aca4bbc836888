# From a job's wildcards to its entry in the plan.


def planned(path):
    """The look-up for the rule whose output is `path`."""

    def job(wildcards):
        name = path.format(**wildcards)
        if name not in PLAN.jobs:
            raise WorkflowError(
                f"{name} is not part of this study. If the config, a model or mcls "
                "was edited while the study ran, run it again."
            )
        return PLAN.jobs[name]

    return job


def arguments(job):
    # Snakemake does not track a param that takes `output`. The file's name already says when to
    # rerun, and it leaves out what does not change the numbers, such as `exact` and `cache`.
    return lambda wildcards, output, threads: job(wildcards).arguments_for(threads)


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


def always(job):
    return lambda wildcards: job
