"""What the Snakefile does before the first job. `workflow` is Snakemake's object of that name."""

import compileall
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NoReturn

from mcls.errors import InputError
from mcls.evaluation.failures import own_traceback
from mcls.study.config.study import load_module_study, load_study
from mcls.study.planning.plan import Plan
from mcls.study.workflow import ROOT, fork_server
from mcls.study.workflow.shell import python_command

_JOBS_WORTH_A_SERVER = 12
_READ_IN_QUOTES = "$`\\\"'"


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
            compileall.compile_dir(Path(__file__).parents[2], quiet=2)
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
