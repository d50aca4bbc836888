# Files about the study as a whole. They take a moment, so they are never submitted.

from mcls.study.stages.record import package_versions

TOPIC = "About this study"


rule join_references:
    input:
        PLAN.references,
    output:
        "results/references.parquet",
    localrule: True
    shell:
        "{MCLS} stage join {input:q} -o {output:q}"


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
    localrule: True
    params:
        config=lambda wildcards: PLAN.resolved_config,
        versions=package_versions(),
    shell:
        "printf %s {params.config:q} | {MCLS} stage record - -o results"
