"""Lets the jobs of a local study skip their imports, which take longer than most of their work.

A server imports once. A job hands it its arguments, folder, environment and standard streams,
and the server forks a child that does the job. Without a server, the job does its work itself.
"""

import atexit
import functools
import gc
import importlib
import json
import os
import pkgutil
import select
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress

# Names the folder of the servers' sockets.
VARIABLE = "MCLS_FORK_SERVERS"
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# Two servers, so that a sampling job never holds pandas or matplotlib.
SERVERS = {
    "sampling": (
        *("mcls.study.stages.run", "mcls.study.stages.reference"),
        *("mcls.methods", "scipy.stats"),
    ),
    "tables": (
        *("mcls.study.stages.aggregate", "mcls.study.stages.plot", "mcls.plots"),
        *("mcls.study.stages.illustrations", "scipy.stats"),
        *("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf"),
    ),
}
SERVE = f"from mcls.cli import main; from {__name__} import serve; serve(main)"
_STREAMS = (0, 1, 2)
_ACCEPTED = b"+"

Main = Callable[[Sequence[str]], int]


def start(python: str) -> None:
    """Start the servers by this shell command. They end with this process."""
    import shutil
    import subprocess
    import tempfile

    # Only on Linux is it safe to fork once the system's libraries are loaded.
    if sys.platform != "linux":
        return
    with suppress(OSError):  # the jobs then start by themselves
        folder = tempfile.mkdtemp(prefix="mcls-")  # which only this user can enter
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for name in SERVERS:
            with socket.socket(socket.AF_UNIX) as listener:
                listener.bind(os.path.join(folder, name))
                listener.listen()
                server = subprocess.Popen(
                    f"{python} -c '{SERVE}' {name} {listener.fileno()}",
                    shell=True,
                    env=os.environ | dict.fromkeys(THREAD_LIMITS, "1"),
                    pass_fds=[listener.fileno()],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
            atexit.register(server.communicate)
        os.environ[VARIABLE] = folder


def delegate(name: str, words: Sequence[str]) -> int | None:
    """The exit status of `mcls words`, or None if the server of that name did not take the job."""
    folder = os.environ.pop(VARIABLE, None)
    # A server's BLAS has one thread.
    if folder is None or any(os.environ.get(limit) != "1" for limit in THREAD_LIMITS):
        return None
    request = {"words": words, "folder": os.getcwd(), "environment": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(os.path.join(folder, name))
            socket.send_fds(server, [b"?"], _STREAMS)
            server.sendall(json.dumps(request).encode() + b"\n")
            if server.recv(1) != _ACCEPTED:
                return None
        except OSError:
            return None
        status = server.recv(1)
    if not status:
        print("mcls: the job's process was killed, probably for lack of memory.", file=sys.stderr)
    return status[0] if status else 1


def serve(main: Main) -> None:
    """Take jobs until standard input ends, as it does with Snakemake.

    The process's arguments are the server's name and the descriptor of its listening socket.
    """
    name, descriptor = sys.argv[1], int(sys.argv[2])
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    listener = socket.socket(fileno=descriptor)
    children = 0
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        _import_once(name)  # not before a job needs it
        with listener.accept()[0] as client:
            if os.fork() == 0:
                try:
                    listener.close()
                    _do_job(client, main)
                finally:
                    os._exit(0)
        children, cores = children + 1, len(os.sched_getaffinity(0))
        # Jobs that share a core evict each other's data from its cache, so the next one waits.
        while children and os.waitpid(-1, os.WNOHANG if children < cores else 0)[0]:
            children -= 1


@functools.cache
def _import_once(server: str) -> None:
    for name in ("mcls.cli.stage", *SERVERS[server]):
        module = importlib.import_module(name)
        if name.startswith("mcls.") and hasattr(module, "__path__"):  # these load parts late
            for found in pkgutil.walk_packages(module.__path__, f"{name}."):
                importlib.import_module(found.name)
    gc.freeze()  # or the collector would copy the pages of the imports into each child


def _do_job(client: socket.socket, main: Main) -> None:
    streams = socket.recv_fds(client, 1, len(_STREAMS))[1]
    request = json.loads(client.makefile("rb").readline())
    for received, stream in zip(streams, _STREAMS, strict=True):
        os.dup2(received, stream)
        os.close(received)
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    signal.signal(signal.SIGINT, signal.default_int_handler)
    client.sendall(_ACCEPTED)
    threading.Thread(target=_end_with, args=[client], daemon=True).start()
    try:
        status = main(request["words"])
    except Exception:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    client.sendall(bytes([status]))


def _end_with(client: socket.socket) -> None:
    """Killing a job must stop its work."""
    with suppress(OSError):
        client.recv(1)
    os._exit(1)
