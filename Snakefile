# The study in config.yaml: `snakemake -j8`. See docs/studies.md.

from snakemake.utils import min_version

from mcls.study.workflow.snakefile import mcls_command, plan_or_exit, prepare

min_version("9.27")

PLAN = plan_or_exit(workflow, config)
MCLS = mcls_command(workflow)


report: "workflow/report/study.rst"


resource_scopes:
    turn="local",


onstart:
    prepare(workflow)


rule all:
    input:
        PLAN.targets,
    localrule: True


include: "workflow/rules/common.smk"
include: "workflow/rules/sampling.smk"
include: "workflow/rules/sweeps.smk"
include: "workflow/rules/record.smk"
