# The rules that evaluate integrands. Sweeps that ask for the same file share it.

from mcls.study.planning.jobs import REFERENCE_PATH, RUN_PATH

RUN = planned(RUN_PATH, PLAN.jobs)
REFERENCE = planned(REFERENCE_PATH, PLAN.jobs)


rule run:
    output:
        RUN_PATH,
    log:
        "logs/run/{problem}/{method}/n-{n}/M-{M}/seeds-{seed}.{fingerprint}.log",
    # Long jobs first, so that none is left to run alone at the end.
    priority: lambda wildcards: int(RUN(wildcards).seconds // 10)
    group:
        pack(RUN, "sampling")
    conda:
        ENVIRONMENT
    threads: workers(RUN)
    resources:
        mem_mb=mem_mb(RUN),
        runtime=runtime(RUN),
        turn=turn(RUN),
    params:
        mcls=mcls,
        arguments=arguments(RUN),
    shell:
        "{params.mcls} stage run {params.arguments} -o {output:q}"
        " 2>&1 | tee {log:q} >&2"


rule reference:
    output:
        REFERENCE_PATH,
    log:
        "logs/reference/{problem}.{fingerprint}.log",
    group:
        pack(REFERENCE, "sampling")
    conda:
        ENVIRONMENT
    threads: workers(REFERENCE)
    resources:
        mem_mb=mem_mb(REFERENCE),
        runtime=runtime(REFERENCE),
        turn=turn(REFERENCE),
    params:
        mcls=mcls,
        arguments=arguments(REFERENCE),
    shell:
        "{params.mcls} stage reference {params.arguments} -o {output:q}"
        " 2>&1 | tee {log:q} >&2"
