"""A study's config, checked as a whole before any job starts."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from mcls import limits
from mcls.problems import PROBLEMS
from mcls.study.config.located_yaml import ConfigError, Value, parse_document, read_document
from mcls.study.config.problem_entry import read_definition
from mcls.study.config.sweep_entry import Sweep, read_sweep
from mcls.study.names import plain_name
from mcls.study.settings import Settings, model_digest

Files = Sequence[str | os.PathLike[str]]

_CONFIG = Path("config.yaml")
_KEYS = ("seed", "problems", "sweeps")


@dataclass(frozen=True)
class Study:
    settings: Settings
    sweeps: Mapping[str, Sweep]

    def resolved(self) -> dict[str, Any]:
        return {
            "seed": self.settings.seed,
            "problems": dict(self.settings.problems),
            "sweeps": [sweep.resolved() for sweep in self.sweeps.values()],
        }


def load_study(files: Files = (), overrides: Mapping[str, Any] | None = None) -> Study:
    """Layer ./config.yaml, `files` and `overrides`: problems add up by name, other keys replace."""
    layers = _layers(files)
    if overrides:
        layers.append(parse_document(yaml.safe_dump(dict(overrides), sort_keys=False), "--config"))
    if not layers:
        raise ConfigError(f"there is no {_CONFIG} in this folder. `mcls init` writes one.")
    settings = _settings(layers)
    sweeps = _last(layers, "sweeps")
    if sweeps is None:
        layers[-1].fail("the key 'sweeps' is missing.")
    return Study(settings, _sweeps(sweeps, settings))


def load_settings(files: Files) -> Settings:
    """The same without the sweeps, and with no need for a config at all."""
    return _settings(_layers(files))


def _layers(files: Files) -> list[Value]:
    paths = [_CONFIG, *files] if _CONFIG.exists() else files
    return [read_document(path) for path in paths]


def _last(layers: Sequence[Value], key: str) -> Value | None:
    values = [layer.fields(_KEYS).get(key) for layer in layers]
    return next(filter(None, reversed(values)), None)


def _settings(layers: Sequence[Value]) -> Settings:
    seed = _last(layers, "seed")
    entries: dict[str, Value] = {}
    for layer in layers:
        if problems := layer.fields().get("problems"):
            entries |= problems.fields()
    settings = Settings(
        seed.whole_number("seed", minimum=0) if seed else 0,
        {name: read_definition(entry) for name, entry in entries.items()},
    )
    digests = {}
    for name, entry in entries.items():
        with entry.blamed():
            if plain_name(name) in PROBLEMS:
                entry.fail(f"{name!r} is a built-in problem. Give yours another name.")
            settings.problem(name)
            if "python" in settings.problems[name]:
                digests[name] = model_digest(settings.problems[name])
    return replace(settings, model_digests=digests)


def _sweeps(value: Value, settings: Settings) -> dict[str, Sweep]:
    if not value.is_list:
        value.fail("sweeps is a list: start each sweep with `- name: ...`.")
    find_problem = functools.cache(settings.problem)
    sweeps: dict[str, Sweep] = {}
    # Some file systems ignore letter case.
    lines: dict[str, int] = {}
    cells = 0
    for entry in value.items():
        sweep = read_sweep(entry, find_problem)
        if (name := sweep.name.lower()) in lines:
            entry.fail(f"the sweep on line {lines[name]} is named {name!r} too. Rename one.")
        lines[name] = entry.line
        sweeps[sweep.name] = sweep
        cells += sweep.cells
        if cells > limits.STUDY_CELLS:
            entry.fail(
                f"this sweep brings the study to {cells:,} cells, and the limit is "
                f"{limits.STUDY_CELLS:,}. Use fewer seeds, sizes or methods."
            )
    return sweeps
