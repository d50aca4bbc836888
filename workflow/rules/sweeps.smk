# Tables and figures. Each sweep has its own rules, so that one process draws all its figures.
# A rule first clears its old stamp, or undoing an edit would find that one and rerun nothing.

import os

for sweep in PLAN.sweeps.values():
    if sweep.runs:

        rule:
            name:
                f"aggregate_{sweep.rule_name}"
            input:
                runs=sweep.runs,
                references=sweep.references,
            output:
                f"results/{sweep.name}/errors.parquet",
                [report(path, **entry) for path, entry in sweep.summaries.items()],
                stamp=touch(sweep.stamps["aggregate"]),
            group:
                pack(always(sweep.aggregate), "tables")
            resources:
                mem_mb=mem_mb(always(sweep.aggregate)),
                runtime=runtime(always(sweep.aggregate)),
                turn=turn(always(sweep.aggregate)),
            params:
                folder=f"results/{sweep.name}",
                stamps=os.path.dirname(sweep.stamps["aggregate"]),
            shell:
                # Through a pipe, since the names may outgrow a command line.
                "rm -f {params.stamps:q}/*;"
                " printf '%s\\n' {input.runs:q} | {MCLS} stage aggregate -"
                " --references {input.references:q} -o {params.folder:q}"

    if sweep.illustrations:

        rule:
            name:
                f"illustrate_{sweep.rule_name}"
            output:
                sweep.illustrations,
                stamp=touch(sweep.stamps["illustrate"]),
            # Not "tables": there it would stand beside the aggregation, and Slurm's job step,
            # which knows nothing of turns, would ask for two cores.
            group:
                pack(always(sweep.illustrate), "sampling")
            resources:
                mem_mb=mem_mb(always(sweep.illustrate)),
                runtime=runtime(always(sweep.illustrate)),
                turn=turn(always(sweep.illustrate)),
            params:
                arguments=arguments(always(sweep.illustrate)),
                folder=f"results/{sweep.name}",
                stamps=os.path.dirname(sweep.stamps["illustrate"]),
            shell:
                "rm -f {params.stamps:q}/*;"
                " {MCLS} stage illustrate {params.arguments:q} -o {params.folder:q}"

    if sweep.pngs:

        rule:
            name:
                f"plot_{sweep.rule_name}"
            input:
                sweep.tables,
            output:
                [report(path, **entry) for path, entry in sweep.pngs.items()],
                sweep.pdfs,
                stamp=touch(sweep.stamps["plot"]),
            group:
                pack(always(sweep.plot), "tables")
            resources:
                mem_mb=mem_mb(always(sweep.plot)),
                runtime=runtime(always(sweep.plot)),
                turn=turn(always(sweep.plot)),
            params:
                arguments=arguments(always(sweep.plot)),
                sweep=sweep.name,
                stamps=os.path.dirname(sweep.stamps["plot"]),
            shell:
                "rm -f {params.stamps:q}/*;"
                " {MCLS} stage plot results/{params.sweep:q} {params.arguments:q}"
                " -o figures/{params.sweep:q}"
