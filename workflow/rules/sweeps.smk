# Tables and figures. Each sweep has its own rules, so that one process draws all its figures.

for sweep in PLAN.sweeps.values():
    if sweep.runs:

        rule:
            name:
                f"aggregate_{sweep.name}"
            input:
                runs=sweep.runs,
                references=sweep.references,
            output:
                f"results/{sweep.name}/errors.parquet",
                [report(path, **entry) for path, entry in sweep.summaries.items()],
            group:
                pack(always(sweep.aggregate), "tables")
            resources:
                mem_mb=mem_mb(always(sweep.aggregate)),
                runtime=runtime(always(sweep.aggregate)),
                turn=turn(always(sweep.aggregate)),
            params:
                folder=f"results/{sweep.name}",
                fingerprint=sweep.aggregate_fingerprint,
            shell:
                # Through a pipe, since the names may outgrow a command line.
                "printf '%s\\n' {input.runs:q} | {MCLS} stage aggregate -"
                " --references {input.references:q} -o {params.folder:q}"

    if sweep.illustrations:

        rule:
            name:
                f"illustrate_{sweep.name}"
            output:
                sweep.illustrations,
            group:
                pack(always(sweep.illustrate), "tables")
            resources:
                mem_mb=mem_mb(always(sweep.illustrate)),
                runtime=runtime(always(sweep.illustrate)),
                turn=turn(always(sweep.illustrate)),
            params:
                arguments=arguments(always(sweep.illustrate)),
                folder=f"results/{sweep.name}",
                fingerprint=sweep.illustrate_fingerprint,
            shell:
                "{MCLS} stage illustrate {params.arguments:q} -o {params.folder:q}"

    if sweep.pngs:

        rule:
            name:
                f"plot_{sweep.name}"
            input:
                sweep.tables,
            output:
                [report(path, **entry) for path, entry in sweep.pngs.items()],
                sweep.pdfs,
            group:
                pack(always(sweep.plot), "tables")
            resources:
                mem_mb=mem_mb(always(sweep.plot)),
                runtime=runtime(always(sweep.plot)),
                turn=turn(always(sweep.plot)),
            params:
                arguments=arguments(always(sweep.plot)),
                sweep=sweep.name,
                fingerprint=sweep.plot_fingerprint,
            shell:
                "{MCLS} stage plot results/{params.sweep:q} {params.arguments:q}"
                " -o figures/{params.sweep:q}"
