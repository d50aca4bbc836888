"""What all the jobs of a study share: the root seed, and the user's own problems and methods."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcls.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from mcls.problems import Problem

# An entry of `problems:` or `methods:`, checked, as plain data.
Definition = Mapping[str, Any]
# These say how a study treats the problem, not what it is.
_STUDY_KEYS = ("files", "reference", "workers")


@dataclass(frozen=True)
class Settings:
    """The root seed and the user's problems, as checked from the config."""

    seed: int = 0
    problems: Mapping[str, Definition] = field(default_factory=dict)
    # What the model files held when the jobs were planned.
    model_digests: Mapping[str, str] = field(default_factory=dict)

    def only(self, *names: str) -> "Settings":
        return Settings(
            self.seed,
            {name: self.problems[name] for name in names if name in self.problems},
            {name: self.model_digests[name] for name in names if name in self.model_digests},
        )

    def as_argument(self) -> str:
        return f"--settings={json.dumps(asdict(self), sort_keys=True)}"

    def workers(self, name: str) -> int:
        return int(self.problems.get(name, {}).get("workers", 1))

    def problem(self, name: str) -> "Problem":
        # Here, so that the stages which only read tables import no scipy.
        from mcls.problems import PROBLEMS, builtin_problem

        if name not in self.problems:
            family = name.partition("(")[0].strip()
            if family in self.problems:
                raise InputError(f"your problem {family!r} takes no options; write just its name.")
            if family not in PROBLEMS:
                nearest = did_you_mean(family, [*self.problems, *PROBLEMS])
                raise InputError(f"unknown problem {family!r}. {nearest}")
            return builtin_problem(name)

        from mcls.problems.user import user_problem

        definition = self.problems[name]
        planned = self.model_digests.get(name)
        if planned and planned != model_digest(definition):
            raise InputError(
                f"{definition['python']}, or a file that it uses, was edited while the study ran. "
                "Run the study again."
            )
        return user_problem(name, **{k: v for k, v in definition.items() if k not in _STUDY_KEYS})


def model_digest(definition: Definition) -> str:
    from mcls.evaluation.sources import files_digest, model_files

    named = map(Path, definition.get("files", ()))
    return files_digest([*model_files(definition["python"]), *named])[:16]
