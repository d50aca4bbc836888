"""The Python side of the Snakefile: its start, its shell commands, its report and the fork server.

Another Snakefile that uses the study as a module finds it at `SNAKEFILE`.
"""

from pathlib import Path

PACKAGE = Path(__file__).parents[2]
# A wheel carries the Snakefile and workflow/ inside the package; a checkout has them beside it.
IS_INSTALLED = (PACKAGE / "_workflow").is_dir()
ROOT = PACKAGE / "_workflow" if IS_INSTALLED else PACKAGE.parent
SNAKEFILE = str(ROOT / "Snakefile")
PROFILES = ROOT / "workflow" / "profiles"
