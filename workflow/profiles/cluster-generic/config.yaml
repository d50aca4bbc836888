# mcls study --profile cluster-generic
# Written for PBS Pro and OpenPBS. For SGE, see below; for another scheduler, edit a copy.
executor: cluster-generic
jobs: 100               # submissions in the queue at once
jobname: mcls.{jobid}.sh  # the default lists a submission's rules, and can be too long for a file

cluster-generic-submit-cmd: >-
  qsub -V -N mcls -j oe -o .snakemake/log/
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  -l walltime=$(({resources.runtime} * 60))
# A job that has left the queue is called a success, and fails if its files are missing. That is
# sound because no file has its final name until it is whole.
cluster-generic-status-cmd: >-
  sh -c 'qstat "$1" >/dev/null 2>&1 && echo running || echo success' status
cluster-generic-cancel-cmd: qdel

# SGE:
# cluster-generic-submit-cmd: >-
#   qsub -terse -V -cwd -S /bin/sh -N mcls -j y -o .snakemake/log/
#   -l h_vmem={resources.mem_mb}M -l h_rt=$(({resources.runtime} * 60))
# cluster-generic-status-cmd: >-
#   sh -c 'qstat -j "$1" >/dev/null 2>&1 && echo running || echo success' status

# Short jobs share a submission. They take turns, so their cores and memory do not add up.
resources:
  turn: 1
group-components:
  sampling: 16
  tables: 8

retries: 2              # each retry doubles the memory and the run time
keep-going: true
keep-incomplete: true   # a failed submission keeps what its other jobs wrote, which is whole
rerun-incomplete: true
latency-wait: 120       # seconds for a file to show on a slow shared file system
max-status-checks-per-second: 1
