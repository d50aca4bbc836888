"""What all the jobs of a study share: the root seed, and the user's own problems and methods."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING, Any

from mcls.errors import InputError, did_you_mean
from mcls.parsing.spec import parse_spec

# The methods import what they need, so that the stages which only read tables import no scipy.
if TYPE_CHECKING:
    from mcls.methods import MethodChoice
    from mcls.problems import Problem

# An entry of `problems:` or `methods:`, checked, as plain data.
Definition = Mapping[str, Any]
# These say how a study treats the problem, not what it is.
_STUDY_KEYS = ("files", "reference", "workers")
# A job checks these for edits since it was planned. A large package would outgrow a command line.
_FILES_IN_AN_ARGUMENT = 200


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    problems: Mapping[str, Definition] = field(default_factory=dict)
    methods: Mapping[str, Definition] = field(default_factory=dict)
    # For "problem NAME" and "method NAME": the user's files, with their hashes as planned.
    sources: Mapping[str, dict[str, str]] = field(default_factory=dict)

    def only(self, *problems: str, method: str = "") -> "Settings":
        """What a job needs that works on these problems, with this method."""
        if is_multilevel(method):
            method = str(parse_spec(method).options.get("method", ""))
        names, method = [name_in(label) for label in problems], name_in(method)
        keys = [*(f"problem {name}" for name in names), f"method {method}"]
        return Settings(
            self.seed,
            {name: self.problems[name] for name in names if name in self.problems},
            {method: self.methods[method]} if method in self.methods else {},
            {key: self.sources[key] for key in keys if key in self.sources},
        )

    def as_argument(self) -> str:
        sources = {
            key: dict(list(hashes.items())[:_FILES_IN_AN_ARGUMENT])
            for key, hashes in self.sources.items()
        }
        return f"--settings={json.dumps(asdict(replace(self, sources=sources)))}"

    def definition(self, problem: str) -> Definition:
        """The entry of a user's problem; empty for a built-in one."""
        return self.problems.get(name_in(problem), {})

    def problem(self, label: str) -> "Problem":
        from mcls.problems import PROBLEMS, builtin_problem

        name = name_in(label)
        if name not in self.problems:
            if name in PROBLEMS:
                return builtin_problem(label)
            nearest = did_you_mean(name, [*self.problems, *PROBLEMS])
            raise InputError(f"unknown problem {name!r}. {nearest}")
        if parse_spec(label).options:
            raise InputError(f"your problem {name!r} takes no options; write just its name.")

        from mcls.problems.user import user_problem

        definition = self.problems[name]
        self._require_unedited(f"problem {name}", definition)
        return user_problem(name, **{k: v for k, v in definition.items() if k not in _STUDY_KEYS})

    def method(self, label: str) -> "MethodChoice":
        from mcls.evaluation.sources import FileFunction
        from mcls.methods import METHODS, choose_method, own_method

        name = name_in(label)
        if ".py:" in label:
            raise InputError(
                "give your method a name at the top level, as in "
                "`methods: {mine: {python: file.py:function}}`, and use that name here."
            )
        if is_multilevel(label):
            options = parse_spec(label).options
            inner = {"method": self.method(str(options.pop("method", "auto"))).label}
            choice = choose_method(name, **options)
            return replace(choice, options=choice.options | inner)
        if name not in self.methods:
            if name in METHODS:
                return choose_method(label)
            nearest = did_you_mean(name, [*self.methods, *sorted(METHODS), "multilevel"])
            raise InputError(f"unknown method {name!r}. {nearest}")
        definition = self.methods[name]
        self._require_unedited(f"method {name}", definition)
        function = FileFunction(definition["python"])
        return choose_method(own_method(function, name), **parse_spec(label).options)

    def _require_unedited(self, key: str, definition: Definition) -> None:
        from mcls.study.user_files import edited

        if changed := edited(self.sources.get(key, {})):
            raise InputError(
                f"{definition.get('python', min(changed))}, or a file that it uses, was edited "
                "while the study ran. Run the study again."
            )


def name_in(label: str) -> str:
    """The name in `name(option=value)`."""
    return label.partition("(")[0].strip()


def is_multilevel(method: str) -> bool:
    """Such a method has another inside it, and its M is a limit on the work, not a sample size."""
    return name_in(method) == "multilevel"
