"""Where the workflow's files are, and how its rules reach this copy of mcls."""

import atexit
import compileall
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from mcls.errors import InputError
from mcls.study import warm_start
from mcls.study.startup import THREAD_LIMITS

if TYPE_CHECKING:
    from mcls.study.planning.plan import Plan

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the Snakefile and workflow/ inside the package; a checkout has them beside it.
_INSTALLED = (_PACKAGE / "_workflow").is_dir()
ROOT = _PACKAGE / "_workflow" if _INSTALLED else _PACKAGE.parent
SNAKEFILE = ROOT / "Snakefile"
PROFILES = ROOT / "workflow" / "profiles"
# Or glibc hands each freed array back to the kernel, and every cell pays for its pages anew.
_KEEP_MEMORY = f"MALLOC_MMAP_THRESHOLD_={2**25} MALLOC_TRIM_THRESHOLD_={2**27}"
_JOBS_WORTH_A_SERVER = 12
_SERVE = "from mcls.cli.stage import serve; serve()"
_READ_IN_QUOTES = "$`\\\"'"


def command() -> str:
    """`mcls` for a shell: the very code that was fingerprinted, whatever PATH holds."""
    return f"{_python()} -m mcls"


def _python() -> str:
    # -P keeps a user's own numpy.py or random.py in the working folder out of the way.
    python = f"{_KEEP_MEMORY} {shlex.quote(sys.executable)} -P"
    if _INSTALLED:
        return python
    return f"PYTHONPATH={shlex.quote(str(ROOT))}${{PYTHONPATH:+:$PYTHONPATH}} {python}"


def plan_or_exit(files: Sequence[Path], overrides: Mapping[str, Any]) -> "Plan":
    from mcls.evaluation.failures import own_traceback
    from mcls.study.config.study import load_study
    from mcls.study.planning.plan import Plan

    try:
        return Plan(load_study(files, overrides))
    except InputError as error:
        _exit(str(error))
    except Exception as error:
        if shown := own_traceback(error):
            _exit(f"a model file failed as it was imported:\n{shown}Correct that and run again.")
        raise


def prepare(workflow: Any) -> None:
    """Run once, before the first job, with Snakemake's `workflow`."""
    if workflow.non_local_exec:
        # The plugins put the folders in double quotes, and Python's own path in none.
        _require_plain(str(Path.cwd()), _READ_IN_QUOTES)
        _require_plain(str(ROOT), _READ_IN_QUOTES)
        _require_plain(sys.executable, _READ_IN_QUOTES + " ()&;<>|*?[")
    else:
        # With a limit on the rate of jobs, each one that ends leaves a timer that goes through
        # all waiting jobs every second from then on, until the scheduler fills a core.
        workflow.scheduler.job_rate_limiter = None
    # As pip does for a wheel. Where bytecode is not cached, each job would compile mcls anew.
    compileall.compile_dir(_PACKAGE, quiet=2)
    has_many_jobs = sum(1 for _ in workflow.dag.needrun_jobs()) >= _JOBS_WORTH_A_SERVER
    # Only on Linux is it safe to fork once the system's libraries are loaded.
    if has_many_jobs and sys.platform == "linux" and not workflow.non_local_exec:
        with suppress(OSError):  # the jobs then start by themselves
            _start_servers()


def _start_servers() -> None:
    folder = tempfile.mkdtemp(prefix="mcls-")  # which only this user can enter
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name in warm_start.SERVERS:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(os.path.join(folder, name))
            listener.listen()
            server = subprocess.Popen(
                f"{_python()} -c {shlex.quote(_SERVE)} {name} {listener.fileno()}",
                shell=True,
                env=os.environ | dict.fromkeys(THREAD_LIMITS, "1"),
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        atexit.register(server.communicate)
    os.environ[warm_start.VARIABLE] = folder


def _require_plain(path: str, forbidden: str) -> None:
    if odd := set(path) & set(forbidden):
        _exit(
            f"Snakemake's cluster plugins would let a shell read the {min(odd)!r} in {path}. "
            "Use a folder with a plainer name."
        )


def _exit(message: str) -> NoReturn:
    """As the command line does, since Snakemake would bury an exception in its traceback."""
    print(f"mcls: {message}", file=sys.stderr)
    sys.exit(2)
