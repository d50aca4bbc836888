"""The record stage: the resolved config and the package versions, kept beside the results."""

import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

import mcls
from mcls.atomic import atomically
from mcls.study.storage import pages

_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "matplotlib", "snakemake")


def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "mcls": mcls.__version__}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # a job's environment has no Snakemake
            versions[name] = metadata.version(name)
    return versions


def write_record(config: Mapping[str, Any], folder: Path) -> None:
    text = yaml.safe_dump(config, sort_keys=False, default_flow_style=None, allow_unicode=True)
    columns, versions = ("package", "version"), package_versions().items()
    with atomically(folder / "config.yaml") as partial:
        partial.write_text(text, "utf-8")
    with atomically(folder / "versions.csv") as partial:
        partial.write_text("".join(",".join(row) + "\n" for row in (columns, *versions)), "utf-8")
    sections = {"Packages": pages.table(columns, versions), "Config": pages.verbatim(text)}
    pages.write_page(folder / "about.html", sections.items())
