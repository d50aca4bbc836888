# mcls study --profile sge
executor: cluster-generic
jobs: 100               # submissions in the queue at once
jobname: mcls.{jobid}.sh  # the default lists a submission's rules, and can be too long for a file

# Not h_vmem: that limits virtual memory, of which a job maps several times what it uses.
# Memory is asked for per slot. `qconf -spl` lists what your site has in place of `smp`.
cluster-generic-submit-cmd: >-
  qsub -terse -V -cwd -S /bin/sh -N mcls -j y -o .snakemake/log/
  -l mem_free=$(({resources.mem_mb} / {threads}))M -l h_rt=$(({resources.runtime} * 60))
  $([ {threads} -gt 1 ] && echo -pe smp {threads})
# A job that has left the queue is called a success, and fails if its files are missing. One in an
# error state (Eqw) would wait for ever, so it is deleted. A server that cannot be reached is asked again.
cluster-generic-status-cmd: >-
  sh -c 'said=$(qstat -j "$1" 2>&1 </dev/null); case $?:$said in
  0:*"error reason"*) echo "$said" | grep "error reason" >&2; qdel "$1" >&2; echo failed;;
  *"do not exist"*) echo success;;
  0:*) echo running;;
  12[67]:*) echo "$said" >&2; exit 1;;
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
