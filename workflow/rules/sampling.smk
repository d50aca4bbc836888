# The rules that evaluate integrands. Sweeps that ask for the same file share it.

from mcls.study.planning.jobs import REFERENCE_PATH, RUN_PATH

RUN = planned(RUN_PATH)
REFERENCE = planned(REFERENCE_PATH)
# Jobs share a terminal, on which their progress bars would write over one another.
OFF_TERMINAL = "2>&1 | cat >&2"


wildcard_constraints:
    fingerprint="[0-9a-f]+",


rule run:
    output:
        RUN_PATH,
    # Long jobs first, so that none is left to run alone at the end.
    priority: lambda wildcards: int(RUN(wildcards).seconds // 10)
    group:
        pack(RUN, "sampling")
    threads: workers(RUN)
    resources:
        mem_mb=mem_mb(RUN),
        runtime=runtime(RUN),
        turn=turn(RUN),
    params:
        arguments=arguments(RUN),
    shell:
        "{MCLS} stage run {params.arguments:q} -o {output:q} {OFF_TERMINAL}"


rule reference:
    output:
        REFERENCE_PATH,
    group:
        pack(REFERENCE, "sampling")
    threads: workers(REFERENCE)
    resources:
        mem_mb=mem_mb(REFERENCE),
        runtime=runtime(REFERENCE),
        turn=turn(REFERENCE),
    params:
        arguments=arguments(REFERENCE),
    shell:
        "{MCLS} stage reference {params.arguments:q} -o {output:q} {OFF_TERMINAL}"
