"""Runs one command in a folder, and ends all that it started if it takes too long."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

PRINTED, ERRORS = "mcls-stdout.txt", "mcls-stderr.txt"
_SHELL = "/bin/sh"


def run_process(command: Sequence[str], folder: Path, timeout: float | None) -> str | None:
    """What went wrong, or None. What the command prints goes to files in the folder."""
    with open(folder / PRINTED, "wb") as printed, open(folder / ERRORS, "wb") as errors:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=errors,
            start_new_session=True,
        )
    timed_out = threading.Event()

    def time_out() -> None:
        timed_out.set()
        _end_group(process)

    # A timer, because Popen.wait(timeout) polls, and so is up to 50 ms late.
    timer = threading.Timer(min(timeout or threading.TIMEOUT_MAX, threading.TIMEOUT_MAX), time_out)
    timer.daemon = True
    try:
        timer.start()
        with _guarded(process.pid):
            status = process.wait()
    except BaseException:  # Ctrl-C does not reach a process in a session of its own
        _end_group(process)
        process.wait()
        raise
    finally:
        timer.cancel()
    if status == 0:
        return None
    if timed_out.is_set():
        return f"timed out after {timeout:g} s"
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


@contextlib.contextmanager
def _guarded(group: int) -> Iterator[None]:
    """Ends the group if this process is killed, and so could not: a solver may hold a licence.

    The guard waits for a line from a pipe, which closes without one if this process dies.
    """
    if not os.path.exists(_SHELL):
        yield
        return
    guards_end, own_end = os.pipe()
    with open(own_end, "wb", buffering=0) as pipe:
        with open(guards_end, "rb"):
            guard = os.posix_spawn(
                _SHELL,
                ["sh", "-c", f"read line || kill -s KILL -- -{group} 2>/dev/null"],
                {},
                file_actions=[(os.POSIX_SPAWN_DUP2, guards_end, 0)],
                setpgroup=0,
            )
        try:
            yield
        finally:
            with contextlib.suppress(BrokenPipeError, ChildProcessError):
                pipe.write(b"\n")
                os.waitpid(guard, 0)


def _end_group(process: subprocess.Popen) -> None:
    # Once the process has been waited for, its number may belong to another.
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if os.name == "posix":
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()
