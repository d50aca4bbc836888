# Snakemake reads this by itself. Its default scheduler starts a solver for each job, which costs
# a study a tenth of its time.
scheduler: greedy
