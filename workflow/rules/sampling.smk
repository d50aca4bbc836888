# The rules that evaluate integrands. Sweeps that ask for the same file share it.

from mcls.study.jobs import REFERENCE_PATH, RUN_PATH

RUN = planned(RUN_PATH)
REFERENCE = planned(REFERENCE_PATH)


wildcard_constraints:
    fingerprint="[0-9a-f]+",


rule run:
    output:
        RUN_PATH,
    group:
        pack(RUN, "sampling")
    resources:
        mem_mb=mem_mb(RUN),
        runtime=runtime(RUN),
    params:
        arguments=arguments(RUN),
    shell:
        "{MCLS} stage run {params.arguments:q} -o {output:q}"


rule reference:
    output:
        REFERENCE_PATH,
    group:
        pack(REFERENCE, "sampling")
    resources:
        mem_mb=mem_mb(REFERENCE),
        runtime=runtime(REFERENCE),
    params:
        arguments=arguments(REFERENCE),
    shell:
        "{MCLS} stage reference {params.arguments:q} -o {output:q}"
