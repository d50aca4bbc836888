# Snakemake finds this beside the Snakefile. It overrides --profile key by key, so it holds little.
# The default scheduler starts a solver for each job, which costs a study a tenth of its time.
scheduler: greedy
