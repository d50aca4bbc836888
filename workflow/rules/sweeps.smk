# A sweep's tables and figures.

from mcls.study.planning.plan import (
    ERRORS_PATH,
    FIGURE_PATH,
    ILLUSTRATION_PATH,
    STAMP_PATH,
)

AGGREGATE = planned(ERRORS_PATH, PLAN.sweep_jobs)
ILLUSTRATE = planned(ILLUSTRATION_PATH, PLAN.sweep_jobs)
PLOT = planned(FIGURE_PATH, PLAN.sweep_jobs)
SHOWN, *OTHER_FORMATS = PLAN.study.style.formats


# These files have fixed names, so a stamp beside them carries the fingerprint. When that changes,
# the old files go first, and on this machine: a job that a queue drops must not leave them standing.
rule clear_outdated:
    input:
        lambda wildcards: PLAN.sweeps[wildcards.sweep].sampled_for(wildcards.stage),
    output:
        STAMP_PATH,
    log:
        "logs/clear_outdated/{sweep}/{stage}.{fingerprint}.log",
    priority: 1000
    localrule: True
    conda:
        ENVIRONMENT
    params:
        outdated=outdated,
        stamps=folder,
    shell:
        "rm -f {params.stamps:q}/* {params.outdated:q} 2>{log:q}; touch {output:q}"


rule aggregate:
    input:
        runs=lambda wildcards: PLAN.sweeps[wildcards.sweep].runs,
        references=lambda wildcards: PLAN.sweeps[wildcards.sweep].references,
        stamp=stamp("aggregate"),
    output:
        ERRORS_PATH,
        sweep_result("results/{sweep}/summary.html", "summary"),
        sweep_result("results/{sweep}/summary.csv", "summary, as CSV with all columns"),
    log:
        "logs/aggregate/{sweep}.log",
    group:
        pack(AGGREGATE, "tables")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=mem_mb(AGGREGATE),
        runtime=runtime(AGGREGATE),
        turn=turn(AGGREGATE),
    params:
        mcls=mcls,
        folder=folder,
        caption=caption(AGGREGATE),
    shell:
        # Through a pipe, since the names may outgrow a command line.
        "printf '%s\\n' {input.runs:q} | {params.mcls} stage aggregate -"
        " --references {input.references:q} -o {params.folder:q}"
        " 2>&1 | tee {log:q} >&2"


rule illustrate:
    input:
        stamp("illustrate"),
    output:
        ILLUSTRATION_PATH,
    log:
        "logs/illustrate/{sweep}/{figure}.log",
    wildcard_constraints:
        figure=one_of(
            {name for sweep in PLAN.sweeps.values() for name in sweep.illustrations}
        ),
    group:
        pack(ILLUSTRATE, "sampling")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=mem_mb(ILLUSTRATE),
        runtime=runtime(ILLUSTRATE),
        turn=turn(ILLUSTRATE),
    params:
        mcls=mcls,
        arguments=arguments(ILLUSTRATE),
        folder=folder,
    shell:
        "{params.mcls} stage illustrate {params.arguments} -o {params.folder:q}"
        " 2>&1 | tee {log:q} >&2"


rule plot:
    input:
        table=lambda wildcards: PLOT(wildcards).table,
        stamp=stamp("plot"),
    output:
        sweep_result(f"{FIGURE_PATH}.{SHOWN}", "{figure}"),
        [f"{FIGURE_PATH}.{ending}" for ending in OTHER_FORMATS],
    log:
        "logs/plot/{sweep}/{figure}.log",
    # Not "tables": a sweep's figures would stand side by side there, and Slurm's job step, which
    # knows nothing of turns, would ask for a core for each.
    group:
        pack(PLOT, "figures")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=mem_mb(PLOT),
        runtime=runtime(PLOT),
        turn=turn(PLOT),
    params:
        mcls=mcls,
        arguments=arguments(PLOT),
        tables=table_folder,
        folder=folder,
        caption=caption(PLOT),
    shell:
        "{params.mcls} stage plot {params.tables:q} {params.arguments} -o {params.folder:q}"
        " 2>&1 | tee {log:q} >&2"


rule typeset:
    input:
        table=lambda wildcards: PLOT(wildcards).table,
        stamp=stamp("plot"),
    output:
        multiext(FIGURE_PATH, ".tex", ".md"),
    log:
        "logs/typeset/{sweep}/{figure}.log",
    group:
        pack(PLOT, "figures")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=mem_mb(PLOT),
        runtime=runtime(PLOT),
        turn=turn(PLOT),
    params:
        mcls=mcls,
        arguments=arguments(PLOT),
        tables=table_folder,
        folder=folder,
    shell:
        "{params.mcls} stage typeset {params.tables:q} {params.arguments} -o {params.folder:q}"
        " 2>&1 | tee {log:q} >&2"
