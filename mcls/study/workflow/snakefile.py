"""What the Snakefile calls: to plan, to get ready, and to write its commands and captions.

`workflow` is Snakemake's object of that name.
"""

import compileall
import re
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

from mcls.errors import InputError
from mcls.evaluation.failures import own_traceback
from mcls.study.config.study import load_module_study, load_study
from mcls.study.planning import fingerprints
from mcls.study.planning.plan import Plan
from mcls.study.workflow import IS_INSTALLED, PACKAGE, ROOT, fork_server

_JOBS_WORTH_A_SERVER = 12
_READ_IN_QUOTES = "$`\\\"'"
# Or glibc hands each freed array back to the kernel, and every cell pays for its pages anew,
# which is over a tenth of a job with large samples.
_KEEP_MEMORY = f"MALLOC_MMAP_THRESHOLD_={2**25} MALLOC_TRIM_THRESHOLD_={2**27}"
_COPIES = Path(".snakemake/mcls-code")


def plan_or_exit(workflow: Any, config: Mapping[str, Any]) -> Plan:
    try:
        if config and not workflow.modifier.is_main_snakefile():
            return Plan(load_module_study(config))
        # Not from `config`: its reader keeps the last of two equal keys and knows no line numbers.
        return Plan(load_study(workflow.overwrite_configfiles, workflow.config_settings.config))
    except InputError as error:
        _exit(str(error))
    except Exception as error:
        if shown := own_traceback(error):
            _exit(f"a file of yours failed as it was imported:\n{shown}Correct that and run again.")
        raise


def mcls_command(workflow: Any) -> str:
    return f"{python_command(_uses_environments(workflow))} -m mcls"


def prepare(workflow: Any) -> None:
    if workflow.non_local_exec:
        # The plugins put the folders in double quotes, and Python's own path in none.
        _require_plain(str(Path.cwd()), _READ_IN_QUOTES)
        _require_plain(str(ROOT), _READ_IN_QUOTES)
        _require_plain(sys.executable, _READ_IN_QUOTES + " ()&;<>|*?[")
    elif not _uses_environments(workflow):
        jobs = sum(1 for _ in workflow.dag.needrun_jobs())
        if jobs >= _JOBS_WORTH_A_SERVER:
            # As pip does for a wheel. Without cached bytecode, each job would compile mcls anew.
            compileall.compile_dir(PACKAGE, quiet=2)
            fork_server.start(python_command())


def _uses_environments(workflow: Any) -> bool:
    """Whether conda or containers were asked for."""
    asked = {method.name for method in workflow.deployment_settings.deployment_method}
    return bool(asked & {"CONDA", "APPTAINER"})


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


def quoted(words: Iterable[object]) -> str:
    """Words for a shell, with no literal `<`: Snakemake's report puts them raw into a <script>."""
    return shlex.join(map(str, words)).replace("<", """'"$(printf '\\74')"'""")


def python_command(in_environment: bool = False) -> str:
    """This Python, or that of the job's conda environment or container.

    Either reaches the very code that was fingerprinted, whatever PATH holds.
    """
    home: Path | None
    if in_environment:
        python, home = "python3", _copy_of_package()
    else:
        python, home = sys.executable, None if IS_INSTALLED else PACKAGE.parent
    path = f"PYTHONPATH={quoted([home])}${{PYTHONPATH:+:$PYTHONPATH}} " if home else ""
    # -P keeps a user's own numpy.py or random.py in the working folder out of the way.
    return f"{path}{_KEEP_MEMORY} {quoted([python])} -P"


def _copy_of_package() -> Path:
    """A container sees only the study's folder, and site-packages would hide the job's own."""
    home = _COPIES.absolute() / fingerprints.of_package()
    if not home.exists():
        home.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=home.parent) as partial:
            shutil.copytree(PACKAGE, Path(partial, "copy", "mcls"))
            with suppress(OSError):  # another Snakemake was quicker
                Path(partial, "copy").rename(home)
    return home


def caption_markup(*paragraphs: str) -> str:
    """reStructuredText that shows these paragraphs as they are. No `</` or `<!` is left in it."""
    escaped = (re.sub(r"([^A-Za-z0-9 ])", r"\\\1", " ".join(text.split())) for text in paragraphs)
    # The escaped space keeps a paragraph from being read as a list or a title.
    return "\n\n".join(f"\\ {text}" for text in escaped if text)
