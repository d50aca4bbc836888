"""A real one-node Slurm on loopback, started for the tests and stopped after them."""

import fcntl
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

# SLURM_CONF does not reach a job's srun, so the file has to be here.
SLURM_CONF = Path("/etc/slurm/slurm.conf")
MARK = "# Written by the cluster test of mcls, which removes it again.\n"
SETTINGS = """
ClusterName=mcls
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0
MinJobAge=86400
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=localhost Default=YES State=UP
"""


def free_ports():
    with socket.socket() as first, socket.socket() as second:
        for listener in (first, second):
            listener.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


def wait_until(ready, what, log):
    deadline = time.monotonic() + 60
    while not ready():
        if time.monotonic() > deadline:
            pytest.fail(f"gave up waiting until {what}:\n{log.read_text()}")
        time.sleep(0.2)


def stop(process):
    process.terminate()
    try:
        process.wait(20)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def refuse_unfit_machine():
    missing = [
        name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name)
    ]
    if os.geteuid() != 0 or missing:
        pytest.fail("This test needs root, and the packages munge slurm-client slurmctld slurmd.")
    if SLURM_CONF.exists() and not SLURM_CONF.read_text().startswith(MARK):
        pytest.fail(f"{SLURM_CONF} is not this test's own, so it is left alone. Use a container.")


@pytest.fixture
def slurm(monkeypatch):
    refuse_unfit_machine()
    # The commands must reach this test's controller and no other.
    for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
        monkeypatch.delenv(name)
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="mcls-slurm-")))
        folder.chmod(0o755)
        log = folder / "daemons.log"
        log_file = cleanup.enter_context(log.open("w"))

        def start(*command):
            cleanup.callback(stop, subprocess.Popen(command, stdout=log_file, stderr=log_file))

        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        files = {"key-file": "key", "socket": "socket", "pid-file": "pid", "seed-file": "seed"}
        start("munged", "-F", *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items()))
        wait_until((folder / "munge.socket").exists, "munged is up", log)

        SLURM_CONF.parent.mkdir(exist_ok=True)
        # There is one such file a machine, so a second run of this test waits for the first.
        lock = os.open(SLURM_CONF.parent, os.O_RDONLY)
        cleanup.callback(os.close, lock)
        fcntl.flock(lock, fcntl.LOCK_EX)
        SLURM_CONF.write_text(MARK + SETTINGS.format(folder=folder, ports=free_ports()))
        cleanup.callback(SLURM_CONF.unlink)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: output_of("sinfo", "-ho", "%t") == "idle", "the node is idle", log)
        yield output_of
        output_of("scancel", "--partition=test")
        wait_until(lambda: not output_of("squeue", "-h"), "the queue is empty", log)
