"""A job that a server does for it behaves like one that runs by itself."""

import os
import socket
import subprocess
import sys
import tempfile
import time

import pandas as pd
import psutil
import pytest

from mcls.study.workflow.fork_server import SERVE, THREAD_LIMITS, VARIABLE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="servers run on Linux only")
ONE_THREAD = os.environ | dict.fromkeys(THREAD_LIMITS, "1")


@pytest.fixture(scope="module")
def server():
    # Not under tmp_path, since a socket's path must be short.
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(os.path.join(folder, "sampling"))
        listener.listen()
        descriptor = listener.fileno()
        command = [sys.executable, "-c", SERVE, "sampling", str(descriptor)]
        options = {"env": ONE_THREAD, "pass_fds": [descriptor], "stdin": subprocess.PIPE}
        with subprocess.Popen(command, **options) as process:
            yield folder, psutil.Process(process.pid)


def job(servers, line):
    command = [sys.executable, "-X", "importtime", "-m", "mcls", "stage", "run", *line.split()]
    environment = ONE_THREAD | {VARIABLE: str(servers)}
    return subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)


def working_children(process):
    return [child for child in process.children() if child.status() != psutil.STATUS_ZOMBIE]


def eventually(condition):
    for _ in range(600):
        if condition():
            return True
        time.sleep(0.05)
    return False


def test_the_numbers_are_the_same_with_a_server_and_without(server, here):
    cells = "--problem runge --method wmcls(points=sobol) --n 9 --M 200 --seeds 3"
    served = job(server[0], f"{cells} -o served").communicate()[1]
    alone = job(here / "no server", f"{cells} -o alone").communicate()[1]
    assert "numpy" in alone
    assert "numpy" not in served
    times = ["seconds", "cpu_seconds"]
    one, other = (pd.read_parquet(name).drop(columns=times) for name in ("served", "alone"))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def test_a_failure_reaches_the_job(server, here):
    process = job(server[0], "--problem rung --method mc --M 10 -o run")
    assert "Did you mean 'runge'" in process.communicate()[1]
    assert process.returncode == 2


def test_a_job_waits_while_every_core_is_taken(server, here):
    folder, parent = server
    cores = parent.cpu_affinity()
    parent.cpu_affinity(cores[:1])
    try:
        long = job(folder, "--problem fitzhugh-nagumo --method mc --M 1e5 --seeds 9999 -o long")
        assert eventually(lambda: any(c.num_threads() > 1 for c in working_children(parent)))
        short = job(folder, "--problem runge --method mc --M 10 -o short")
        with pytest.raises(subprocess.TimeoutExpired):
            short.communicate(timeout=1)
    finally:
        long.kill()
        long.communicate()
        parent.cpu_affinity(cores)
    short.communicate(timeout=30)
    assert (here / "short").exists()


@pytest.mark.parametrize("victim", ["job", "child"])
def test_a_job_and_its_work_end_together(server, here, victim):
    folder, parent = server
    assert eventually(lambda: not working_children(parent))
    process = job(folder, "--problem fitzhugh-nagumo --method mc --M 1e5 --seeds 9999 -o run")
    # The second thread starts once the job has been accepted.
    assert eventually(lambda: any(c.num_threads() > 1 for c in working_children(parent)))
    (process if victim == "job" else working_children(parent)[0]).kill()
    message = process.communicate(timeout=30)[1]
    assert process.returncode != 0
    assert ("was killed" in message) == (victim == "child")
    assert eventually(lambda: not working_children(parent))
    assert not (here / "run").exists()
