# mcls study --profile cluster-generic
# Written for PBS Pro and OpenPBS. For another scheduler, edit a copy.
executor: cluster-generic
jobs: 100               # submissions in the queue at once
jobname: mcls.{jobid}.sh  # the default lists a submission's rules, and can be too long for a file

cluster-generic-submit-cmd: >-
  qsub -V -N mcls -j oe -o .snakemake/log/
  -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  -l walltime=$(({resources.runtime} * 60))
# qstat exits with 35 for a finished job and 153 for an unknown one. Such a job is called a success,
# and fails if its files are missing. That is sound because outdated files are removed beforehand,
# and no file has its final name until it is whole. Any other complaint may be a server that cannot
# be reached, so the job is asked about again.
cluster-generic-status-cmd: >-
  sh -c 'said=$(qstat "$1" 2>&1 </dev/null); case $? in
  0) echo running;;
  35|153) echo success;;
  126|127) echo "$said" >&2; exit 1;;
  *) echo "qstat failed, and will be tried again: $said" >&2; echo running;;
  esac' status
cluster-generic-cancel-cmd: qdel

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
latency-wait: 120       # seconds for a file to show on a slow shared file system
max-status-checks-per-second: 1
