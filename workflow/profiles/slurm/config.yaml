# mcls study --profile slurm, or in a checkout: snakemake --profile workflow/profiles/slurm
executor: slurm
jobs: 100               # submissions in the queue at once
jobname: mcls.{jobid}.sh  # the default lists a submission's rules, and can be too long for a file

# Short jobs share a submission. They take turns, so their cores and memory do not add up.
resources:
  turn: 1
group-components:
  sampling: 16
  tables: 16
  figures: 16

retries: 2              # each retry doubles the memory and the run time
keep-going: true
keep-incomplete: true   # a failed submission keeps what its other jobs wrote, which is whole
rerun-incomplete: true
show-failed-logs: true
latency-wait: 120       # seconds for a file to show on a slow shared file system

# For your site, add on the command line or in a copy of this folder:
# default-resources:
#   slurm_account: my-project
#   slurm_partition: short
