"""How a rule's shell command reaches the very code that was fingerprinted, whatever PATH holds."""

import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mcls.study.planning import fingerprints
from mcls.study.workflow import IS_INSTALLED, PACKAGE

# Or glibc hands each freed array back to the kernel, and every cell pays for its pages anew,
# which is over a tenth of a job with large samples.
_KEEP_MEMORY = f"MALLOC_MMAP_THRESHOLD_={2**25} MALLOC_TRIM_THRESHOLD_={2**27}"
_COPIES = Path(".snakemake/mcls-code")


def quoted(words: Iterable[object]) -> str:
    """Words for a shell, with no literal `<`: Snakemake's report puts them raw into a <script>."""
    return shlex.join(map(str, words)).replace("<", """'"$(printf '\\74')"'""")


def python_command(in_environment: bool = False) -> str:
    """This Python, or that of the job's conda environment or container."""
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
