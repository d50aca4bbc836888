# Files about the study as a whole. They take a moment, so they are never submitted.

from mcls.study.stages.record import package_versions

TOPIC = "About this study"


rule join_references:
    input:
        PLAN.references,
    output:
        "results/references.parquet",
    log:
        "logs/join_references.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        mcls=mcls,
    shell:
        "{params.mcls} stage join {input:q} -o {output:q} 2>&1 | tee {log:q} >&2"


rule record:
    output:
        report(
            "results/about.html",
            caption="../report/about.rst",
            category=TOPIC,
            labels={"result": "config and versions"},
        ),
        report(
            "results/config.yaml",
            caption="../report/config.rst",
            category=TOPIC,
            labels={"result": "resolved config, as YAML"},
        ),
        report(
            "results/versions.csv",
            caption="../report/versions.rst",
            category=TOPIC,
            labels={"result": "package versions, as CSV"},
        ),
    log:
        "logs/record.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        mcls=mcls,
        config=lambda wildcards: quoted([PLAN.resolved_config]),
        versions=package_versions(),
        folder=folder,
    shell:
        "printf %s {params.config} | {params.mcls} stage record - -o {params.folder:q}"
        " 2>&1 | tee {log:q} >&2"
