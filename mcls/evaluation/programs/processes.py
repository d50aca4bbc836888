"""Runs one command in a folder, and ends all that it started if it takes too long."""

import contextlib
import os
import signal
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path

PRINTED, ERRORS = "mcls-stdout.txt", "mcls-stderr.txt"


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


def _end_group(process: subprocess.Popen) -> None:
    # Once the process has been waited for, its number may belong to another.
    if process.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if os.name == "posix":
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()
